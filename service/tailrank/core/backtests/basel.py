"""The Basel traffic light, its capital factors and the desk limits, over the latest 250 days."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.backtests.attribution import Light, PnlAttribution, attribute
from tailrank.core.backtests.history import DEFAULT_POINTS, POINT_COST, Clock, Moment, row_numbers, spread_rows
from tailrank.core.components import Quantile
from tailrank.core.contracts import Functional
from tailrank.core.conventions import LEVEL_TOLERANCE, snap
from tailrank.core.errors import Notice, TailrankError

WINDOW = 250
AMBER_FROM, RED_FROM = 0.95, 0.9999
CAPITAL_LEVEL = 0.99
# By the number of exceptions, up to 10.
PLUS_FACTORS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00)
MULTIPLIERS = (1.50, 1.50, 1.50, 1.50, 1.50, 1.70, 1.76, 1.83, 1.88, 1.92, 2.00)
DESK_LIMITS = {0.99: 12, 0.975: 30}

_LIGHTS: tuple[Light, ...] = ("green", "amber", "red")


@dataclass(frozen=True)
class DeskDays:
    """The days that count, in time order and on the forecast's axis. NaN marks what was not sent."""

    forecast: Floats
    actual: Floats
    hypothetical: Floats
    theoretical: Floats
    horizon: int = 1
    clock: Clock = row_numbers

    def __len__(self) -> int:
        return len(self.actual)

    def missing(self, pnl: Floats) -> Mask:
        return np.asarray(np.isnan(pnl) | np.isnan(self.forecast[:, 0]))

    @property
    def hypothetical_gaps(self) -> Mask:
        """The days without hypothetical P&L, once it has been sent: a desk may start sending it late."""
        absent = np.isnan(self.hypothetical)
        return absent & np.logical_or.accumulate(~absent)


@dataclass(frozen=True)
class ZoneHistory:
    """The count and the zone of the window that ends at each time."""

    time: list[Moment]
    exceptions: list[int]
    zone: list[Light]


@dataclass(frozen=True, kw_only=True)
class TrafficLight:
    """The zone and the capital factors of one VaR level.

    `exceptions` is the greater of `actual` and `hypothetical`, each of which includes the `missing` days.
    """

    level: float
    exceptions: int
    actual: int
    hypothetical: int | None
    missing: int
    cumulative_probability: float
    zone: Light
    plus_factor: float | None
    multiplier: float | None
    reason: str | None
    history: ZoneHistory | None


@dataclass(frozen=True, kw_only=True)
class DeskBacktest:
    """The regulatory backtest of one series.

    The window has `days` days, from `start` to `end`. `reason` says why `desk_passes` is null.
    """

    series: str
    horizon: int
    days: int
    start: Moment | None
    end: Moment | None
    levels: list[TrafficLight]
    desk_passes: bool | None
    attribution: PnlAttribution
    reason: str | None
    warnings: list[Notice]


def var_levels(functional: Functional) -> list[Quantile]:
    """The quantiles in the convention's tail, farthest first. Empty if the Basel rules don't apply."""
    in_tail = (part for part in functional.components_of(Quantile) if part.tail_probability < 0.5)
    return sorted(in_tail, key=lambda part: part.tail_probability)


def require_var(functional: Functional) -> None:
    if not var_levels(functional):
        raise TailrankError(
            "no_var_level",
            f"The Basel backtest counts exceptions of a VaR at a fixed level, and this {functional.type} has none: "
            "it needs a quantile below 0.5 under the pnl convention, or above 0.5 under loss and bank.",
        )


def _in_window(marked: Mask) -> Ints:
    """How many days are marked in the window that ends on each day."""
    counts = np.cumsum(marked.astype(np.int64))
    counts[WINDOW:] -= counts[:-WINDOW].copy()
    return counts


