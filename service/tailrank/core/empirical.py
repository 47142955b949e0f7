"""The distribution of a weighted sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tailrank.core.arrays import Floats

# A cumulative probability that equals a level on paper must equal it here too.
PROBABILITY_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Empirical:
    """A sample's distribution: distinct values in rising order, each with a positive probability."""

    values: Floats
    probabilities: Floats
    cumulative: Floats

    @classmethod
    def of(cls, sample: Floats, weights: Floats | None = None) -> Self:
        values, position = np.unique(sample, return_inverse=True)
        mass = np.bincount(position, None if weights is None else weights / weights.max()).astype(float)
        values, mass = values[mass > 0], mass[mass > 0]
        running = np.cumsum(mass)
        return cls(values, mass / running[-1], running / running[-1])

    def expect(self, function_values: Floats) -> float:
        return float(np.sum(self.probabilities * function_values))

    def mean(self) -> float:
        return self.weighted(self.probabilities)

    def weighted(self, weights: Floats) -> float:
        """A weighted mean that rounding can't push outside the values it averages."""
        used = self.values[weights > 0]
        return float(np.clip(np.sum(weights * self.values), used[0], used[-1]))

    def quantile(self, level: float) -> float:
        """The lower quantile, inf{x : F(x) >= level}."""
        return float(self.values[np.searchsorted(self.cumulative, level - PROBABILITY_TOLERANCE)])

    def range_weights(self, low: float, high: float) -> Floats:
        """Each value's share of the quantile function between two levels."""
        edges = np.clip(np.concatenate([[0.0], self.cumulative]), low, high)
        edges[edges - low <= PROBABILITY_TOLERANCE] = low
        edges[high - edges <= PROBABILITY_TOLERANCE] = high
        return np.asarray(np.diff(edges) / (high - low))

    def range_mean(self, low: float, high: float) -> float:
        return self.weighted(self.range_weights(low, high))

    def expectile(self, level: float) -> float:
        """The exact expectile, solved for in the gap in which the identification function changes sign."""
        gaps, below = np.diff(self.values), self.cumulative[:-1]
        shortfall = np.concatenate([[0.0], np.cumsum(below * gaps)])
        excess = np.concatenate([np.cumsum(((1 - below) * gaps)[::-1])[::-1], [0.0]])
        at_or_below = (1 - level) * shortfall <= level * excess
        weights = self.probabilities * np.where(at_or_below, 1 - level, level)
        return self.weighted(weights / weights.sum())
