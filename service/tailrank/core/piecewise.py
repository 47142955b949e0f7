"""Functions given by knots.

Integrals and differences are summed segment by segment, not as differences of a primitive,
so that two close points far from zero lose no digits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import Knots

IDENTITY: Knots = ((0.0, 0.0), (1.0, 1.0))


@dataclass(frozen=True)
class Knotted:
    knots: Knots

    @cached_property
    def positions(self) -> Floats:
        return np.array([position for position, _ in self.knots])

    @cached_property
    def heights(self) -> Floats:
        return np.array([height for _, height in self.knots])

    @cached_property
    def slopes(self) -> Floats:
        return np.diff(self.heights) / np.diff(self.positions)

    def _zeros(self, x: Floats, y: Floats) -> Floats:
        """The start of a sum over the segments."""
        pairs = np.broadcast(x, y)
        work.charge(pairs.size * len(self.knots) / 2, f"a function of {len(self.knots)} knots")
        return np.zeros(pairs.shape)


@dataclass(frozen=True)
class Transform(Knotted):
    """The g of a quantile score: linear between knots, and continued with the end slopes."""

    def difference(self, x: Floats, y: Floats, tilt: Floats | float = 0.0) -> Floats:
        """The difference g(x) - g(y) + tilt (x - y). The slopes are added first, as they may cancel."""
        edges = [-np.inf, *self.positions[1:-1], np.inf]
        total = self._zeros(x, y)
        for slope, (low, high) in zip(self.slopes, pairwise(edges), strict=True):
            total += (slope + tilt) * (np.clip(x, low, high) - np.clip(y, low, high))
        return total


@dataclass(frozen=True)
class Polyline(Knotted):
    """A function that is linear between knots (or has right-continuous steps), and constant beyond the ends."""

    step: bool = False

    def __call__(self, t: Floats) -> Floats:
        return self._steps(t, "right") if self.step else np.interp(t, self.positions, self.heights)

    def left_limit(self, t: Floats) -> Floats:
        return self._steps(t, "left") if self.step else self(t)

    def _steps(self, t: Floats, side: str) -> Floats:
        passed = np.searchsorted(self.positions, t, side="left" if side == "left" else "right")
        return self.heights[np.maximum(passed - 1, 0)]

    def integral(self, start: Floats, end: Floats) -> Floats:
        total = self._zeros(start, end)
        total += self.heights[0] * (np.minimum(end, self.positions[0]) - np.minimum(start, self.positions[0]))
        total += self.heights[-1] * (np.maximum(end, self.positions[-1]) - np.maximum(start, self.positions[-1]))
        for index, first, last in self._segments(start, end):
            # Measured from the lower knot, so that the terms have one sign.
            base = index if self.step or self.slopes[index] >= 0 else index + 1
            mean_offset = ((first - self.positions[base]) + (last - self.positions[base])) / 2
            total += (last - first) * (self.heights[base] + (0 if self.step else self.slopes[index]) * mean_offset)
        return total

    def bregman(self, x: Floats, y: Floats) -> Floats:
        """The Bregman divergence of the function whose slope this is."""
        total = self._zeros(x, y)
        for index, first, last in self._segments(x, y):
            total += self.slopes[index] * (last - first) * ((y - first) + (y - last)) / 2
        return total

    def _segments(self, start: Floats, end: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        for index, (low, high) in enumerate(pairwise(self.positions)):
            yield index, np.clip(start, low, high), np.clip(end, low, high)
