"""An e-process: a backtest by betting, which may be read every day.

Under correct forecasts each day's e has mean at most 1, so a product of 1 - λ + λe is a supermartingale,
and Ville's inequality bounds the chance that it ever reaches 20 by 5%.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.backtests.history import DEFAULT_POINTS, POINT_COST, History, Moment, spread_rows
from tailrank.core.backtests.range import Depths
from tailrank.core.backtests.shortfall import excess_ratios
from tailrank.core.components import RangeMean, Shortfall, Threshold
from tailrank.core.contracts import Functional
from tailrank.core.errors import TailrankError

ALARM = 20.0
STAKES = 0.5 ** np.arange(1, 11)
DEFAULT_WINDOW = 2500
LARGEST_SHOWN = 1e300


@dataclass(frozen=True, kw_only=True)
class RestartingWatch:
    """The Shiryaev–Roberts form, which starts a new bet every day, so that a quiet past hides nothing.

    `value` is its statistic over `window`. Correct forecasts take it to 20 within `window` days
    with probability at most 5%.
    """

    window: int
    value: float
    max_value: float
    alarm: bool
    alarm_time: Moment | None


@dataclass(frozen=True)
class MonitorPath:
    """Both statistics over time, as logarithms to base 10. The peaks and the alarms are among the points."""

    time: list[Moment]
    log10_e_value: list[float]
    log10_restarting: list[float]


@dataclass(frozen=True, kw_only=True)
class SeriesMonitor:
    """The e-process of one series at one horizon.

    `alarm` stays on once `e_value` has reached 20, which correct forecasts do with probability at most 5%.
    """

    series: str
    horizon: int
    n: int
    e_value: float
    max_e_value: float
    alarm: bool
    alarm_time: Moment | None
    restarting: RestartingWatch
    path: MonitorPath | None
    reason: str | None


def _exception_ratios(threshold: Threshold, history: History) -> Floats:
    return history.exceptions(threshold) / threshold.exception_probabilities(history.forecast)


def _depth_ratios(part: RangeMean, history: History) -> Floats:
    depths, ratios = Depths.of(part, history), np.ones(len(history))
    ratios[depths.usable] = depths.outcome / depths.expected
    return ratios


def bets(functional: Functional) -> list[Callable[[History], Floats]]:
    """The daily e of the risk measure, and of each quantile that is no part of it. Empty if there is neither."""
    thresholds = functional.components_of(Threshold)
    for part in functional.components:
        if isinstance(part, Shortfall) and not part.mean_weight:
            others = (partial(_exception_ratios, other) for other in thresholds if other not in part.quantiles)
            return [partial(excess_ratios, part), *others]
        if isinstance(part, RangeMean):
            return [partial(_depth_ratios, part)]
    return [partial(_exception_ratios, part) for part in thresholds]


def require_bets(functional: Functional) -> None:
    if not bets(functional):
        raise TailrankError(
            "not_monitorable",
            f"The monitor bets on exceptions, and {functional.type} has no quantile to have any. Use the diagnostics.",
        )


def log_processes(functional: Functional, history: History, window: int = DEFAULT_WINDOW) -> tuple[Floats, Floats]:
    """ln of the e-process and of the restarting statistic over `window`, after each day.

    Overlapping forecasts are split into interleaved sub-series. Each has its own process, and the
    largest counts, divided by their number.
    """
    n, overlap, daily = len(history), history.overlap, bets(functional)
    work.charge(len(daily) * len(STAKES) * (10 * n + 3000), f"monitoring {n:,} days")
    lanes = min(overlap, n)
    shape = (math.ceil(n / lanes), lanes)
    plain, restarting = np.full(shape, -np.inf), np.full(shape, -np.inf)
    for bet in daily:
        gains = np.append(bet(history) - 1, np.zeros(-n % lanes)).reshape(shape)
        for stake in STAKES:
            steps = np.log1p(stake * gains)
            wealth = np.cumsum(steps, axis=0)
            plain = np.logaddexp(plain, wealth)
            restarting = np.logaddexp(restarting, wealth + np.logaddexp.accumulate(steps - wealth, axis=0))

    def best_lane(sums: Floats, unplayed: float, divisor: int) -> Floats:
        means = sums.ravel()[:n] - math.log(len(daily) * len(STAKES))
        latest = maximum_filter1d(means, lanes, mode="constant", cval=unplayed, origin=(lanes - 1) // 2)
        return np.asarray(latest - math.log(divisor))

    return best_lane(plain, 0.0, overlap), best_lane(restarting, -np.inf, overlap * math.ceil(window / overlap))


def _shown(log_value: float) -> float:
    return LARGEST_SHOWN if log_value >= math.log(LARGEST_SHOWN) else math.exp(log_value)


def watch(
    functional: Functional,
    history: History,
    series: str = "default",
    points: int = DEFAULT_POINTS,
    window: int = DEFAULT_WINDOW,
) -> SeriesMonitor:
    require_bets(functional)
    n, start = len(history), -math.log(history.overlap)
    plain, restarting = log_processes(functional, history, window) if n else (np.array([start]), np.array([-np.inf]))
    alarms = [np.flatnonzero(logs >= math.log(ALARM))[:1] for logs in (plain, restarting)]
    alarm_time, restart_time = (history.dates(row)[0] if len(row) else None for row in alarms)
    path = None
    if n and points:
        work.charge(3 * POINT_COST * min(points, n), f"{points} points a curve")
        rows = np.unique(np.concatenate([spread_rows(n, points), [plain.argmax(), restarting.argmax()], *alarms]))
        path = MonitorPath(history.dates(rows), *((logs[rows] / math.log(10)).tolist() for logs in (plain, restarting)))
    capped = _shown(restarting.max()) == LARGEST_SHOWN or _shown(plain.max()) == LARGEST_SHOWN
    return SeriesMonitor(
        series=series,
        horizon=history.horizon,
        n=n,
        e_value=_shown(plain[-1]),
        max_e_value=_shown(max(plain.max(), start)),
        alarm=alarm_time is not None,
        alarm_time=alarm_time,
        restarting=RestartingWatch(
            window=window,
            value=_shown(restarting[-1]),
            max_value=_shown(restarting.max()),
            alarm=restart_time is not None,
            alarm_time=restart_time,
        ),
        path=path,
        reason=f"Values above {LARGEST_SHOWN:g} are shown as that. The path has their logarithms." if capped else None,
    )
