from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, LambdaQuantile
from tailrank.core.contracts import Condition, Functional, Properties, Score
from tailrank.core.errors import Notice
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import KNOTS, LEVEL, Knots, ParameterError, choice, parameter
from tailrank.core.piecewise import Polyline


@dataclass(frozen=True, kw_only=True)
class LambdaScore(Score):
    """(x - y)⁺ minus the integral of Λ from y to x.

    Burzoni, Peri and Ruffo (2017), Theorem 8.
    """

    type = "lambda"

    @cached_property
    def level_at(self) -> Polyline:
        return self.functional.components_of(LambdaQuantile)[0].level_at

    @cached_property
    def complement(self) -> Polyline:
        """The function 1 - Λ. Integrating it keeps the digits that x - y would cancel where Λ is near 1."""
        return Polyline(tuple((t, 1 - level) for t, level in self.level_at.knots), step=self.level_at.step)

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        x = forecast[:, 0]
        return np.where(x > outcome, self.complement.integral(outcome, x), self.level_at.integral(x, outcome))

    def conditions(self) -> list[Condition]:
        if np.any(self.level_at.slopes > 0):
            name = "the distribution function crosses the rising Λ only once"
            return [Condition(name, 0.0, strict=False, assumed=True)]
        return []


@dataclass(frozen=True, kw_only=True)
class LambdaVar(Functional):
    """Lambda VaR: a VaR whose level depends on the size of the loss."""

    type = "lambda_var"
    scores = (LambdaScore,)
    needs_convention = True
    example = {"knots": [[-4, 0.05], [-1, 0.01]]}
    properties = Properties(
        coherent=False,
        comonotonic_additive=False,
        robust=True,
        elicitable_with="itself",
        note="With a rising Λ, elicitable only among distributions that cross it once.",
    )

    knots: Knots = parameter(KNOTS, "Pairs [t, Λ(t)], monotone, with 0 < Λ < 1; constant beyond the ends.")
    interpolation: str = parameter(choice("linear", "step"), "Steps are right-continuous.", "linear")

    def __post_init__(self) -> None:
        for _, level in self.knots:
            try:
                LEVEL.read(level)
            except ValueError as error:
                raise ParameterError("knots", f"Each Λ {error}.") from None
        if np.any(self.level_at.slopes > 0) and np.any(self.level_at.slopes < 0):
            raise ParameterError("knots", "Λ must be monotone, but these knots both rise and fall.")

    @cached_property
    def level_at(self) -> Polyline:
        return Polyline(self.knots, step=self.interpolation == "step")

    def build_components(self) -> tuple[Component, ...]:
        return (LambdaQuantile("var", 0, self.upper, self.level_at),)

    def tail_levels(self) -> Iterable[float]:
        return [level for _, level in self.knots]

    def advice(self) -> Iterator[Notice]:
        if np.any(self.level_at.slopes > 0):
            yield Notice(
                "lambda_crossing",
                "Λ rises, so the score is consistent only for distributions that cross Λ once. "
                "Under any other, a false forecast can beat the true Lambda VaR.",
            )
