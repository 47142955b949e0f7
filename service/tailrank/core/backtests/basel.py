"""The regulatory backtest of one series under a rule book: traffic lights, desk limits, attribution and status."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import kolmogorov

from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.backtests.attribution import AttributionZone, PnlAttribution, attribute
from tailrank.core.backtests.desk_days import DeskDays, level_of, require_var, var_levels
from tailrank.core.backtests.desk_standing import OUT, DeskStanding, carried, depends_on_earlier
from tailrank.core.backtests.history import DEFAULT_POINTS, POINT_COST, Moment, spread_rows
from tailrank.core.backtests.rule_books import CAPITAL_LEVEL, DESK_LIMITS, NO_RULE_BOOK, WINDOW, Role, RuleBook
from tailrank.core.backtests.traffic_light import TrafficLight, rolling_counts, traffic_light
from tailrank.core.contracts import Functional
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.errors import Notice

Status = Literal["pass", "fail", "incomplete"]
Feed = Literal["var", "actual", "hypothetical", "risk_theoretical"]

# Days without hypothetical P&L are exceptions, so a desk that lacks more has lost its model anyway.
_FEWEST_ATTRIBUTED = WINDOW - DESK_LIMITS[CAPITAL_LEVEL]


@dataclass(frozen=True)
class LateFeed:
    """A figure that has not come for the latest `days` that were due, null if no calendar says how many those are.

    `last` is the latest time in the window that it came for.
    """

    feed: Feed
    last: Moment | None
    days: int | None


@dataclass(frozen=True)
class PitUniformity:
    """How far the window's PIT values are from uniform. The p-value is null where forecasts overlap."""

    days: int
    ks: float
    p_value: float | None


@dataclass(frozen=True, kw_only=True)
class DeskBacktest:
    """The regulatory backtest of one series.

    The window has `days` days, from `start` to `end`. `findings` say why the `status` is not `pass`. `closed` says
    that the series is not open on the reporting date. `reason` says why `desk_passes`, of the desk limits, is null.
    `attribution` has the zone that the desk stands in, and `tested_zone` the window's own. `eligible` says whether a
    desk keeps its model, and is null if that can't be told.
    """

    series: str
    horizon: int
    role: Role | None
    status: Status
    findings: list[str]
    closed: bool = False
    days: int
    start: Moment | None
    end: Moment | None
    levels: list[TrafficLight]
    desk_passes: bool | None
    attribution: PnlAttribution
    tested_zone: AttributionZone | None
    eligible: bool | None
    pit: PitUniformity | None
    late_feeds: list[LateFeed]
    reason: str | None
    warnings: list[Notice]

    def light_at(self, level: float) -> TrafficLight | None:
        return next((light for light in self.levels if light.is_at(level)), None)

    @property
    def zoned_light(self) -> TrafficLight | None:
        """The light whose zone speaks for the series: that at 99%, or else the farthest. A desk has none."""
        return None if self.role == "desk" else self.light_at(CAPITAL_LEVEL) or next(iter(self.levels), None)


@dataclass(frozen=True)
class Rules:
    """What one series is held to. One without a `role` is held to the firm's zones and to the desks' tests."""

    functional: Functional
    book: RuleBook = NO_RULE_BOOK
    role: Role | None = None

    def tests_as_desk(self, desk: DeskDays) -> bool:
        return self.book.tests_desks and self.role != "firm" and desk.overlap == 1

    def limit_counts(self, desk: DeskDays) -> dict[float, int]:
        """The count that each desk limit is held against, for the levels that are forecast."""
        counts = {}
        for quantile in var_levels(self.functional) if len(desk) and self.tests_as_desk(desk) else []:
            for level in DESK_LIMITS:
                if abs(level_of(quantile) - level) <= LEVEL_TOLERANCE:
                    relief = desk.disregarded(level_of(quantile), self.book.desk_relief)
                    counts[level] = int(rolling_counts(quantile, desk, self.book, relief)[-1])
        return counts

    def attribution(self, desk: DeskDays) -> PnlAttribution:
        """The window's own attribution test. It has a zone only where the rules give it one."""
        found = attribute(desk.hypothetical[-WINDOW:], desk.theoretical[-WINDOW:])
        if found.zone is not None and not self.tests_as_desk(desk):
            return replace(found, zone=None, reason="Attribution has zones only for a desk's one-day P&L under FRTB.")
        if found.zone is not None and (len(desk) < WINDOW or found.days < _FEWEST_ATTRIBUTED):
            return replace(found, zone=None, reason=f"Attribution needs {WINDOW} days, and has {found.days}.")
        return found

    def tested(self, desk: DeskDays) -> DeskStanding:
        """The desk's standing by this window alone."""
        return DeskStanding(self.attribution(desk).zone, not _broken(self.limit_counts(desk)))


