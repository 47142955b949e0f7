"""score = miscalibration - discrimination + uncertainty, and the reliability curves behind it."""

import math
from dataclasses import dataclass

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.backtests.history import History, spread_rows
from tailrank.core.backtests.isotonic import isotonic_expectile, isotonic_quantile
from tailrank.core.components import Expectile, Quantile
from tailrank.core.contracts import Functional, Score
from tailrank.core.empirical import Empirical


@dataclass(frozen=True)
class ReliabilityCurve:
    """What the forecast should have been, as a rising function of what it was. The diagonal is perfect."""

    forecast: list[float]
    recalibrated: list[float]


@dataclass(frozen=True, kw_only=True)
class ScoreDecomposition:
    """The mean `score` as miscalibration - discrimination + uncertainty. `reason` says why a term is null."""

    score: float
    miscalibration: float | None = None
    discrimination: float | None = None
    uncertainty: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Recalibration:
    """The isotonic fit of one component: `fitted` for each of the distinct `forecasts`, and the best constant."""

    forecasts: Floats
    fitted: Floats
    pool: Ints
    constant: float

    def curve(self, points: int) -> ReliabilityCurve:
        """The reliability curve, drawn through the ends of the flat blocks."""
        steps = self.fitted[1:] != self.fitted[:-1]
        corners = np.flatnonzero(np.append(True, steps) | np.append(steps, True))
        shown = corners[spread_rows(len(corners), points)]
        return ReliabilityCurve(self.forecasts[shown].tolist(), self.fitted[shown].tolist())


def _recalibrate(part: Quantile | Expectile, history: History) -> Recalibration:
    n = len(history)
    work.charge(4 * (n + 1000) * math.log2(n + 1), f"the isotonic regression of {n:,} days")
    forecasts, pool = np.unique(part.of(history.forecast), return_inverse=True)
    regression = isotonic_quantile if isinstance(part, Quantile) else isotonic_expectile
    fitted = regression(pool, history.outcome, part.level)
    return Recalibration(forecasts, fitted, pool, part.estimate(Empirical.of(history.outcome)))


def recalibrations(functional: Functional, history: History) -> dict[str, Recalibration]:
    """The isotonic fit of each component that is elicitable on its own."""
    parts = (part for part in functional.components if isinstance(part, Quantile | Expectile))
    return {part.name: _recalibrate(part, history) for part in parts}


def decompose(score: Score, history: History, fits: dict[str, Recalibration]) -> ScoreDecomposition | None:
    """The terms of the mean score; None unless every component has a fit."""
    if len(fits) < len(score.functional.components):
        return None
    recalibrated = np.column_stack([fit.fitted[fit.pool] for fit in fits.values()])
    constant = np.broadcast_to([fit.constant for fit in fits.values()], recalibrated.shape)
    own = float(score(history.forecast, history.outcome).mean())
    best, uncertainty = (_mean_score(score, fitted, history) for fitted in (recalibrated, constant))
    if best is None or uncertainty is None:
        reason = (
            f"A recalibrated forecast lies outside the domain of the {score.type} score ({score.domain}). "
            "Ask for the functional's default score instead."
        )
        return ScoreDecomposition(score=own, uncertainty=uncertainty, reason=reason)
    return ScoreDecomposition(
        score=own,
        miscalibration=max(own - best, 0.0),
        discrimination=max(uncertainty - best, 0.0),
        uncertainty=uncertainty,
    )


def _mean_score(score: Score, fitted: Floats, history: History) -> float | None:
    """The mean score of fitted forecasts; None if one is outside the score's domain and has no limit there."""
    # A divergence tends to 0 as a forecast nears its outcome, at the edge of its domain too, as in a block of zeros.
    exact = (fitted == history.outcome[:, None]) & score.non_negative
    if any(rule.rows.any() for rule in score.forecast_rules(np.where(exact, history.forecast, fitted))):
        return None
    return float(score(fitted, history.outcome).mean())
