"""The test of Diebold and Mariano, with Bartlett weights and the correction of Harvey, Leybourne and Newbold."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from tailrank.core.arrays import Floats
from tailrank.core.comparison.scoreboard import ROUNDING, Unit, Units

Zone = Literal["green", "yellow", "red"]

SIGNIFICANCE = 0.05
# A standard error that grows by more than this with more lags is seldom chance.
_PERSISTENT_RATIO = 1.2

IDENTICAL = "The scores are identical, so there is no difference to find."
NO_OVERLAP = "The two have no scored target in common. Widen the selection, or submit the missing forecasts."
ONE_TIME = "A test needs scores at two or more times, and there is only one."
ONLY_ONE = {
    "time": ONE_TIME,
    "series": "With unit=series, a test needs scores in two or more series, and there is only one.",
}
CONSTANT = {
    "time": "The difference is the same at every time, so it has no variance to be tested against.",
    "series": "The difference is the same in every series, so it has no variance to be tested against.",
}


@dataclass(frozen=True, kw_only=True)
class DifferenceTest:
    """A test that the `differences` a - b, one per unit, have mean 0. `reason` explains whatever is None."""

    differences: Floats = field(compare=False, repr=False)
    mean: float | None = None
    lags: int | None = None
    statistic: float | None = None
    p_value: float | None = None
    low: float | None = None
    high: float | None = None
    zone: Zone | None = None
    reason: str | None = None
    note: str | None = None
    # More lags, with which a significant difference is clearly no longer so.
    doubting_lags: int | None = None

    @property
    def n(self) -> int:
        return len(self.differences)


def default_lags(n: int, horizon: int) -> int:
    return min(max(2 * (horizon - 1), int(4 * (n / 100) ** (2 / 9))), n // 4)


def long_run_deviation(values: Floats, lags: int) -> Floats:
    """√V of each column, where V = γ₀ + 2 Σ (1 - k/h) γₖ and h = lags + 1.

    V is also the sum of squares of the moving sums of h centred values, over n h. In that form it
    can't be negative, and costs the same for any number of lags.
    """
    n, h = len(values), lags + 1
    centred = values - values.mean(axis=0)
    unit = np.maximum(np.abs(centred).max(axis=0), np.finfo(float).tiny)
    padding = np.zeros((h, *values.shape[1:]))
    running = np.cumsum(np.concatenate([padding, centred / unit, padding[1:]]), axis=0)
    return np.asarray(unit * np.sqrt(np.sum((running[h:] - running[:-h]) ** 2, axis=0) / (n * h)))


def standard_error(values: Floats, lags: int) -> Floats:
    """The standard error of each column's mean, with the small-sample correction. Needs lags <= n - 2."""
    n, h = len(values), lags + 1
    return long_run_deviation(values, lags) / math.sqrt(n + 1 - 2 * h + h * (h - 1) / n)


def critical_value(n: int) -> float:
    """The half-width of the two-sided interval, in standard errors."""
    return float(stdtrit(n - 1, 1 - SIGNIFICANCE / 2))


def diebold_mariano(differences: Floats, lags: int, noise: Floats | float = 0.0, unit: Unit = "time") -> DifferenceTest:
    """The test of `differences` a - b, one per unit; each may be off by `noise` through rounding."""
    n, mean, found = len(differences), float(differences.mean()), partial(DifferenceTest, differences=differences)
    if n < 2:
        return found(mean=mean, reason=ONLY_ONE[unit])
    if np.all(np.abs(differences) <= noise):
        return found(mean=0.0, lags=lags, statistic=0.0, p_value=1.0, low=0.0, high=0.0, zone="yellow", note=IDENTICAL)
    if lags > n - 2:
        reason = f"{lags} lags need {lags + 2} or more times, and there are {n}. Ask for fewer lags."
        return found(mean=mean, lags=lags, reason=reason)
    error = float(standard_error(differences, lags))
    if error == 0 or np.all(np.abs(differences - mean) <= noise + ROUNDING * abs(mean)):
        return found(mean=mean, lags=lags, reason=CONSTANT[unit])
    statistic, margin = mean / error, critical_value(n) * error
    one_sided = float(stdtr(n - 1, -abs(statistic)))
    return found(
        mean=mean,
        lags=lags,
        statistic=statistic,
        p_value=2 * one_sided,
        low=mean - margin,
        high=mean + margin,
        zone="yellow" if one_sided > SIGNIFICANCE else "green" if mean < 0 else "red",
        doubting_lags=_doubting_lags(differences, lags, error) if unit == "time" and abs(mean) > margin else None,
    )


def compare_scores(a: Floats, b: Floats, units: Units, lags: int | None = None) -> DifferenceTest:
    """The test of scores `a` against `b`, both on the targets of `units`. Between series it is Student's t test."""
    if lags is None:
        lags = default_lags(len(units), units.horizon) if units.unit == "time" else 0
    # Merged scores of both signs can cancel at one time, though their rounding does not.
    sizes = units.totals(np.abs(a))
    typical = np.partition(sizes, middle := (len(sizes) - 1) // 2)[middle]
    return diebold_mariano(units.totals(a - b), lags, ROUNDING * np.maximum(sizes, typical), units.unit)


def _doubting_lags(differences: Floats, lags: int, error: float) -> int | None:
    """More lags, with which this significant difference is clearly no longer so; else None."""
    n = len(differences)
    longer = min(4 * (lags + 1), n // 4)
    if longer <= lags:
        return None
    wider = float(standard_error(differences, longer))
    size = abs(float(differences.mean())) / critical_value(n)
    return longer if size <= wider and wider > _PERSISTENT_RATIO * error else None