def desk_backtest(
    rules: Rules,
    desk: DeskDays,
    series: str = "default",
    points: int = DEFAULT_POINTS,
    history_from: int = 0,
    last_quarter: Callable[[], DeskStanding] = DeskStanding,
) -> DeskBacktest:
    """The backtest on the last of the days.

    The history of each zone has at most `points` points from the row `history_from`, and 0 leaves it out.
    `last_quarter` gives the desk's standing at the end of the quarter before, and is called only if that matters.
    """
    require_var(rules.functional)
    n, quantiles = len(desk), var_levels(rules.functional)
    work.charge(len(quantiles) * (5 * n + 2 * POINT_COST * min(points, n) + 20_000), f"{n:,} days of Basel backtests")
    history = _history_rows(desk, points, history_from) if points else None
    levels = [traffic_light(quantile, desk, rules.book, history) for quantile in quantiles] if n else []
    counts, attribution = rules.limit_counts(desk), rules.attribution(desk)
    tested = DeskStanding(attribution.zone, not _broken(counts))
    remembers = rules.tests_as_desk(desk) and depends_on_earlier(rules.book, tested)
    standing = carried(rules.book, tested, last_quarter() if remembers else DeskStanding())
    attribution = _in_zone(attribution, standing.zone)
    failures, lacks = list(_failures(rules, levels, counts, attribution)), list(_lacks(rules, desk, levels, tested))
    is_decided = standing.is_standardised or (len(counts) == len(DESK_LIMITS) and tested.zone and not lacks)
    start, end = desk.dates(np.array([max(n - WINDOW, 0), n - 1])) if n else (None, None)
    return DeskBacktest(
        series=series,
        horizon=desk.horizon,
        role=rules.role,
        status="fail" if failures else "incomplete" if lacks else "pass",
        findings=failures + lacks,
        days=min(n, WINDOW),
        start=start,
        end=end,
        levels=levels,
        desk_passes=tested.within_limits if counts else None,
        attribution=attribution,
        tested_zone=tested.zone,
        eligible=not standing.is_standardised if is_decided else None,
        pit=_uniformity(desk),
        late_feeds=list(_late_feeds(rules, desk)),
        reason=None if counts else _without_limits(rules, desk),
        warnings=list(_advice(rules, desk, list(counts))),
    )


def _history_rows(desk: DeskDays, points: int, first: int) -> Ints:
    if desk.overlap > 1:
        # Each shorter window would need limits of its own from the simulation.
        first = max(first, min(len(desk), WINDOW) - 1)
    return first + spread_rows(max(len(desk) - first, 0), points)


def _broken(counts: dict[float, int]) -> list[float]:
    return [level for level, count in counts.items() if count > DESK_LIMITS[level]]


def _in_zone(attribution: PnlAttribution, zone: AttributionZone | None) -> PnlAttribution:
    if zone == attribution.zone or zone == "yellow":
        return replace(attribution, zone=zone)
    until = "tests green" if zone == "orange" else "tests green within the desk limits"
    was = "standardised" if zone == "orange" else zone
    return replace(attribution, zone=zone, reason=f"It was {was} last quarter, and stays so until it {until}.")


def _failures(
    rules: Rules, levels: list[TrafficLight], counts: dict[float, int], attribution: PnlAttribution
) -> Iterator[str]:
    zoned = [light for light in levels if light.is_at(CAPITAL_LEVEL)]
    if not zoned and rules.role is None and rules.book is NO_RULE_BOOK:
        zoned = levels[:1]
    for light in zoned if rules.role != "desk" else []:
        if light.zone == "red":
            yield f"Red zone: {light.exceptions} exception(s) at {100 * light.level:g}%."
    for level in _broken(counts):
        yield f"The desk limit of {DESK_LIMITS[level]} is broken: {counts[level]} exceptions at {100 * level:g}%."
    if attribution.zone in OUT:
        yield f"P&L attribution is {attribution.zone}. {attribution.reason or ''}".strip()


