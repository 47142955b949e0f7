"""Familiar errors, summed over the components. They can be judged for consistency, but not ranked by."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Expectile, LambdaQuantile, Quantile
from tailrank.core.contracts import Condition, Score
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.domains import Breach, require
from tailrank.core.parameters import ParameterError


@dataclass(frozen=True, kw_only=True)
class PlainError(Score):
    # What minimises the expected error, whatever was asked for.
    rewards: ClassVar[str]

    def __post_init__(self) -> None:
        functional = self.functional
        if not (functional.is_point or functional.is_list):
            detail = (
                f"The {self.type} error holds each number against the outcome, and those of {functional.type} are "
                f"no forecasts of it. Use {functional.default_score.type}."
            )
            raise ParameterError("", detail, "inconsistent_score")

    @abstractmethod
    def error(self, x: Floats, y: Floats) -> Floats: ...

    def suits(self, component: Component) -> bool:
        """Whether the component is what this error rewards."""
        return False

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return np.asarray(self.error(forecast, outcome[:, None]).sum(axis=1))

    def conditions(self) -> list[Condition]:
        others = sum(not self.suits(component) for component in self.functional.components)
        name = f"every component is {self.rewards} (the margin counts those that are not)"
        return [Condition(name, float(-others), strict=not others)]


def _is_half(levels: Floats | float) -> bool:
    return bool(np.all(np.abs(levels - 0.5) <= LEVEL_TOLERANCE))


class AbsoluteError(PlainError):
    """|x - y|, summed over the components."""

    type = "absolute"
    rewards = "the median"

    def error(self, x: Floats, y: Floats) -> Floats:
        return np.abs(x - y)

    def suits(self, component: Component) -> bool:
        if isinstance(component, LambdaQuantile):
            return _is_half(component.level_at.heights)
        return isinstance(component, Quantile) and _is_half(component.level)


class SquaredError(PlainError):
    """(x - y)², summed over the components."""

    type = "squared"
    rewards = "the mean"

    def error(self, x: Floats, y: Floats) -> Floats:
        return (x - y) ** 2

    def suits(self, component: Component) -> bool:
        return isinstance(component, Expectile) and _is_half(component.level)


class AbsolutePercentageError(PlainError):
    """|(x - y)/y|, summed over the components."""

    type = "absolute_percentage"
    rewards = "the median of the outcomes weighted by 1/|outcome|"

    def error(self, x: Floats, y: Floats) -> Floats:
        return np.abs((x - y) / y)

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        yield require(outcome != 0, "outcome", outcome, "an outcome other than 0 for a percentage error")


PLAIN_ERRORS: tuple[type[PlainError], ...] = (AbsoluteError, SquaredError, AbsolutePercentageError)
