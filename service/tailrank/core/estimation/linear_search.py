"""The search for linear forecasts with the lowest mean or worst-case score.

A *fit* is a matrix of weights on a `Design`'s basis, with a column per coordinate of a `Surface`'s position.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Expectile, Quantile, Threshold, Variance
from tailrank.core.contracts import Score
from tailrank.core.empirical import Empirical
from tailrank.core.estimation.descent import Descent
from tailrank.core.estimation.linear import (
    ROUNDING,
    expectile_regression,
    minimax_regression,
    quantile_regression,
    solve_weighted,
)
from tailrank.core.estimation.surface import Surface, typical_size
from tailrank.core.lazy import cached_property
from tailrank.core.worst_case import worst_case

_RUNS = 6
_ALTERNATIONS = 15
# A run that gains less than this, relative to the spread of the scores, has found nothing new.
_NO_GAIN = 1e-9
# How near a minimum is shown to be, in spreads of the residuals. Slopes by differences blur a score's knots.
_EXACT_RADIUS = 1e-6
_DIFFERENCED_RADIUS = 1e-4
# Below this share of the largest, a row's weight is lost in the rounding of its slope.
_FAINT = 1e-6


def residual_power(score: Score) -> int | None:
    """The power of a convex score of residuals alone: 1 for pinball losses, 2 for asymmetric squares; else None."""
    for power, kind in ((1, Quantile), (2, Expectile)):
        if score.homogeneity == power and all(isinstance(part, kind) for part in score.functional.components):
            return power
    return None


class LinearSearch:
    """The search for one regression's best fit, to outcomes on the forecast's own axis."""

    def __init__(self, surface: Surface, basis: Floats, outcome: Floats, epsilon: float) -> None:
        self._surface, self._basis, self._outcome, self._epsilon = surface, basis, outcome, epsilon
        self._power = residual_power(surface.score)
        sample = Empirical.of(outcome)
        self.constant = np.zeros((basis.shape[1], len(surface.components)))
        self.constant[0] = surface.position(np.array([part.estimate(sample) for part in surface.components]))
        self.start, self._exact = self.constant.copy(), True
        for component in surface.components:
            self.start[:, component.column] = self._first_fit(component)

    def solve(self) -> tuple[Floats, bool] | None:
        """The best fit, and whether it is a minimum. None if no start is in the score's domain."""
        if self._power and self._epsilon == 0:
            return self.start, self._exact
        if self._power:
            # Residuals keep the digits that a large level or a steep trend would take.
            origin = self.start[:, :1]
            residual = self._outcome - self._basis @ origin[:, 0]
            fit, converged = self._minimax(residual) or self._descend(self.start - origin, residual)
            return fit + origin, converged
        start = self._feasible_start()
        if start is None:
            return None
        fit, converged = self._alternate(start)
        return (fit, True) if converged else self._descend(fit, self._outcome)

    def _first_fit(self, component: Component) -> Floats:
        """A regression for this component alone, given those before it."""
        basis, outcome = self._basis, self._outcome
        if isinstance(component, Expectile):
            fit, exact = expectile_regression(basis, outcome, component.level)
        elif isinstance(component, Threshold):
            tail = float(component.exception_probabilities(self.constant[:1])[0])
            fit, exact = quantile_regression(basis, outcome, 1 - tail if component.upper else tail)
        else:
            # The identification function is linear in the component, so one Newton step gives its root.
            position = basis @ self.start
            before = self._surface.identification(component, position, outcome)
            step = max(typical_size(position[:, component.column]), typical_size(outcome) ** component.unit_power)
            position[:, component.column] += step
            slopes = (self._surface.identification(component, position, outcome) - before) / step
            fit, exact = self.start[:, component.column] - solve_weighted(basis, slopes, before), True
        self._exact &= exact
        return fit

    def _feasible_start(self) -> Floats | None:
        """The first fits, drawn towards the constant forecast for as long as the score refuses a row.

        The last component is the one that a joint score restricts, so it is first drawn in alone.
        """
        last = np.arange(self.start.shape[1]) == self.start.shape[1] - 1
        for drawn in (last, np.ones_like(last)):
            for share in (0.0, 0.1, 0.25, 0.5, 0.75, 1.0):
                fit = np.where(drawn, (1 - share) * self.start + share * self.constant, self.start)
                if self._surface.scores(self._basis @ fit, self._outcome) is not None:
                    return fit
        return None

    def _minimax(self, residual: Floats) -> tuple[Floats, bool] | None:
        """The minimax fit, which is the exact answer if the ball holds its worst distribution; else None."""
        (rows, width), surface = self._basis.shape, self._surface
        if not self._power or len(surface.components) > 1 or self._epsilon < math.log(rows / (width + 1)):
            return None
        above, below = surface.unchecked(np.zeros((1, 1)), np.array([1.0, -1.0])) ** (1 / self._power)
        found = minimax_regression(self._basis, residual, above / (above + below))
        if found is None or special.rel_entr(found[1], 1 / rows).sum() > self._epsilon:
            return None
        return found[0][:, None], True

    def _alternate(self, fit: Floats) -> tuple[Floats, bool]:
        """The fit after refitting the last component and the quantiles in turn, and whether it is a minimum.

        Given the last component of a joint score, each quantile is a weighted quantile regression.
        The score is smooth in the last component, so a fit that neither step can improve is a minimum.
        """
        surface, outcome = self._surface, self._outcome
        quantiles = surface.score.functional.components_of(Quantile)
        if self._epsilon > 0 or not quantiles or len(quantiles) != len(surface.components) - 1:
            return fit, False
        for _ in range(_ALTERNATIONS):
            fit, converged = self._descend(fit, outcome, columns=[len(quantiles)], runs=1)
            refitted = self._refit_quantiles(fit, quantiles) if converged else None
            if refitted is None:
                break
            before, after = (surface.scores(self._basis @ each, outcome) for each in (fit, refitted))
            if before is None or after is None:
                break
            gain, noise = float(np.mean(before - after)), ROUNDING * float(np.abs(before).mean())
            if gain <= noise:
                return fit, gain >= -noise
            fit = refitted
        return fit, False

    def _refit_quantiles(self, fit: Floats, quantiles: Sequence[Quantile]) -> Floats | None:
        basis, outcome, refitted = self._basis, self._outcome, fit.copy()
        position = basis @ fit
        spreads = np.full(fit.shape[1], typical_size(outcome - position[:, 0]))
        for quantile in quantiles:
            slopes = self._surface.slopes(position, outcome, quantile.column, spreads)
            weights = slopes / ((outcome <= quantile.of(position)) - quantile.level)
            if not weights.min() > _FAINT * weights.max():
                return None
            weights /= weights.max()
            refitted[:, quantile.column], exact = quantile_regression(
                basis * weights[:, None], outcome * weights, quantile.level, fit[:, quantile.column]
            )
            if not exact:
                return None
        return refitted

    def _descend(
        self, start: Floats, outcome: Floats, columns: list[int] | None = None, runs: int = _RUNS
    ) -> tuple[Floats, bool]:
        """The fit after a descent in the coefficients of these `columns`, or of all, and whether it converged."""
        surface, basis = self._surface, self._basis
        free = columns or list(range(start.shape[1]))
        position = basis @ start
        scores = surface.scores(position, outcome)
        assert scores is not None
        weights = (worst_case(scores, self._epsilon).weights + 1 / len(scores)) / 2
        centre = position[:, 0] if surface.components[0].unit_power == 1 else 0.0
        deviation = float(weights @ np.abs(outcome - centre))
        height = max(float(weights @ np.abs(scores - scores.min())), ROUNDING * float(np.abs(scores).max()))
        if deviation <= ROUNDING * np.abs(self._outcome).max() or height == 0:
            # No forecast beats a perfect one, but a variance can't reach its 0.
            return start, not surface.score.functional.components_of(Variance)
        spreads = deviation ** np.array([component.unit_power for component in surface.components])

        def fit_at(offset: Floats) -> Floats:
            fit = start.copy()
            fit[:, free] += offset.reshape(len(fit), -1) * spreads[free]
            return fit

        def objective(offset: Floats) -> tuple[float, Callable[[], Floats]] | None:
            work.charge(basis.size * len(spreads) / 5 + offset.size**2, f"{offset.size} coefficients")
            moved = np.asfortranarray(basis @ fit_at(offset))
            found = surface.scores(moved, outcome)
            if found is None:
                return None
            surface.charge(len(found), worst_case=self._epsilon > 0)
            worst = worst_case(found, self._epsilon)

            def gradient() -> Floats:
                slopes = self._slopes(moved, outcome, free, spreads) * worst.weights
                return np.asarray((slopes @ basis).T * (spreads[free] / height)).ravel()

            return worst.value / height, gradient

        size = len(start) * len(free)
        descent = Descent(objective, np.zeros(size), visits=(3 if self._power else 1) * (2000 + 300 * size))
        for run in range(runs):
            work.progress(run, _RUNS)
            before = descent.value
            descent.run(seed=run)
            converged = descent.is_stationary(_EXACT_RADIUS if self._power else _DIFFERENCED_RADIUS)
            if descent.is_spent or (converged and (self._power or before - descent.value <= _NO_GAIN)):
                break
        return fit_at(descent.point), converged

    def _slopes(self, position: Floats, outcome: Floats, columns: list[int], spreads: Floats) -> Floats:
        """Each row's derivative in each coordinate; a row of the answer per coordinate."""
        surface = self._surface
        if not self._power:
            return np.array([surface.slopes(position, outcome, column, spreads) for column in columns])
        surface.charge(len(outcome))
        each = [surface.identification(surface.components[column], position, outcome) for column in columns]
        return self._slope_factor * np.array(each)

    @cached_property
    def _slope_factor(self) -> float:
        """The multiple of the identification functions that gives the slopes of a score of residuals."""
        surface, ones, zero = self._surface, np.ones((1, len(self._surface.components))), np.zeros(1)
        identified = sum(surface.identification(part, ones, zero)[0] for part in surface.components)
        return float((self._power or 0) * surface.unchecked(ones, zero)[0] / identified)
