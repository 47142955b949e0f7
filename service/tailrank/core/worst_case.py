"""The worst mean score within a Kullback–Leibler ball; Miao and Pesenti's robust score.

J = min over η > 0 of (ε + ln E exp(η S))/η. The worst distribution tilts the base one by exp(η S),
with the η at which its divergence is ε.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats

# Of ln η, for scores that span a range of 1.
_LOG_ETA_LIMIT = 700.0
_LOG_ETA_TOLERANCE = 1e-11
_MAX_STEPS = 200


@dataclass(frozen=True)
class WorstCase:
    """The worst mean score within a ball, and the distribution that gives it.

    `weights` is that distribution, and so the gradient of `value` in the scores.
    `eta` is 0 for the plain mean. If `degenerate`, all weight is on the largest score and `eta` is infinite.
    """

    value: float
    weights: Floats
    eta: float
    degenerate: bool


@dataclass(frozen=True)
class _Tilt:
    eta: float
    weights: Floats
    divergence: float

    @classmethod
    def of(cls, shortfall: Floats, base: Floats, eta: float) -> "_Tilt":
        """`base` tilted by `eta`. `shortfall` is each score's distance below the largest, within [-1, 0]."""
        exponent = eta * shortfall
        weights = base * np.exp(exponent)
        total = float(weights.sum())
        weights /= total
        log_total = math.log1p(float(base @ np.expm1(exponent))) if eta < 1 else math.log(total)
        return cls(eta, weights, max(float(weights @ exponent) - log_total, 0.0))

    def variance(self, values: Floats) -> float:
        centred = values - self.weights @ values
        return float((self.weights * centred) @ centred)


def worst_case(scores: Floats, epsilon: float, probabilities: Floats | None = None) -> WorstCase:
    """The worst mean of finite scores within the radius `epsilon` >= 0.

    `probabilities` sum to 1, may hold zeros, and are equal by default.
    """
    base = np.full(len(scores), 1 / len(scores)) if probabilities is None else probabilities
    possible = scores if probabilities is None else scores[base > 0]
    low, high = float(possible.min()), float(possible.max())
    if epsilon == 0:
        return WorstCase(min(max(float(base @ scores), low), high), base, 0.0, degenerate=False)
    at_top = np.where(scores == high, base, 0.0)
    share = float(at_top.sum())
    if low == high or epsilon >= -math.log(share) * (1 - 1e-14):
        return WorstCase(high, at_top / share, math.inf, degenerate=True)

    shortfall = (np.clip(scores, low, high) - high) / (high - low)

    def excess(tilt: _Tilt) -> tuple[float, float]:
        if tilt.divergence == 0:
            return -math.inf, 0.0
        slope = tilt.eta * (tilt.eta * tilt.variance(shortfall)) / tilt.divergence
        return math.log(tilt.divergence) - math.log(epsilon), slope

    variance = max(_Tilt(0.0, base, 0.0).variance(shortfall), 1e-300)
    tilt = _solve(shortfall, base, excess, start=(math.log(2 * epsilon) - math.log(variance)) / 2)
    value = min(max(float(tilt.weights @ scores), low), high)
    return WorstCase(value, tilt.weights, tilt.eta / (high - low), degenerate=False)


def flip_epsilon(differences: Floats) -> float | None:
    """The smallest radius within which the mean of better - worse reaches 0; None if it is never positive."""
    low, high = float(differences.min()), float(differences.max())
    if high <= 0:
        return None
    scaled = differences / max(high, -low)
    mean = float(scaled.mean())
    if mean >= 0:
        return 0.0
    base = np.full(len(scaled), 1 / len(scaled))
    span = float(np.ptp(scaled))
    scaled /= span

    def tilted_mean(tilt: _Tilt) -> tuple[float, float]:
        return float(tilt.weights @ scaled), tilt.eta * tilt.variance(scaled)

    start = math.log(-mean / span) - math.log(max(float(scaled.var()), 1e-300))
    return _solve(scaled - scaled.max(), base, tilted_mean, start).divergence


def _solve(shortfall: Floats, base: Floats, residual: Callable[[_Tilt], tuple[float, float]], start: float) -> _Tilt:
    """The tilt at which `residual` is 0, by Newton's method in ln η within a shrinking bracket.

    `residual` rises; it gives its value and slope.
    """
    below, above = -_LOG_ETA_LIMIT, _LOG_ETA_LIMIT
    point, reach, last_step = min(max(start, below), above), 2.0, math.inf
    for _ in range(_MAX_STEPS):
        tilt = _Tilt.of(shortfall, base, math.exp(point))
        value, slope = residual(tilt)
        below, above = (point, above) if value < 0 else (below, point)
        step = -value / slope if slope > 0 else math.copysign(math.inf, -value)
        if value == 0 or min(abs(step), above - below) < _LOG_ETA_TOLERANCE:
            break
        bracketed = below > -_LOG_ETA_LIMIT and above < _LOG_ETA_LIMIT
        if not bracketed and abs(step) > min(reach, last_step / 2):
            step, reach = math.copysign(reach, step), 2 * reach
        if not below < point + step < above or (bracketed and abs(step) > last_step / 2):
            step = (below + above) / 2 - point
        point, last_step = point + step, abs(step)
    return tilt
