from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Quantile
from tailrank.core.contracts import Functional, Properties
from tailrank.core.domains import Breach
from tailrank.core.parameters import LEVEL, parameter
from tailrank.core.scores import powers
from tailrank.core.scores.quantile import HomogeneousQuantile, PiecewiseQuantile, Pinball, QuantileScore


def log_loss(quantile: Quantile, forecast: Floats, outcome: Floats) -> Floats:
    size = -quantile.sign * quantile.of(forecast)
    loss = np.maximum(-quantile.sign * outcome, size)
    return quantile.tail_probability * np.log(size) + powers.log_ratio(loss, size)


@dataclass(frozen=True, kw_only=True)
class Logarithmic(QuantileScore):
    """a ln(-x) + 1{y < x} ln(y/x): its differences do not depend on the unit of money.

    Written for the lower tail, where it needs x < 0.
    """

    type = "log"
    domain = "var < 0 under pnl, and > 0 under loss and bank"
    non_negative = False
    homogeneity = 0.0

    def loss(self, quantile: Quantile, forecast: Floats, outcome: Floats) -> Floats:
        return log_loss(quantile, forecast, outcome)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        for quantile in self.quantiles:
            yield from self.away_from_zero(quantile.of(forecast), quantile.name, -quantile.sign)


@dataclass(frozen=True, kw_only=True)
class Var(Functional):
    """Value at Risk."""

    type = "var"
    scores = (Pinball, Logarithmic, HomogeneousQuantile, PiecewiseQuantile)
    needs_convention = True
    example = {"level": 0.025}
    properties = Properties(coherent=False, comonotonic_additive=True, robust=True, elicitable_with="itself")

    level: float = parameter(LEVEL, "The probability of falling below the forecast: 0.01 in pnl, 0.99 in bank.")

    def build_components(self) -> tuple[Component, ...]:
        return (Quantile("var", 0, self.upper, self.level),)

    def tail_levels(self) -> Iterable[float]:
        return (self.level,)
