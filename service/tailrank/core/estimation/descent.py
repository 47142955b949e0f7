"""Minimises a function with kinks, by BFGS with a weak Wolfe line search.

scipy's BFGS asks for the strong Wolfe condition, which no step meets once the minimum along a line is
a kink, so it stops short on pinball losses and on a maximum of scores. The function and its argument
are expected to be scaled to about 1.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tailrank.core.arrays import Floats

Objective = Callable[[Floats], tuple[float, Callable[[], Floats]] | None]
"""A function that gives the value at a point and a way to get its gradient; None outside the domain."""

_SUFFICIENT_DECREASE = 1e-4
_SUFFICIENT_FLATTENING = 0.7
_LINE_STEPS = 50
_SHORTEST_STEP = 1e-15
_SCATTER = 1e-3
_STATIONARY = 1e-6


@dataclass(frozen=True)
class _Visit:
    point: Floats
    value: float
    gradient: Floats


class Descent:
    """A search for the minimum of one objective, from a start in its domain.

    `point` and `value` are the best so far.     All runs together end after about `visits` values of the objective.
    """

    def __init__(self, objective: Objective, start: Floats, visits: int) -> None:
        self._objective, self._visits_left = objective, visits
        self._recent: deque[_Visit] = deque(maxlen=4 * len(start) + 40)
        self._best = self._visit(start) or _Visit(start, math.inf, np.zeros(len(start)))

    @property
    def point(self) -> Floats:
        return self._best.point

    @property
    def value(self) -> float:
        return self._best.value

    @property
    def is_spent(self) -> bool:
        return self._visits_left <= 0

    def run(self, seed: int) -> None:
        """Descend until rounding hides any further gain.

        It sets off from a random point nearby, because on a kink the gradient need not lead downhill.
        """
        kept = self._best
        offset = _SCATTER * np.random.default_rng(seed).standard_normal(len(kept.point))
        starts = (self._visit(kept.point + offset / 10**shrink) for shrink in range(6))
        self._best = next(filter(None, starts), kept)
        self._descend()
        if kept.value <= self.value:
            self._best = kept

    def _descend(self) -> None:
        size = len(self.point)
        inverse_hessian = np.eye(size) / max(1.0, float(np.linalg.norm(self._best.gradient)))
        while not self.is_spent:
            before = self._best
            if not self._line_search(-inverse_hessian @ before.gradient):
                return
            step, change = self.point - before.point, self._best.gradient - before.gradient
            curvature = float(step @ change)
            if curvature > 1e-100:
                image = inverse_hessian @ change / curvature
                inverse_hessian += np.outer(step, step * ((1 + change @ image) / curvature) - image)
                inverse_hessian -= np.outer(image, step)

    def is_stationary(self, radius: float) -> bool:
        """Whether some mixture of the gradients close by is zero, which is what a minimum on a kink looks like."""
        near = [visit for visit in self._recent if np.linalg.norm(visit.point - self.point) <= radius]
        gradients = [visit.gradient for visit in (self._best, *near)]
        for _ in range(10 * len(self.point) + 20):
            slope = _shortest_mixture(np.array(gradients))
            length = float(np.linalg.norm(slope))
            if length <= _STATIONARY:
                return math.isfinite(self.value)
            probe = self._visit(self.point - radius / length * slope)
            if probe is None:
                break
            gradients.append(probe.gradient)
        return False

    def _visit(self, point: Floats, ceiling: float = math.inf) -> _Visit | None:
        self._visits_left -= 1
        found = self._objective(point)
        if found is None or not found[0] < ceiling:
            return None
        visit = _Visit(point, found[0], found[1]())
        if not np.all(np.abs(visit.gradient) < 1e100):
            return None
        self._recent.append(visit)
        return visit

    def _line_search(self, direction: Floats) -> bool:
        origin = self._best
        slope = float(origin.gradient @ direction)
        if not slope < 0:
            return False
        short, long, length = 0.0, math.inf, 1.0
        for _ in range(_LINE_STEPS):
            if (length - short) * np.abs(direction).max() < _SHORTEST_STEP:
                break
            visit = self._visit(origin.point + length * direction, origin.value + _SUFFICIENT_DECREASE * length * slope)
            if visit is None:
                long = length
                if origin.value + length * slope == origin.value:
                    break
            else:
                self._best, short = visit, length
                if visit.gradient @ direction >= _SUFFICIENT_FLATTENING * slope:
                    return True
            length = 2 * short if long == math.inf else (short + long) / 2
        return False


def _shortest_mixture(gradients: Floats) -> Floats:
    """The point of the rows' convex hull that is nearest to zero."""
    size = max(float(np.abs(gradients).max()), _STATIONARY)
    system = np.vstack([gradients.T / size, np.ones(len(gradients))])
    target = np.append(np.zeros(gradients.shape[1]), 1.0)
    shares, _ = optimize.nnls(system, target, maxiter=100 * len(gradients))
    return np.asarray(shares @ gradients / shares.sum())
