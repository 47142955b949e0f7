"""Results that are kept for whoever next asks the same of the same data, and may see the same."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from tailrank.competitions.reading.views import View

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Remembered(Generic[Result]):
    digest: str
    expiry: int
    result: Result


def remembered(view: View, what: Hashable, compute: Callable[[], Result], size: Callable[[Result], int]) -> Result:
    """The result of `compute`, which must follow from `what` and the view alone. `size` estimates its bytes.

    It holds until the next write, which each request learns of from the database, or until a deadline that hid
    something from it.
    """
    earlier = None if view.revision == view.competition.revision else view.revision
    key = what, view.key, earlier, view.notices, repr(view.preset)
    known: _Remembered[Result] | None = view.cache.find(key)
    if known is None or known.digest != view.competition.digest or view.sight.is_past(known.expiry):
        result = compute()
        known = _Remembered(view.competition.digest, view.sight.expiry.at, result)
        view.cache.keep(key, known, size(result) + len(repr(key)))
    view.sight.expiry.no_later_than(known.expiry)
    return known.result
