"""The kinds of number that a forecast is made of.

A functional is a tuple of these. Backtests, Murphy curves and allocations work on the kinds, so a
functional built from them needs no code of its own there. All arrays are on the forecast's own axis:
`forecast` has a row per target and a column per component.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tailrank.core.arrays import Floats, Mask
from tailrank.core.conventions import snap
from tailrank.core.empirical import PROBABILITY_TOLERANCE, Empirical
from tailrank.core.piecewise import Polyline


def pinball(x: Floats, y: Floats, level: Floats | float, out: Floats | None = None) -> Floats:
    gap: Floats = np.asarray(np.subtract(x, y, out=out, order="C", dtype=float))
    above = np.asarray(gap * (1 - level))
    gap *= -level
    # The two differ in sign. Read as integers, they also put 0.0 above -0.0.
    bits = gap.view(np.int64)
    np.maximum(above.view(np.int64), bits, out=bits)
    return gap


@dataclass(frozen=True)
class Component(ABC):
    name: str
    column: int

    # Set where `column` is the first of any number of columns, padded with NaN.
    is_list: ClassVar[bool] = False
    # Unset where it describes the whole distribution, and is no number to estimate from a sample or hold against one.
    is_point: ClassVar[bool] = True

    @property
    def unit_power(self) -> float:
        """The power of c by which this component grows when the outcomes are multiplied by c."""
        return 1.0

    def of(self, forecast: Floats) -> Floats:
        return forecast[:, self.column]

    @abstractmethod
    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        """Values whose mean is zero when the forecast is right."""

    @abstractmethod
    def estimate(self, sample: Empirical) -> float: ...


@dataclass(frozen=True)
class TailComponent(Component):
    """A component with a bad side: above it if `upper`, else below."""

    upper: bool

    @property
    def sign(self) -> float:
        """The factor, 1 or -1, on forecasts and outcomes that makes the tail the lower one."""
        return -1.0 if self.upper else 1.0


@dataclass(frozen=True)
class Threshold(TailComponent):
    """A value that outcomes should pass with a stated probability."""

    def exceptions(self, forecast: Floats, outcome: Floats) -> Mask:
        """Which outcomes lie beyond the forecast. One that equals it is no exception."""
        return outcome > self.of(forecast) if self.upper else outcome < self.of(forecast)

    @abstractmethod
    def exception_probabilities(self, forecast: Floats) -> Floats: ...

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        return self.exceptions(forecast, outcome) - self.exception_probabilities(forecast)


@dataclass(frozen=True)
class Quantile(Threshold):
    level: float

    @property
    def tail_probability(self) -> float:
        return snap(1 - self.level) if self.upper else self.level

    def exception_probabilities(self, forecast: Floats) -> Floats:
        return np.full(len(forecast), self.tail_probability)

    def loss(self, forecast: Floats, outcome: Floats) -> Floats:
        return pinball(self.of(forecast), outcome, self.level)

    def estimate(self, sample: Empirical) -> float:
        return sample.quantile(self.level)


@dataclass(frozen=True)
class LambdaQuantile(Threshold):
    """A quantile whose level depends on where it lies: inf{x : F(x) > Λ(x)}."""

    level_at: Polyline

    def exception_probabilities(self, forecast: Floats) -> Floats:
        level = self.level_at(self.of(forecast))
        return 1 - level if self.upper else level

    def estimate(self, sample: Empirical) -> float:
        # Between two grid points F is constant and Λ is linear.
        grid = np.union1d(sample.values, self.level_at.positions)
        reached = np.append(0.0, sample.cumulative)[np.searchsorted(sample.values, grid, side="right")]
        start = self.level_at(grid)
        end = np.append(self.level_at.left_limit(grid[1:]), start[-1])
        first = int(np.argmax(reached > np.minimum(start, end) + PROBABILITY_TOLERANCE))
        if reached[first] >= start[first]:
            return float(grid[first])
        share = (start[first] - reached[first]) / (start[first] - end[first])
        return float(grid[first] + share * (grid[first + 1] - grid[first]))


@dataclass(frozen=True)
class Expectile(Component):
    level: float

    def asymmetry(self, forecast: Floats, outcome: Floats) -> Floats:
        return np.where(outcome <= self.of(forecast), 1 - self.level, self.level)

    def score_weight(self, forecast: Floats, outcome: Floats) -> Floats | float:
        return self.asymmetry(forecast, outcome)

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        return 2 * self.asymmetry(forecast, outcome) * (self.of(forecast) - outcome)

    def estimate(self, sample: Empirical) -> float:
        return sample.expectile(self.level)


@dataclass(frozen=True)
class Mean(Expectile):
    """The expectile at 1/2. By custom its scores are not halved."""

    level: float = 0.5

    def score_weight(self, forecast: Floats, outcome: Floats) -> float:
        return 1.0

    def estimate(self, sample: Empirical) -> float:
        return sample.mean()


@dataclass(frozen=True)
class Probability(Mean):
    """The mean of an outcome that is 1 if an event happens, and 0 if not."""

    @property
    def unit_power(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Shortfall(TailComponent):
    """A mixture of Expected Shortfalls, one per quantile, and of the mean."""

    quantiles: tuple[Quantile, ...]
    weights: tuple[float, ...]
    mean_weight: float = 0.0

    def realised(self, forecast: Floats, outcome: Floats) -> Floats:
        """The realised risk z, turned to the lower tail: its mean is the true risk when the quantiles are right."""
        y = self.sign * outcome
        z = self.mean_weight * y
        for quantile, weight in zip(self.quantiles, self.weights, strict=True):
            x = self.sign * quantile.of(forecast)
            z = z + weight * (x - np.maximum(x - y, 0) / quantile.tail_probability)
        return z

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        return self.sign * self.of(forecast) - self.realised(forecast, outcome)

    def scenario_weights(self, sample: Empirical) -> Floats:
        total = self.mean_weight * sample.probabilities
        for quantile, weight in zip(self.quantiles, self.weights, strict=True):
            low, high = (quantile.level, 1.0) if self.upper else (0.0, quantile.level)
            total = total + weight * sample.range_weights(low, high)
        return total

    def estimate(self, sample: Empirical) -> float:
        return sample.weighted(self.scenario_weights(sample))


@dataclass(frozen=True)
class RangeMean(Component):
    """Range VaR: the mean of the quantile function between two quantiles."""

    low: Quantile
    high: Quantile

    @property
    def width(self) -> float:
        return snap(self.high.level - self.low.level)

    def rvar(self, forecast: Floats) -> Floats:
        """The Range VaR that the forecast states or implies."""
        return self.of(forecast)

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        # x3 - y + (P_beta - P_alpha)/(beta - alpha), with y cancelled by hand.
        x1, x2 = self.low.of(forecast), self.high.of(forecast)
        y = np.maximum(outcome, np.minimum(x1, x2))
        beyond = np.maximum(x2 - y, 0) - np.maximum(x1 - y, 0)
        return np.asarray(self.rvar(forecast) - x2 + (beyond - self.low.level * (x2 - x1)) / self.width)

    def estimate(self, sample: Empirical) -> float:
        return sample.range_mean(self.low.level, self.high.level)


@dataclass(frozen=True)
class Variance(Component):
    mean: Mean

    @property
    def unit_power(self) -> float:
        return 2.0

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        return self.of(forecast) - (outcome - self.mean.of(forecast)) ** 2

    def estimate(self, sample: Empirical) -> float:
        return sample.expect((sample.values - sample.mean()) ** 2)


@dataclass(frozen=True)
class DistributionPart(Component):
    """A number that describes a whole distribution, such as its scale. It has no point estimate."""

    in_outcome_unit: bool = False

    is_point: ClassVar[bool] = False

    @property
    def unit_power(self) -> float:
        return float(self.in_outcome_unit)

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        raise TypeError("A distribution has no identification function.")

    def estimate(self, sample: Empirical) -> float:
        raise TypeError("A distribution has no point estimate.")


@dataclass(frozen=True)
class Samples(DistributionPart):
    """A whole distribution, as draws from it."""

    in_outcome_unit: bool = True

    is_list: ClassVar[bool] = True


@dataclass(frozen=True)
class Category(DistributionPart):
    """The probability of one category. An outcome is held as the `column` of its category."""

    def happened(self, outcome: Floats) -> Floats:
        return np.asarray(outcome == self.column, dtype=float)

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        return self.of(forecast) - self.happened(outcome)
