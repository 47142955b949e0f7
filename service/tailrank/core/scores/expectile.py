"""Scores for the mean and for expectiles: Bregman divergences, tilted for an expectile."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Expectile
from tailrank.core.contracts import Condition, Score
from tailrank.core.domains import Breach, require
from tailrank.core.errors import Notice
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import DEGREE, KNOTS, Knots, parameter
from tailrank.core.piecewise import Polyline
from tailrank.core.scores import powers, slopes


@dataclass(frozen=True, kw_only=True)
class BregmanScore(Score):
    @cached_property
    def expectiles(self) -> tuple[Expectile, ...]:
        return self.functional.components_of(Expectile)

    @property
    def used(self) -> Iterable[Component]:
        return self.expectiles

    @abstractmethod
    def divergence(self, x: Floats, y: Floats) -> Floats: ...

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        total = np.zeros(len(outcome))
        for expectile in self.expectiles:
            total += expectile.score_weight(forecast, outcome) * self.divergence(expectile.of(forecast), outcome)
        return total / len(self.expectiles)


@dataclass(frozen=True, kw_only=True)
class Squared(BregmanScore):
    """Squared error, (x - y)²; for an expectile, weighted by |1{y <= x} - τ|."""

    type = "squared"

    def divergence(self, x: Floats, y: Floats) -> Floats:
        return (x - y) ** 2

    @property
    def homogeneity(self) -> float:
        return 2.0


@dataclass(frozen=True, kw_only=True)
class Patton(BregmanScore):
    """The homogeneous Bregman scores: QLIKE at degree 0, half the squared error at 2.

    (y^b - x^b)/(b(b - 1)) - x^(b-1)(y - x)/(b - 1), and its limits at b = 0 and 1.
    Patton (2011) and Nolde and Ziegel (2017), as in Miao and Pesenti, Propositions 4 and 6.
    """

    type = "patton"
    domain = "forecasts > 0 and outcomes > 0; outcomes >= 0 at a degree above 0; any values at degree 2"
    examples = tuple({"degree": degree} for degree in (0, -1, 0.5, 1, 2, 3))

    degree: float = parameter(DEGREE, "The degree of homogeneity. Except at 2, values must be positive.")

    def divergence(self, x: Floats, y: Floats) -> Floats:
        return (x - y) ** 2 / 2 if self.degree == 2 else powers.patton(x, y, self.degree)

    @property
    def homogeneity(self) -> float:
        return self.degree

    @property
    def growth(self) -> float:
        return max(2 * abs(self.degree), abs(self.degree) + 2)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        if self.degree != 2:
            for component in self.functional.components:
                yield from self.away_from_zero(component.of(forecast), component.name)

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        if self.degree <= 0:
            yield from self.away_from_zero(outcome, "outcome")
        elif self.degree != 2:
            yield require(outcome >= 0, "outcome", outcome, "outcome >= 0 for the patton score")


@dataclass(frozen=True, kw_only=True)
class PiecewiseBregman(BregmanScore):
    """The Bregman divergence whose slope is your own psi.

    Every smooth consistent score for the mean is a Bregman divergence: Fissler and Ziegel (2016), Corollary 4.3.
    """

    type = "piecewise"
    examples = ({"psi": slopes.EXAMPLE_PSI},)

    psi: Knots = parameter(KNOTS, "Pairs [t, psi(t)]; linear between them, constant beyond.")

    @cached_property
    def link(self) -> Polyline:
        return Polyline(self.psi)

    def divergence(self, x: Floats, y: Floats) -> Floats:
        return self.link.bregman(x, y)

    def conditions(self) -> list[Condition]:
        return [slopes.psi_rises(self.link, self.functional.components[0])]

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        return slopes.flat_advice(self.link, forecast, "forecast")


SCORES = (Squared, Patton, PiecewiseBregman)
