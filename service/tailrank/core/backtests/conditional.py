"""Calibration given the forecast: are high forecasts of a mean, an expectile or a probability as right as low ones?

The statistic is the sum of each day's error, weighted by how high that day's forecast stands, in standard deviations.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.backtests.evidence import Evidence
from tailrank.core.backtests.history import History
from tailrank.core.backtests.identification import REFERENCE_DEGREES, bootstrap_null, of_size_one
from tailrank.core.backtests.nulls import generator, replications, simulated_p_value
from tailrank.core.components import Expectile
from tailrank.core.contracts import Functional
from tailrank.core.conventions import snap
from tailrank.core.empirical import Empirical

CONSTANT = Evidence(method="monte_carlo", reason="The forecast never changes, so only its average can be tested.")

_EARLIER_DAYS = 32
_TREND = 0.8
_POOL = 100_000


def standing(forecast: Floats) -> Floats:
    """How high each forecast stands, from -1 to 1: its rank among earlier ones, or under a trend its place in time.

    Later forecasts must not count. They follow today's outcome, so a slope fitted to all days is biased, and the
    textbook regression fails a third of the correct forecasts of a random walk.
    """
    n = len(forecast)
    work.charge(n * _EARLIER_DAYS, f"ranking {n:,} forecasts")
    days, spread = np.arange(n), np.ptp(forecast)
    trend = np.corrcoef(days, (forecast - forecast[0]) / spread)[0, 1] if spread else 0.0
    if abs(trend) > _TREND:
        return np.linspace(-1, 1, n) * math.copysign(1.0, trend)
    earlier = (forecast[days * step // (2 * _EARLIER_DAYS)] for step in range(1, 2 * _EARLIER_DAYS, 2))
    return np.asarray(sum(np.sign(forecast - other) for other in earlier) / _EARLIER_DAYS)


def conditional_calibration(functional: Functional, history: History) -> Evidence:
    """The test for expectiles. Its statistic is positive if high forecasts are too high, or low ones too low.

    As for `identification`, the p-value is the largest of the normal's, a bootstrap's and a heavy-tailed null's.
    """
    if not np.ptp(history.forecast, axis=0).any():
        return CONSTANT
    parts, forecast = functional.components_of(Expectile), history.forecast
    terms = (standing(part.of(forecast)) * part.identification(forecast, history.outcome) for part in parts)
    values = of_size_one(np.asarray(sum(terms)))
    statistic = float(values.sum() / (np.linalg.norm(values) or 1.0))
    asymptotic = float(2 * ndtr(-abs(statistic)))
    if not replications(len(history)):
        return Evidence(statistic=statistic, p_value=asymptotic, asymptotic_p_value=asymptotic, method="asymptotic")
    most_skewed = max(parts, key=lambda part: abs(part.level - 0.5))
    heavy = simulated_p_value(_heavy_tailed_null(most_skewed, history), abs(statistic))
    resampled = math.copysign(1.0, statistic) * bootstrap_null(values[None], history.nulls)
    p_value = min(max(asymptotic, heavy, 2 * float(np.mean(resampled >= statistic**2))), 1.0)
    return Evidence(statistic=statistic, p_value=p_value, asymptotic_p_value=asymptotic, method="monte_carlo")


def _heavy_tailed_errors(level: float, n: int) -> NDArray[np.float32]:
    """The identification function of correct forecasts of Student t outcomes, and its square; a row per replication."""
    work.charge(10 * replications(n) * n, f"simulating {n:,} days")
    part, outcome = Expectile("", 0, level), generator().standard_t(REFERENCE_DEGREES, (replications(n), n))
    truth = part.estimate(Empirical.of(outcome.ravel()[:_POOL]))
    errors = part.identification(np.array([[truth]]), outcome)
    return np.array([errors, errors**2], dtype=np.float32)


def _heavy_tailed_null(part: Expectile, history: History) -> Floats:
    """The statistic's size with such errors. Its skew depends on whether high or low forecasts miss by more."""
    weights, misses = standing(part.of(history.forecast)), np.abs(part.of(history.forecast) - history.outcome)
    band = np.rint(2 * weights).astype(int) + 2
    weights *= np.bincount(band, of_size_one(misses))[band] / np.bincount(band)[band]
    errors, squares = history.nulls.shared(_heavy_tailed_errors, snap(max(part.level, 1 - part.level)), len(history))
    work.charge(errors.size / 4, f"a test of calibration on {len(history):,} days")
    single = of_size_one(weights).astype(np.float32)
    spreads = np.sqrt(squares @ single**2)
    return np.asarray(np.abs(errors @ single) / np.where(spreads > 0, spreads, 1.0), dtype=float)


def reaction(_history: History, evidence: Evidence) -> str:
    """What a rejection means, in words."""
    if (evidence.statistic or 0.0) > 0:
        return "the forecasts move too much: the high ones are too high, or the low ones too low"
    return "the forecasts move too little: the high ones are too low, or the low ones too high"
