from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Quantile, RangeMean
from tailrank.core.contracts import Functional, Properties
from tailrank.core.conventions import LEVEL_TOLERANCE, snap
from tailrank.core.domains import ACTION_DOMAIN, ROUNDING, Breach
from tailrank.core.empirical import Empirical
from tailrank.core.errors import shown
from tailrank.core.parameters import LEVEL, ParameterError, parameter
from tailrank.core.scores.range import SCORES


@dataclass(frozen=True)
class Winsorized(RangeMean):
    """The mean after clipping at the two quantiles: a x1 + (1 - 2a) RVaR + a x2."""

    def rvar(self, forecast: Floats) -> Floats:
        mean = self.of(forecast)
        offset = (mean - self.low.of(forecast)) + (mean - self.high.of(forecast))
        return mean + self.low.level * offset / self.width

    def estimate(self, sample: Empirical) -> float:
        ends = self.low.estimate(sample), self.high.estimate(sample)
        return float(np.clip(self.low.level * sum(ends) + self.width * super().estimate(sample), *ends))


@dataclass(frozen=True, kw_only=True)
class WinsorizedMean(Functional):
    """The mean after clipping at two quantiles, with those quantiles."""

    type = "winsorized_mean"
    scores = SCORES
    domain = "var_alpha <= (mean - level * (var_alpha + var_beta))/(1 - 2 level) <= var_beta"
    example = {"level": 0.1}
    properties = Properties(
        coherent=False, comonotonic_additive=True, robust=True, elicitable_with="var_alpha and var_beta"
    )

    level: float = parameter(LEVEL, "The share clipped at each end, below 1/2.")

    def __post_init__(self) -> None:
        if self.level >= 0.5 - LEVEL_TOLERANCE:
            raise ParameterError("level", f"'level' must be below 0.5, got {self.level}.")

    def build_components(self) -> tuple[Component, ...]:
        low = Quantile("var_alpha", 0, self.upper, self.level)
        high = Quantile("var_beta", 1, self.upper, snap(1 - self.level))
        return low, high, Winsorized("mean", 2, low, high)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        low, high, mean = forecast.T
        least, most = low + self.level * (high - low), high - self.level * (high - low)
        slack = ROUNDING * (np.abs(low) + np.abs(high))
        yield Breach(
            (low > high) | (mean < least - slack) | (mean > most + slack),
            "mean",
            ACTION_DOMAIN,
            lambda row: (
                f"Need var_alpha <= var_beta and a mean that they allow, from {least[row]:.12g} to "
                f"{most[row]:.12g}; got {shown(low[row])}, {shown(high[row])} and {shown(mean[row])}."
            ),
            order_only=True,
        )
