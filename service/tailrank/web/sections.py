"""Parts of a page that may fail or take long, without the rest of the page doing so."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

from tailrank.competitions.reading.unstored import UnstoredView
from tailrank.competitions.reading.views import View
from tailrank.core.errors import TailrankError

Result = TypeVar("Result")

# A result weighs as much as its cells of a grid, each about 500 bytes, or else as a megabyte of them.
_USUAL_WEIGHT = 2000
_MOST_WEIGHT = 100_000

_results: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True)
class Omitted:
    """Stands in a section's place, and says why it is not there."""

    reason: str

    def __bool__(self) -> bool:
        return False


def attempt(compute: Callable[[], Result]) -> Result | Omitted:
    """A section, or `Omitted` once the page's budget of work is spent. Ask for the important ones first."""
    try:
        return compute()
    except TailrankError as error:
        if error.code != "over_budget":
            raise
        return Omitted("This needs more work than one page may take. Select fewer series or a shorter period.")


def remembered(view: View, what: Hashable, compute: Callable[[], Result]) -> Result:
    """The result of `compute`, kept for whoever next asks `what` of the same data."""
    if isinstance(view, UnstoredView):
        return compute()
    # Under given terms, secret forecasts only ever come to light, so the numbers of visible ones say which they are.
    visible = (
        view.sight.is_limited,
        view.sight.own_name,
        view.sight.series,
        tuple(map(len, view.panel.forecasts.values())),
    )
    chosen = (view.scope, view.origins, view.part, view.pnl, view.transform, str(view.definition))
    key = (what, view.competition.digest, view.digest, chosen, visible)
    with _lock:
        if key in _results:
            _results.move_to_end(key)
            known: Result = _results[key]
            return known
    result = compute()
    with _lock:
        _results[key] = result
        total = sum(map(_weight, _results.values()))
        while total > _MOST_WEIGHT:
            total -= _weight(_results.popitem(last=False)[1])
    return result


def _weight(result: object) -> int:
    return 100 + len(result) if isinstance(result, list) else _USUAL_WEIGHT
