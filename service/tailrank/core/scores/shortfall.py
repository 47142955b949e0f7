"""Scores for ES or a spectral measure with its quantiles; Fissler and Ziegel (2016), Theorem 5.2 and Corollary 5.4.

They are written for the lower tail. `Shortfall.sign` turns an upper tail into one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Quantile, Shortfall
from tailrank.core.contracts import Condition, Score
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import DEGREE, KNOTS, NUMBER, POSITIVE, SLOPED_KNOTS, Knots, ParameterError, parameter
from tailrank.core.piecewise import IDENTITY, Polyline, Transform
from tailrank.core.scores import links, slopes
from tailrank.core.scores.quantile import transformed_loss

# Nearer to 0 than this, the constant 1/degree takes over half of a score's digits.
_SMALL_DEGREE = 1e-8


@dataclass(frozen=True, kw_only=True)
class ShortfallScore(Score):
    @cached_property
    def risk(self) -> Shortfall:
        return self.functional.components_of(Shortfall)[0]

    @property
    def used(self) -> Iterable[Component]:
        return *self.risk.quantiles, self.risk

    @cached_property
    def tail_terms(self) -> list[tuple[Quantile, float]]:
        """Each quantile with p/q, the weight of its pinball loss in y - z."""
        pairs = zip(self.risk.quantiles, self.risk.weights, strict=True)
        return [(quantile, weight / quantile.tail_probability) for quantile, weight in pairs]


@dataclass(frozen=True, kw_only=True)
class Fz0(ShortfallScore):
    """z/r - 1 + ln(-r): its differences do not depend on the unit of money.

    It may be negative.
    """

    type = "fz0"
    domain = "es or risk < 0 under pnl, and > 0 under loss and bank"
    non_negative = False

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        r = self.risk.sign * self.risk.of(forecast)
        return (self.risk.realised(forecast, outcome) - r) / r + np.log(-r)

    @property
    def homogeneity(self) -> float:
        return 0.0

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        yield from self.away_from_zero(self.risk.of(forecast), self.risk.name, -self.risk.sign)


@dataclass(frozen=True, kw_only=True)
class HomogeneousShortfall(Fz0):
    """(-r)^(b-1)(r - z) + (-r)^b/b, for a degree b below 1; degree 0 is fz0.

    Nolde and Ziegel (2017), as in Miao and Pesenti, Proposition 8.
    """

    type = "homogeneous"
    examples = tuple({"degree": degree} for degree in (0.5, 0, -1))

    degree: float = parameter(DEGREE, "The degree of homogeneity, below 1.")

    def __post_init__(self) -> None:
        if self.degree == 1:
            detail = f"'degree' must be below 1: at 1 the score ignores {self.risk.name}. Use 0.5, or fz0."
            raise ParameterError("degree", detail)

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        if self.degree == 0:
            return super().__call__(forecast, outcome)
        size, z = -self.risk.sign * self.risk.of(forecast), self.risk.realised(forecast, outcome)
        # The terms in r are gathered first, as they cancel near degree 1.
        return np.asarray(size ** (self.degree - 1) * (size * ((1 - self.degree) / self.degree) - z))

    @property
    def homogeneity(self) -> float:
        return self.degree

    @property
    def growth(self) -> float:
        return max(2 - self.degree, self.degree)

    def conditions(self) -> list[Condition]:
        span = (1.0, 3.0) if self.risk.upper else (-3.0, -1.0)
        return [Condition("degree < 1", 1 - self.degree, self.degree < 1, self.risk, span)]

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        if 0 < abs(self.degree) < _SMALL_DEGREE:
            yield Notice(
                "score_precision",
                f"At degree {self.degree:g} every score is close to 1/degree, and rounding blurs the differences "
                "between them. Use fz0, which ranks as this score does in the limit.",
            )


@dataclass(frozen=True, kw_only=True)
class Logistic(ShortfallScore):
    """Pinball losses plus a logistic term in the risk; it takes forecasts of either sign.

    Σ P(x, y) + ψ(r)(r - z) - Ψ(r) + Ψ(y), ψ(t) = expit((t - center)/scale).
    """

    type = "logistic"
    examples = ({}, {"center": -2, "scale": 3})

    center: float = parameter(NUMBER, "A typical risk forecast, on the forecast's own axis.", 0.0)
    scale: float = parameter(POSITIVE, "The spread of risk forecasts that the score tells apart.", 1.0)

    @cached_property
    def link(self) -> links.Link:
        # expit(u) = (1 + tanh(u/2))/2
        return links.Tanh(self.center, 2 * self.scale)

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        r = self.risk.of(forecast)
        psi = (self.link.one_minus(r) if self.risk.upper else self.link.one_plus(r)) / 2
        total = self.link.bregman(r, outcome) / 2
        for quantile, ratio in self.tail_terms:
            total += (1 + ratio * psi) * quantile.loss(forecast, outcome)
        return total

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        return links.scale_advice(self.link, self.scale, self.risk.of(forecast), outcome)


@dataclass(frozen=True, kw_only=True)
class PiecewiseShortfall(ShortfallScore):
    """As logistic, with your own g and psi. For an upper tail the knots are on the negated axis."""

    type = "piecewise"
    examples = ({"g": slopes.EXAMPLE_G, "psi": [[-6, 0], [0, 1]]},)

    g: Knots | None = parameter(SLOPED_KNOTS, "Pairs [t, g(t)], continued with the end slopes. Default g(t) = t.", None)
    psi: Knots = parameter(KNOTS, "Pairs [t, psi(t)]; linear between them, constant beyond.")

    @cached_property
    def functions(self) -> tuple[Transform, Polyline]:
        return Transform(self.g or IDENTITY), Polyline(self.psi)

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        g, psi = self.functions
        lower_forecast, y = self.risk.sign * forecast, self.risk.sign * outcome
        r = self.risk.of(lower_forecast)
        tilt, total = psi(r), psi.bregman(r, y)
        for quantile, ratio in self.tail_terms:
            lower = replace(quantile, level=quantile.tail_probability, upper=False)
            total += transformed_loss(lower, g, lower_forecast, y, ratio * tilt)
        return total

    def conditions(self) -> list[Condition]:
        g, psi = self.functions
        conditions = [slopes.psi_rises(psi, self.risk, self.risk.sign)]
        for quantile, ratio in self.tail_terms:
            name = f"every slope of g + {ratio:.6g} * min psi >= 0, for {quantile.name}"
            conditions.append(
                slopes.slopes_at_least(g, -ratio * float(psi.heights.min()), name, quantile, quantile.sign)
            )
        return conditions

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        return slopes.flat_advice(self.functions[1], self.risk.sign * self.risk.of(forecast), self.risk.name)
