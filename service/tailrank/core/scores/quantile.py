"""Scores for quantiles: (1{y <= x} - a)(g(x) - g(y)) for a rising g, averaged over the levels."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Quantile, pinball
from tailrank.core.contracts import Condition, Score
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.domains import Breach
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import DEGREE, SLOPED_KNOTS, Knots, ParameterError, parameter
from tailrank.core.piecewise import IDENTITY, Transform
from tailrank.core.scores import powers, slopes


def transformed_loss(
    quantile: Quantile, g: Transform, forecast: Floats, outcome: Floats, tilt: Floats | float = 0.0
) -> Floats:
    """The quantile score with this g, plus `tilt` times the pinball loss."""
    x = quantile.of(forecast)
    return ((outcome <= x) - quantile.level) * g.difference(x, outcome, tilt)


@dataclass(frozen=True, kw_only=True)
class QuantileScore(Score):
    @cached_property
    def quantiles(self) -> tuple[Quantile, ...]:
        return self.functional.components_of(Quantile)

    @property
    def used(self) -> Iterable[Component]:
        return self.quantiles

    @abstractmethod
    def loss(self, quantile: Quantile, forecast: Floats, outcome: Floats) -> Floats: ...

    def losses(self, forecast: Floats, outcome: Floats) -> Iterator[Floats]:
        return (self.loss(quantile, forecast, outcome) for quantile in self.quantiles)

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        # Added level by level, so that a score doesn't depend on how many rows came with it.
        losses = self.losses(forecast, outcome)
        total = next(losses)
        for loss in losses:
            total += loss
        return total / len(self.quantiles) if len(self.quantiles) > 1 else total


@dataclass(frozen=True, kw_only=True)
class Pinball(QuantileScore):
    """The pinball loss, (1{y <= x} - a)(x - y).

    The homogeneous score of degree 1: Miao and Pesenti, Proposition 5.
    """

    type = "pinball"

    def loss(self, quantile: Quantile, forecast: Floats, outcome: Floats) -> Floats:
        return quantile.loss(forecast, outcome)

    @cached_property
    def levels(self) -> Floats:
        return np.array([quantile.level for quantile in self.quantiles])

    def losses(self, forecast: Floats, outcome: Floats) -> Iterator[Floats]:
        # Taking all levels in one step pays only if there are several.
        if len(self.quantiles) == 1:
            return super().losses(forecast, outcome)
        return iter(pinball(forecast.T, outcome, self.levels[:, None]))

    def write_unchecked(self, forecast: Floats, outcome: Floats, out: Floats) -> bool:
        quantile, *others = self.quantiles
        # A subclass, such as wis, has other values.
        if others or self.type != Pinball.type:
            return False
        with np.errstate(all="ignore"):
            pinball(quantile.of(forecast), outcome, quantile.level, out)
        return True

    @property
    def homogeneity(self) -> float:
        return 1.0


@dataclass(frozen=True, kw_only=True)
class WeightedInterval(Pinball):
    """The weighted interval score: twice the pinball loss, for levels symmetric about a median."""

    type = "wis"

    def __post_init__(self) -> None:
        levels = self.levels
        if len(levels) % 2 == 0 or np.abs(levels + levels[::-1] - 1).max() > LEVEL_TOLERANCE:
            raise ParameterError(
                "", "wis needs the level 0.5 and, with each level a, the level 1 - a. Use pinball otherwise."
            )

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return 2 * super().__call__(forecast, outcome)

    def parts(self, forecast: Floats, outcome: Floats) -> dict[str, Floats]:
        quantiles = self.quantiles
        median = len(quantiles) // 2
        dispersion = np.zeros(len(outcome))
        over = np.maximum(forecast[:, median] - outcome, 0) / 2
        under = np.maximum(outcome - forecast[:, median], 0) / 2
        for low, high in zip(quantiles[:median], quantiles[:median:-1], strict=True):
            dispersion += low.level * (high.of(forecast) - low.of(forecast))
            over += np.maximum(low.of(forecast) - outcome, 0)
            under += np.maximum(outcome - high.of(forecast), 0)
        parts = {"dispersion": dispersion, "overprediction": over, "underprediction": under}
        return {name: 2 * part / len(quantiles) for name, part in parts.items()}


@dataclass(frozen=True, kw_only=True)
class HomogeneousQuantile(QuantileScore):
    """The quantile score with g(t) = sign(t)|t|^b; ln t at degree 0, and -t^b below it.

    Nolde and Ziegel (2017), as in Miao and Pesenti, Proposition 5.
    """

    type = "homogeneous"
    domain = "forecasts and outcomes > 0 at a degree of 0 or below"
    examples = tuple({"degree": degree} for degree in (0.5, 0, -1, 2))

    degree: float = parameter(DEGREE, "The degree of homogeneity. At 0 or below, values must be positive.")

    def loss(self, quantile: Quantile, forecast: Floats, outcome: Floats) -> Floats:
        x = quantile.of(forecast)
        return ((outcome <= x) - quantile.level) * powers.power_difference(x, outcome, self.degree)

    @property
    def homogeneity(self) -> float:
        return self.degree

    @property
    def growth(self) -> float:
        return max(1, abs(self.degree))

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        if self.degree <= 0:
            for component in self.functional.components:
                yield from self.away_from_zero(component.of(forecast), component.name)

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        if self.degree <= 0:
            yield from self.away_from_zero(outcome, "outcome")


@dataclass(frozen=True, kw_only=True)
class PiecewiseQuantile(QuantileScore):
    """The quantile score with your own g."""

    type = "piecewise"
    examples = ({"g": slopes.EXAMPLE_G},)

    g: Knots | None = parameter(SLOPED_KNOTS, "Pairs [t, g(t)], continued with the end slopes. Default g(t) = t.", None)

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.g or IDENTITY)

    def loss(self, quantile: Quantile, forecast: Floats, outcome: Floats) -> Floats:
        return transformed_loss(quantile, self.transform, forecast, outcome)

    def conditions(self) -> list[Condition]:
        return [slopes.slopes_at_least(self.transform, 0.0, "every slope of g >= 0", self.quantiles[0])]
