"""The budget and progress of one analysis.

An analysis calls `charge` before it does heavy work and `progress` while it does. Both do nothing
unless the caller has installed a `Meter`, so a notebook is never limited.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from tailrank.core.errors import TailrankError


@dataclass
class Meter:
    """The work that an analysis may do, and has done.

    `budget` is in units of about 10 ns: one array element passing through a few operations.
    `on_charge` gets the total so far before the work is done. It may wait, or raise.
    """

    budget: float
    remedy: str
    on_progress: Callable[[float], None] | None = None
    spent: float = 0.0
    on_charge: Callable[[float], None] | None = None


_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(meter: Meter) -> Iterator[None]:
    token = _meter.set(meter)
    try:
        yield
    finally:
        _meter.reset(token)


def charge(units: float, what: str) -> None:
    """Account for work that is about to be done, or refuse it."""
    meter = _meter.get()
    if meter is None:
        return
    meter.spent += units
    if meter.spent > meter.budget:
        raise TailrankError(
            "over_budget",
            f"With {what}, this analysis needs {meter.spent:.3g} units of work, and the budget is "
            f"{meter.budget:.3g}. {meter.remedy}",
        )
    if meter.on_charge is not None:
        meter.on_charge(meter.spent)


def progress(done: float, total: float) -> None:
    """Report progress. A cancelled job stops here, by an exception from its callback."""
    meter = _meter.get()
    if meter is not None and meter.on_progress is not None and total > 0:
        meter.on_progress(min(done / total, 1.0))
