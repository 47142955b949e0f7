"""The memory of P&L attribution: how a desk's standing carries from one quarter to the next."""

from typing import NamedTuple

from tailrank.core.backtests.attribution import AttributionZone
from tailrank.core.backtests.rule_books import RuleBook

OUT: tuple[AttributionZone, ...] = ("orange", "red")
"""The zones in which a desk must use the standardised approach."""


class DeskStanding(NamedTuple):
    """A desk at one date: its attribution `zone`, None if untested, and whether it keeps to the desk limits."""

    zone: AttributionZone | None = None
    within_limits: bool = True

    @property
    def is_standardised(self) -> bool:
        return self.zone in OUT or not self.within_limits


def carried(book: RuleBook, tested: DeskStanding, earlier: DeskStanding) -> DeskStanding:
    """A desk's standing, from its window's own result and its standing at the end of the quarter before."""
    zone = tested.zone
    if zone is None and earlier.zone in OUT:
        zone = earlier.zone
    elif book.memory == "eu" and zone == "amber":
        zone = "orange" if earlier.is_standardised else "yellow"
    elif book.memory == "basel" and earlier.zone in ("amber", "red") and zone != "red" and tested != ("green", True):
        zone = earlier.zone
    return DeskStanding(zone, tested.within_limits)


def depends_on_earlier(book: RuleBook, tested: DeskStanding) -> bool:
    """Whether the quarter before can change the standing. If not, no earlier data need be read."""
    return book.memory is not None and carried(book, tested, DeskStanding("red")) != carried(
        book, tested, DeskStanding()
    )
