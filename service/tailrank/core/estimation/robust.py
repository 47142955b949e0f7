"""The forecast with the lowest worst-case mean score; Miao and Pesenti's robust elicitable functional.

In suitable coordinates the scores are convex in the forecast. So the minimum is a saddle point, the plain
functional of its own worst-case distribution, and for any distribution in the ball the mean score of its
plain functional is a lower bound. The search stops when the two meet.

One component at a time is set to the root of its identification function. That is exact on kinks, and works
where the score is too flat to have a usable slope. A descent on all components gets past the ridges.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, LambdaQuantile, RangeMean, Shortfall, Threshold
from tailrank.core.empirical import Empirical
from tailrank.core.estimation.crossing import Crossing
from tailrank.core.estimation.descent import Descent
from tailrank.core.estimation.surface import Surface
from tailrank.core.worst_case import worst_case

_ROUNDS = 8
_LOG_ODDS_LIMIT = 100.0
_BRANCHES = 200
_ROUNDING = 16 * float(np.finfo(float).eps)
# Gaps between the worst-case score and its lower bound, relative to the spread of the scores.
_SOLVED_GAP = 1e-12
_CLOSE_GAP = 1e-8
_CONVERGED_GAP = 1e-6


@dataclass(frozen=True)
class Trial:
    """A position with its worst-case score, the weights that give it, and the size of its rounding error."""

    position: Floats
    value: float
    weights: Floats
    noise: float


class RobustSearch:
    """The search for one robust estimate, for a radius above 0 and a sample on the forecast's own axis."""

    def __init__(self, surface: Surface, sample: Empirical, epsilon: float) -> None:
        self._surface, self._sample, self._epsilon = surface, sample, epsilon
        self._bound = -math.inf
        self._bound_position: Floats | None = None

    def solve(self) -> tuple[Trial, bool] | None:
        """The best trial, and whether it is shown to be the minimum. None if no start is in the score's domain."""
        best = next(filter(None, map(self._trial, self._starts())), None)
        if best is None:
            return None
        first, *others = self._surface.components
        if isinstance(first, LambdaQuantile) and np.any(first.level_at.slopes > 0):
            return self._branch_and_bound(first)
        spread = self._score_spread(best)
        best = _lowest([self._at_the_extreme(), self._between_the_ends(), best]) or best
        for round_number in range(_ROUNDS if others else 1):
            if best.value - self._bound <= _SOLVED_GAP * spread + best.noise:
                break
            before = best.value
            best = self._snap(self._sweep(self._descend(best, round_number) if round_number else best))
            if round_number and before - best.value <= best.noise and best.value - self._bound <= _CLOSE_GAP * spread:
                break
        best = self._trial(self._ordered(best.position)) or best
        return best, best.value - self._bound <= _CONVERGED_GAP * spread + 1e3 * best.noise

    def _starts(self) -> list[Floats]:
        """Where to start: the plain estimate; should the score refuse it, as fz0 does a gain, the sample's ends."""
        ends = np.zeros((2, len(self._sample.values)))
        ends[0, 0] = ends[1, -1] = 1.0
        return [self._plain(weights) for weights in (self._sample.probabilities, *ends)]

    def _trial(self, position: Floats) -> Trial | None:
        scores = self._surface.scores(position[None], self._sample.values)
        if scores is None:
            return None
        self._surface.charge(len(scores), worst_case=True)
        worst = worst_case(scores, self._epsilon, self._sample.probabilities)
        return Trial(position, worst.value, worst.weights, _ROUNDING * float(worst.weights @ np.abs(scores)))

    def _moved(self, trial: Trial, column: int, value: float) -> Trial | None:
        position = trial.position.copy()
        position[column] = value
        return self._trial(position)

    def _plain(self, weights: Floats, values: Floats | None = None) -> Floats:
        """The functional of the sample, or of some of its `values`, under these weights."""
        self._surface.charge(len(weights))
        values, used = self._sample.values if values is None else values, weights > 0
        running = np.cumsum(weights[used])
        sample = Empirical(values[used], weights[used] / running[-1], running / running[-1])
        return self._surface.position(np.array([part.estimate(sample) for part in self._surface.components]))

    def _score_spread(self, trial: Trial) -> float:
        scores = self._surface.scores(trial.position[None], self._sample.values)
        assert scores is not None
        return float(trial.weights @ np.abs(scores - self._sample.expect(scores)))

    def _raise_bound(self, weights: Floats) -> None:
        position = self._plain(weights)
        scores = self._surface.scores(position[None], self._sample.values)
        if scores is not None and weights @ scores >= self._bound - _ROUNDING * (weights @ np.abs(scores)):
            self._bound, self._bound_position = float(weights @ scores), position

    def _snap(self, best: Trial) -> Trial:
        """`best` with the lower bound's values wherever they are as good: they sit exactly on the sample's points."""
        if self._bound_position is None:
            return best
        whole = self._trial(self._bound_position)
        if whole and whole.value <= best.value + best.noise:
            return whole
        for column, value in enumerate(self._bound_position):
            trial = self._moved(best, column, value)
            if trial and trial.value <= best.value + best.noise:
                best = trial
        return best

    def _imbalance(self, trial: Trial, component: Component) -> float:
        """The worst-case mean of the identification function; for a threshold on a point, its value nearest 0."""
        values = self._sample.values
        if not isinstance(component, Threshold):
            return float(trial.weights @ self._surface.identification(component, trial.position[None], values))
        at, tail = trial.position[component.column], component.exception_probabilities(trial.position[None])[0]
        level = 1 - tail if component.upper else tail
        below, up_to = np.searchsorted(values, at), np.searchsorted(values, at, side="right")
        return float(np.clip(0.0, trial.weights[:below].sum() - level, trial.weights[:up_to].sum() - level))

    def _sweep(self, best: Trial) -> Trial:
        for component in self._surface.components:
            best = self._balance(best, component)
        return best

    def _balance(self, start: Trial, component: Component) -> Trial:
        """The minimum in one component. The weights that balance it raise the lower bound."""
        column, at = component.column, float(start.position[component.column])

        def imbalance(value: float) -> tuple[float, Trial] | None:
            trial = start if value == at else self._moved(start, column, value)
            return None if trial is None else (self._imbalance(trial, component), trial)

        jumps = self._sample.values if isinstance(component, Threshold) else None
        sides = Crossing(imbalance).search(at, lambda trial: abs(self._plain(trial.weights)[column] - at), jumps)
        if not sides:
            return start
        self._raise_bound(np.sum([share * trial.weights for share, trial in sides], axis=0))
        return min((trial for _, trial in sides), key=lambda trial: trial.value)

    def _at_the_extreme(self) -> Trial | None:
        """A shortfall's degenerate trial, if the ball can put the whole tail on the sample's worst point."""
        risk, base = self._surface.components[-1], self._sample.probabilities
        if not isinstance(risk, Shortfall) or risk.mean_weight:
            return None
        # A little more than the tail, so that each quantile is unique.
        end, tail = -1 if risk.upper else 0, max(part.tail_probability for part in risk.quantiles) + 1e-10
        if base[end] >= tail:
            return None
        weights = base * ((1 - tail) / (1 - base[end]))
        weights[end] = tail
        if special.rel_entr(weights, base).sum() > self._epsilon:
            return None
        self._raise_bound(weights)
        return self._trial(self._plain(weights))

    def _between_the_ends(self) -> Trial | None:
        """The usual degenerate trial, if the sample's two ends can share the weight and tie for the worst."""
        ends, base = self._sample.values[[0, -1]], self._sample.probabilities[[0, -1]]
        if ends[0] == ends[1] or self._epsilon < -math.log(base.sum()):
            return None

        def excess(position: Floats) -> tuple[float, Floats] | None:
            scores = self._surface.scores(position[None], ends)
            return None if scores is None else (float(scores[0] - scores[1]), position)

        def excess_at_odds(log_odds: float) -> tuple[float, tuple[Floats, Floats]] | None:
            shares = special.expit(np.clip([-log_odds, log_odds], -_LOG_ODDS_LIMIT, _LOG_ODDS_LIMIT))
            found = excess(self._plain(shares, ends)) if abs(log_odds) <= 4 * _LOG_ODDS_LIMIT else None
            return found and (found[0], (shares, found[1]))

        sides = [found for _, found in Crossing(excess_at_odds).search(0.0, lambda _: 1.0)]
        if not sides or special.rel_entr(sides[0][0], base).sum() > self._epsilon:
            return None
        weights = np.zeros(len(self._sample.values))
        weights[[0, -1]] = sides[0][0]
        self._raise_bound(weights)
        # At its own level a quantile jumps from one end to the other: the tie is on the way.
        low, high = sides[0][1], sides[-1][1]
        ties = Crossing(lambda share: excess(low + share * (high - low))).search(0.0, lambda _: 1.0)
        return _lowest(self._trial(position) for _, position in ties)

    def _descend(self, start: Trial, seed: int) -> Trial:
        deviation = float(start.weights @ np.abs(self._sample.values - self._sample.mean()))
        spreads = deviation ** np.array([component.unit_power for component in self._surface.components])
        height = self._score_spread(start)
        if not (height > 0 and spreads.min() > 0):
            return start

        def objective(offset: Floats) -> tuple[float, Callable[[], Floats]] | None:
            trial = self._trial(start.position + spreads * offset)
            if trial is None:
                return None
            return trial.value / height, lambda: self._gradient(trial, spreads) * spreads / height

        descent = Descent(objective, np.zeros(len(spreads)), visits=500 + 300 * len(spreads))
        descent.run(seed)
        return self._trial(start.position + spreads * descent.point) or start

    def _gradient(self, trial: Trial, spreads: Floats) -> Floats:
        surface, values, columns = self._surface, self._sample.values, range(len(spreads))
        if any(component.unit_power != 1 for component in surface.components):
            rows = np.tile(trial.position, (len(values), 1))
            return np.array([trial.weights @ surface.slopes(rows, values, column, spreads) for column in columns])
        # Osband's principle: a slope is the identification function times a factor that no outcome affects.
        surface.charge(len(values))
        means, largest, witnesses = np.empty((3, len(spreads)))
        for column, component in enumerate(surface.components):
            each = surface.identification(component, trial.position[None], values)
            end = 0 if abs(each[0]) > abs(each[-1]) else -1
            means[column], largest[column], witnesses[column] = trial.weights @ each, each[end], values[end]
        slopes = surface.slopes(np.tile(trial.position, (len(spreads), 1)), witnesses, columns, spreads)
        return np.asarray(slopes * np.divide(means, largest, out=np.zeros(len(spreads)), where=largest != 0))

    def _ordered(self, position: Floats) -> Floats:
        """The position within the order constraints, which the minimum keeps but for the search's last digits."""
        ordered, previous = position.copy(), None
        for part in self._surface.components:
            if isinstance(part, RangeMean):
                ordered[part.column] = np.clip(ordered[part.column], *ordered[[part.low.column, part.high.column]])
            elif isinstance(part, Shortfall) and not part.mean_weight:
                bound = ordered[[quantile.column for quantile in part.quantiles]] @ part.weights
                ordered[part.column] = (max if part.upper else min)(ordered[part.column], bound)
            elif type(part) is type(previous):
                ordered[part.column] = max(ordered[part.column - 1 : part.column + 1])
            previous = part
        return ordered

    def _branch_and_bound(self, threshold: LambdaQuantile) -> tuple[Trial, bool]:
        """The best trial under a rising Λ, and whether it is shown to be the minimum.

        There can be several local minima. The slope is F - Λ and both rise, which bounds any interval.
        """
        values, level_at = self._sample.values, threshold.level_at

        def visit(at: float) -> tuple[float, float, float]:
            trial = self._trial(np.array([at]))
            assert trial is not None
            return trial.value, float(at), float(trial.weights[values <= at].sum())

        def split(left: tuple[float, float, float], right: tuple[float, float, float]) -> None:
            (left_value, low, low_mass), (right_value, high, high_mass) = left, right
            levels = level_at(np.array([low, high]))
            fall, rise = levels[1] - low_mass, high_mass - levels[0]
            if fall > 0 and rise > 0:
                floor = (left_value * rise + right_value * fall - fall * rise * (high - low)) / (fall + rise)
                heapq.heappush(intervals, (floor, left, right))

        intervals: list[tuple[float, tuple[float, float, float], tuple[float, float, float]]] = []
        lowest, highest = visit(values[0]), visit(values[-1])
        least = min(lowest, highest)
        split(lowest, highest)
        for _ in range(_BRANCHES):
            if not intervals or intervals[0][0] >= least[0] * (1 - _SOLVED_GAP):
                break
            _, left, right = heapq.heappop(intervals)
            middle = visit((left[1] + right[1]) / 2)
            least = min(least, middle)
            split(left, middle)
            split(middle, right)
        best = self._trial(np.array([least[1]]))
        assert best is not None
        # Within the last interval the root is exact, and may be a sample point.
        near = self._trial(values[[np.argmin(np.abs(values - least[1]))]]) or best
        best = min(self._balance(best, threshold), near, best, key=lambda trial: trial.value)
        return best, not intervals or intervals[0][0] >= best.value * (1 - _CONVERGED_GAP)


def _lowest(trials: Iterable[Trial | None]) -> Trial | None:
    return min(filter(None, trials), key=lambda trial: trial.value, default=None)