def _lacks(rules: Rules, desk: DeskDays, levels: list[TrafficLight], tested: DeskStanding) -> Iterator[str]:
    """What the window lacks of what the rule book needs."""
    days, book, is_desk = min(len(desk), WINDOW), rules.book, rules.role == "desk"
    if days < WINDOW:
        yield f"The window has {days} of {WINDOW} days."
    if not days:
        return
    if np.isnan(desk.forecast[-WINDOW:, 0]).all():
        yield "There is no VaR."
    as_desk = is_desk and book.memory is not None and rules.tests_as_desk(desk)
    as_firm = rules.role == "firm" or (rules.role is None and book is not NO_RULE_BOOK)
    for level in DESK_LIMITS if as_desk else [CAPITAL_LEVEL] if as_firm else []:
        if not any(light.is_at(level) for light in levels):
            yield f"There is no VaR at {100 * level:g}%."
    if book.pnl != "sent" and desk.overlap == 1 and (before := int(np.sum(~desk.hypothetical_due[-WINDOW:]))):
        yield f"Hypothetical P&L is lacking on {before} day(s)."
    unmatched = np.isnan(desk.theoretical[-WINDOW:])
    if as_desk or (rules.tests_as_desk(desk) and not unmatched.all()):
        if lacking := int(np.count_nonzero(unmatched & ~desk.missing[-WINDOW:])):
            yield f"Risk-theoretical P&L is lacking on {lacking} day(s)."
        elif tested.zone is None and days == WINDOW:
            yield "P&L attribution can't be tested."


def _late_feeds(rules: Rules, desk: DeskDays) -> Iterator[LateFeed]:
    """The figures that the last day lacks, of those that the rule book needs or that have been coming."""
    if not len(desk):
        return
    attributed = rules.role == "desk" and rules.book.memory is not None and rules.tests_as_desk(desk)
    feeds: dict[Feed, tuple[np.ndarray, bool]] = {
        "var": (desk.forecast[:, 0], True),
        "actual": (desk.actual, True),
        "hypothetical": (desk.hypothetical, desk.had_hypothetical or (rules.book.pnl != "sent" and desk.overlap == 1)),
        "risk_theoretical": (desk.theoretical, attributed),
    }
    first = max(len(desk) - WINDOW, 0)
    for feed, (values, needed) in feeds.items():
        if np.isnan(values[-1]):
            came = first + np.flatnonzero(~np.isnan(values[first:]))
            if len(came):
                yield LateFeed(feed, desk.dates(came[-1:])[0], len(desk) - 1 - int(came[-1]))
            elif needed or (feed == "hypothetical" and desk.hypothetical_due[-1]):
                yield LateFeed(feed, None, len(desk) - first)


def _uniformity(desk: DeskDays) -> PitUniformity | None:
    pit = np.empty(0) if desk.pit is None else desk.pit[-WINDOW:]
    if not (n := len(pit := np.sort(pit[~np.isnan(pit)]))):
        return None
    ks = float(np.abs(pit - (np.arange(n) + 0.5) / n).max() + 0.5 / n)
    # Stephens's (1970) correction for the sample's size.
    p_value = float(kolmogorov(ks * (n**0.5 + 0.12 + 0.11 / n**0.5)))
    return PitUniformity(n, ks, p_value if desk.overlap == 1 else None)


def _without_limits(rules: Rules, desk: DeskDays) -> str:
    if not len(desk):
        return "No outcome is due since the first forecast."
    if not rules.book.tests_desks:
        return "This rule book sets no desk limits."
    if rules.role == "firm":
        return "The desk limits don't apply to the firm."
    return "The desk limits are set only for one-day VaR at 99% and 97.5%."


def _advice(rules: Rules, desk: DeskDays, limited_levels: list[float]) -> Iterator[Notice]:
    if 0 < len(desk) < WINDOW:
        yield Notice("short_window", f"The rules ask for {WINDOW} days, and there are {len(desk)}.")
    if len(limited_levels) == 1:
        yield Notice(
            "one_desk_level",
            f"A desk must pass at both 99% and 97.5%. Only {limited_levels[0]:.1%} is forecast here, "
            "so desk_passes speaks for that level alone.",
        )
    if gaps := np.count_nonzero((desk.missing & ~desk.gaps)[-WINDOW:]):
        yield Notice("hypothetical_missing", f"{gaps} day(s) lack hypothetical P&L, and count as its exceptions.")
    if desk.overlap > 1:
        yield Notice(
            "overlapping_horizons",
            f"Each {desk.overlap} successive forecasts overlap, so exceptions come in clusters. The zones allow for "
            "that by simulation, and are not regulatory.",
        )
    if rules.book.memory == "eu" and rules.tests_as_desk(desk) and _has_ties(desk):
        yield Notice(
            "tied_ranks",
            "Some P&L values are equal, and share their mean rank. Article 7(2) of the RTS may rank ties otherwise.",
        )


def _has_ties(desk: DeskDays) -> bool:
    pair = np.array([desk.hypothetical[-WINDOW:], desk.theoretical[-WINDOW:]])
    return bool((np.diff(np.sort(pair[:, ~np.isnan(pair).any(axis=0)])) == 0).any())
