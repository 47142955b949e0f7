"""The count, the zone and the capital factor of one VaR level, over the latest 250 days."""

from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Ints, Mask
from tailrank.core.backtests.desk_days import DeskDays, level_of
from tailrank.core.backtests.history import Moment
from tailrank.core.backtests.rule_books import CAPITAL_LEVEL, WINDOW, RuleBook
from tailrank.core.backtests.zones import LIGHTS, Light, cumulative_probability, zone_limits, zone_of
from tailrank.core.components import Quantile
from tailrank.core.conventions import LEVEL_TOLERANCE


@dataclass(frozen=True)
class ZoneHistory:
    """The count and the zone of the window that ends at each time."""

    time: list[Moment]
    exceptions: list[int]
    zone: list[Light]


@dataclass(frozen=True)
class BeforeRelief:
    """A level's result if no exception were disregarded."""

    exceptions: int
    zone: Light
    multiplier: float | None


@dataclass(frozen=True, kw_only=True)
class TrafficLight:
    """The zone and the capital factors of one VaR level.

    `actual` and `hypothetical` count each P&L's exceptions, with the days that it was `missing`. `exceptions` is the
    rule book's count once the `disregarded` days are left out, and `multiplier` its whole factor.
    """

    level: float
    exceptions: int
    actual: int
    hypothetical: int | None
    missing: int
    disregarded: int
    before_relief: BeforeRelief
    cumulative_probability: float
    zone: Light
    amber_from: int
    red_from: int
    plus_factor: float | None
    multiplier: float | None
    reason: str | None
    history: ZoneHistory | None

    def is_at(self, level: float) -> bool:
        return abs(self.level - level) <= LEVEL_TOLERANCE


def traffic_light(quantile: Quantile, desk: DeskDays, book: RuleBook, history: Ints | None) -> TrafficLight:
    """The result on the last of the days, with that of the windows which end at the rows `history`."""
    level, chance, days = level_of(quantile), quantile.tail_probability, min(len(desk), WINDOW)
    relief = desk.disregarded(level)
    before = rolling_counts(quantile, desk, book)
    counts = rolling_counts(quantile, desk, book, relief) if relief.any() else before
    count, count_before = int(counts[-1]), int(before[-1])
    actual, hypothetical = (
        int(np.count_nonzero((quantile.exceptions(desk.forecast, pnl) | lacking)[-WINDOW:]))
        for pnl, lacking in ((desk.actual, desk.gaps), (desk.hypothetical, desk.missing))
    )
    has_factors = days == WINDOW and desk.overlap == 1 and abs(level - CAPITAL_LEVEL) <= LEVEL_TOLERANCE

    def factor(table: tuple[float, ...], exceptions: int) -> float | None:
        return table[min(exceptions, len(table) - 1)] if has_factors else None

    amber, red = zone_limits(days, chance, desk.overlap)
    return TrafficLight(
        level=level,
        exceptions=count,
        actual=actual,
        hypothetical=hypothetical if desk.hypothetical_due[-1] else None,
        missing=int(np.count_nonzero(desk.missing[-WINDOW:])),
        disregarded=int(np.count_nonzero(relief[-WINDOW:])),
        before_relief=BeforeRelief(
            count_before, zone_of(count_before, days, chance, desk.overlap), factor(book.multipliers, count_before)
        ),
        cumulative_probability=cumulative_probability(count, days, chance, desk.overlap),
        zone=zone_of(count, days, chance, desk.overlap),
        amber_from=amber,
        red_from=red,
        plus_factor=factor(book.plus_factors, count),
        multiplier=factor(book.multipliers, count),
        reason=None if has_factors else f"The factors are set only for {WINDOW} days of one-day VaR at 99%.",
        history=None if history is None else _history(desk, chance, history, counts[history]),
    )


def rolling_counts(quantile: Quantile, desk: DeskDays, book: RuleBook, relief: Mask | None = None) -> Ints:
    """The rule book's count in the window that ends on each day, without the days of `relief`."""
    found = desk.breaches(quantile, book)
    if book.pnl == "hypothetical":
        return _in_window(found.days, relief)
    hypothetical = _in_window(found.hypothetical | found.missing, relief)
    return np.asarray(np.maximum(_in_window(found.actual | desk.gaps, relief), hypothetical))


def _in_window(marked: Mask, relief: Mask | None) -> Ints:
    counts = np.cumsum(marked if relief is None else marked & ~relief, dtype=np.int64)
    counts[WINDOW:] -= counts[:-WINDOW].copy()
    return counts


def _history(desk: DeskDays, chance: float, rows: Ints, counts: Ints) -> ZoneHistory:
    limits = [zone_limits(days, chance, desk.overlap) for days in np.minimum(rows + 1, WINDOW).tolist()]
    exceptions = counts.tolist()
    zones = [LIGHTS[(count >= amber) + (count >= red)] for count, (amber, red) in zip(exceptions, limits, strict=True)]
    return ZoneHistory(desk.dates(rows), exceptions, zones)
