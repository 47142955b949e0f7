import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component
from tailrank.core.contracts import Functional, Properties, Score
from tailrank.core.domains import Breach
from tailrank.core.empirical import Empirical
from tailrank.core.parameters import DEGREE, ParameterError, parameter


@dataclass(frozen=True)
class Ratio(Component):
    numerator: float
    denominator: float

    @property
    def unit_power(self) -> float:
        return self.numerator - self.denominator

    def identification(self, forecast: Floats, outcome: Floats) -> Floats:
        return np.asarray(outcome**self.denominator * (self.of(forecast) - outcome**self.unit_power))

    def estimate(self, sample: Empirical) -> float:
        return sample.expect(sample.values**self.numerator) / sample.expect(sample.values**self.denominator)


@dataclass(frozen=True, kw_only=True)
class WeightedSquared(Score):
    """y^q (x - y^(p-q))².

    A ratio of expectations is elicitable: Fissler and Ziegel (2016), Corollary 4.3.
    """

    type = "squared"
    domain = "outcomes > 0, unless the denominator is 0 and the numerator a positive integer"

    @property
    def ratio(self) -> Ratio:
        return self.functional.components_of(Ratio)[0]

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return np.asarray(outcome**self.ratio.denominator * (forecast[:, 0] - outcome**self.ratio.unit_power) ** 2)

    @property
    def homogeneity(self) -> float:
        return self.ratio.denominator + 2 * self.ratio.unit_power

    @property
    def growth(self) -> float:
        return abs(self.ratio.denominator) + 2 * max(1, abs(self.ratio.unit_power))

    @property
    def largest_forecast(self) -> float:
        """The largest size of a forecast: that of a fourth moment is an outcome's to the fourth power."""
        return float(f"1e{min(100, round(math.log10(self.largest) * max(1, abs(self.ratio.unit_power))))}")

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        raw_moment = self.ratio.denominator == 0 and self.ratio.numerator > 0 and self.ratio.numerator % 1 == 0
        if not raw_moment:
            yield from self.away_from_zero(outcome, "outcome")


@dataclass(frozen=True, kw_only=True)
class MomentRatio(Functional):
    """E[Y^p]/E[Y^q]. Outcomes must be positive, unless q is 0 and p is a positive integer."""

    type = "moment_ratio"
    scores = (WeightedSquared,)
    example = {"numerator": 2, "denominator": 1}
    properties = Properties(coherent=False, comonotonic_additive=False, robust=False, elicitable_with="itself")

    numerator: float = parameter(DEGREE, "The power p.")
    denominator: float = parameter(DEGREE, "The power q.")

    def __post_init__(self) -> None:
        if self.numerator == self.denominator:
            raise ParameterError("denominator", "With equal powers the ratio is always 1: nothing to forecast.")

    def build_components(self) -> tuple[Component, ...]:
        return (Ratio("ratio", 0, self.numerator, self.denominator),)