def _traffic_light(quantile: Quantile, desk: DeskDays, points: int) -> TrafficLight:
    missing, level = desk.missing(desk.actual), snap(1 - quantile.tail_probability)
    actual = _in_window(missing | quantile.exceptions(desk.forecast, desk.actual))
    has_hypothetical = _in_window(~np.isnan(desk.hypothetical)) > 0
    failed = missing | desk.hypothetical_gaps | quantile.exceptions(desk.forecast, desk.hypothetical)
    hypothetical = _in_window(failed) * has_hypothetical
    rows = spread_rows(len(desk), max(points, 1))
    counts, days = np.maximum(actual, hypothetical)[rows], np.minimum(rows + 1, WINDOW)
    cumulative = bdtr(counts, days, quantile.tail_probability)
    zones = [_LIGHTS[step] for step in np.searchsorted([AMBER_FROM, RED_FROM], cumulative, "right") * (counts > 0)]
    has_factors = days[-1] == WINDOW and abs(level - CAPITAL_LEVEL) <= LEVEL_TOLERANCE
    step = min(int(counts[-1]), len(MULTIPLIERS) - 1)
    return TrafficLight(
        level=level,
        exceptions=int(counts[-1]),
        actual=int(actual[-1]),
        hypothetical=int(hypothetical[-1]) if has_hypothetical[-1] else None,
        missing=int(missing[-WINDOW:].sum()),
        cumulative_probability=float(cumulative[-1]),
        zone=zones[-1],
        plus_factor=PLUS_FACTORS[step] if has_factors else None,
        multiplier=MULTIPLIERS[step] if has_factors else None,
        reason=None if has_factors else f"The factors are set only for {WINDOW} days at 99%.",
        history=ZoneHistory(desk.clock(rows), counts.tolist(), zones) if points else None,
    )


def desk_backtest(
    functional: Functional, desk: DeskDays, series: str = "default", points: int = DEFAULT_POINTS
) -> DeskBacktest:
    """The traffic lights, the desk limits and the attribution test of one series.

    The history of each zone has at most `points` points, and 0 leaves it out.
    """
    require_var(functional)
    n, quantiles = len(desk), var_levels(functional)
    work.charge(len(quantiles) * (5 * n + 2 * POINT_COST * min(points, n) + 20_000), f"{n:,} days of Basel backtests")
    levels = [_traffic_light(quantile, desk, points) for quantile in quantiles] if n else []
    within_limits = {
        level: light.exceptions <= limit
        for light in levels
        for level, limit in DESK_LIMITS.items()
        if abs(light.level - level) <= LEVEL_TOLERANCE
    }
    reason = "The desk limits are set only for 99% and 97.5%." if n else "No outcome is due since the first forecast."
    start, end = desk.clock(np.array([max(n - WINDOW, 0), n - 1])) if n else (None, None)
    return DeskBacktest(
        series=series,
        horizon=desk.horizon,
        days=min(n, WINDOW),
        start=start,
        end=end,
        levels=levels,
        desk_passes=all(within_limits.values()) if within_limits else None,
        attribution=attribute(desk.hypothetical[-WINDOW:], desk.theoretical[-WINDOW:]),
        reason=None if within_limits else reason,
        warnings=_advice(desk, list(within_limits)),
    )


def _advice(desk: DeskDays, limited_levels: list[float]) -> list[Notice]:
    details = {}
    if 0 < len(desk) < WINDOW:
        details["short_window"] = f"The rules ask for {WINDOW} days, and there are {len(desk)}."
    if len(limited_levels) == 1:
        details["one_desk_level"] = (
            f"A desk must pass at both 99% and 97.5%. Only {limited_levels[0]:.1%} is forecast here, "
            "so desk_passes speaks for that level alone."
        )
    gaps = int((desk.hypothetical_gaps & ~desk.missing(desk.actual))[-WINDOW:].sum())
    if gaps and not np.isnan(desk.hypothetical[-WINDOW:]).all():
        details["hypothetical_missing"] = f"{gaps} day(s) lack hypothetical P&L, and count as its exceptions."
    if desk.horizon > 1:
        details["overlapping_horizons"] = (
            f"The zones assume one-day forecasts. Those {desk.horizon} steps ahead overlap, so a correct model "
            "leaves the green zone more often."
        )
    return [Notice(code, detail) for code, detail in details.items()]
