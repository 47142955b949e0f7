"""Scores for Range VaR with its two quantiles; Fissler and Ziegel (2021), equation (3.3) and Table 1.

Normalised to be non-negative, and zero for a perfect forecast.
"""

import builtins
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, RangeMean
from tailrank.core.contracts import Condition, Score
from tailrank.core.errors import Notice
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import KNOTS, NUMBER, POSITIVE, SLOPED_KNOTS, Knots, parameter
from tailrank.core.piecewise import IDENTITY, Polyline, Transform
from tailrank.core.scores import links, slopes
from tailrank.core.scores.quantile import transformed_loss


@dataclass(frozen=True, kw_only=True)
class RangeScore(Score):
    @cached_property
    def range(self) -> RangeMean:
        return self.functional.components_of(RangeMean)[0]

    @property
    def used(self) -> Iterable[Component]:
        return self.range.low, self.range.high, self.range


@dataclass(frozen=True, kw_only=True)
class LinkedRangeScore(RangeScore):
    """The score with a link ψ: (1 - ψ(x3)) P_alpha(x1, y) + (1 + ψ(x3)) P_beta(x2, y) + (beta - alpha) B(x3, y)."""

    link_type: ClassVar[builtins.type[links.Link]]
    examples = ({}, {"center": -1, "scale": 2})

    center: float = parameter(NUMBER, "A typical Range VaR forecast.", 0.0)
    scale: float = parameter(POSITIVE, "The spread of forecasts told apart. Default 1/(beta - alpha).", None)

    def __post_init__(self) -> None:
        if self.scale is None:
            object.__setattr__(self, "scale", 1 / self.range.width)

    @cached_property
    def link(self) -> links.Link:
        return self.link_type(self.center, self.scale)

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        rvar, link = self.range.rvar(forecast), self.link
        return (
            link.one_minus(rvar) * self.range.low.loss(forecast, outcome)
            + link.one_plus(rvar) * self.range.high.loss(forecast, outcome)
            + self.range.width * link.bregman(rvar, outcome)
        )

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        return links.scale_advice(self.link, self.scale, self.range.rvar(forecast), outcome)


class TanhRange(LinkedRangeScore):
    """The Range VaR score with the link tanh."""

    type = "tanh"
    link_type = links.Tanh


class ArctanRange(LinkedRangeScore):
    """The Range VaR score with the link (2/π) arctan, which saturates most slowly."""

    type = "arctan"
    link_type = links.Arctan


class NormalRange(LinkedRangeScore):
    """The Range VaR score with the link 2Φ - 1."""

    type = "normal"
    link_type = links.Normal


class HuberRange(LinkedRangeScore):
    """The Range VaR score with a link clipped to [-1, 1]; strict only within center ± scale."""

    type = "huber"
    link_type = links.Huber

    def conditions(self) -> list[Condition]:
        return [Condition("psi is non-decreasing (it is flat beyond center ± scale)", 0.0, strict=False)]


@dataclass(frozen=True, kw_only=True)
class PiecewiseRange(RangeScore):
    """The Range VaR score with your own g1, g2 and psi."""

    type = "piecewise"
    examples = ({"g1": slopes.EXAMPLE_G, "psi": slopes.EXAMPLE_PSI},)

    g1: Knots | None = parameter(SLOPED_KNOTS, "Pairs [t, g(t)] for the lower quantile. Default g(t) = t.", None)
    g2: Knots | None = parameter(SLOPED_KNOTS, "Pairs [t, g(t)] for the upper quantile. Default g(t) = t.", None)
    psi: Knots = parameter(KNOTS, "Pairs [t, psi(t)]; linear between them, constant beyond.")

    @cached_property
    def link(self) -> Polyline:
        return Polyline(self.psi)

    @cached_property
    def transforms(self) -> tuple[Transform, Transform]:
        return Transform(self.g1 or IDENTITY), Transform(self.g2 or IDENTITY)

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        (g1, g2), rvar = self.transforms, self.range.rvar(forecast)
        tilt = self.link(rvar)
        return (
            transformed_loss(self.range.low, g1, forecast, outcome, -tilt)
            + transformed_loss(self.range.high, g2, forecast, outcome, tilt)
            + self.range.width * self.link.bregman(rvar, outcome)
        )

    def conditions(self) -> list[Condition]:
        (g1, g2), psi = self.transforms, self.link
        return [
            slopes.psi_rises(psi, self.range),
            slopes.slopes_at_least(g1, float(psi.heights.max()), "every slope of g1 >= max psi", self.range.low),
            slopes.slopes_at_least(g2, -float(psi.heights.min()), "every slope of g2 >= -min psi", self.range.high),
        ]

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        return slopes.flat_advice(self.link, self.range.rvar(forecast), self.range.name)


SCORES = (TanhRange, ArctanRange, NormalRange, HuberRange, PiecewiseRange)
