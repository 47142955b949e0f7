from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Mean, Variance
from tailrank.core.contracts import Functional, Properties, Score
from tailrank.core.domains import ACTION_DOMAIN, Breach, require


@dataclass(frozen=True, kw_only=True)
class DawidSebastiani(Score):
    """(y - m)²/v + ln v: its differences do not depend on the unit."""

    type = "dawid_sebastiani"
    non_negative = False
    homogeneity = 0.0

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        mean, variance = forecast.T
        return np.asarray((outcome - mean) ** 2 / variance + np.log(variance))

    @property
    def growth(self) -> float:
        return 3.0

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        return self.away_from_zero(forecast[:, 1], "variance")


def _bregman(x: Floats, y: Floats, gap: Floats) -> Floats:
    """The Bregman divergence of Ψ(t) = t²/(1 + |t|), as sums of non-negative terms. `gap` is y - x."""
    a, b = np.abs(x), np.abs(y)
    share = a / (1 + a)
    same_side: Floats = (gap / (1 + a)) * (gap / (1 + b)) / (1 + a)
    opposite = b * (b / (1 + b)) + share * (2 - share) * b + share**2
    return np.asarray(np.where(np.sign(x) * np.sign(y) < 0, opposite, same_side))


@dataclass(frozen=True, kw_only=True)
class Moments(Score):
    """Bregman divergences of the first two moments, with Ψ(t) = t²/(1 + |t|).

    Fissler and Ziegel (2016), the proof of Corollary 2.16.
    """

    type = "moments"

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        mean, variance = forecast.T
        gap = outcome - mean
        second = _bregman(variance + mean**2, outcome**2, gap * (outcome + mean) - variance)
        return _bregman(mean, outcome, gap) + second

    @property
    def growth(self) -> float:
        return 4.0


@dataclass(frozen=True, kw_only=True)
class MeanVariance(Functional):
    """The mean with the variance."""

    type = "mean_variance"
    scores = (DawidSebastiani, Moments)
    domain = "variance > 0"
    properties = Properties(coherent=False, comonotonic_additive=False, robust=False, elicitable_with="mean")

    def build_components(self) -> tuple[Component, ...]:
        mean = Mean("mean", 0)
        return mean, Variance("variance", 1, mean)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        yield require(forecast[:, 1] > 0, "variance", forecast[:, 1], "variance > 0", ACTION_DOMAIN)
