"""Parts of a page that may fail or take long, without the rest of the page doing so."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

from tailrank.competitions.reading.remembering import remembered
from tailrank.competitions.reading.views import View
from tailrank.core.errors import TailrankError

Result = TypeVar("Result")

_BYTES_PER_CELL = 500
_USUAL_BYTES = 2**20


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


def kept(view: View, what: Hashable, compute: Callable[[], Result]) -> Result:
    """A section that is computed once for the same data."""
    return remembered(view, what, compute, _size)


def _size(section: object) -> int:
    return _BYTES_PER_CELL * (1 + len(section)) if isinstance(section, list) else _USUAL_BYTES
