"""What every functional and every score provides. All arrays are on the forecast's own axis."""

import re
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from tailrank.core.arrays import Floats, Mask
from tailrank.core.components import Component
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.domains import Breach, require
from tailrank.core.errors import Notice
from tailrank.core.lazy import cached_property

C = TypeVar("C", bound=Component)

_LEVEL_COLUMN = re.compile(r"([qe])((?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE]-[0-9]{1,3})?)")


@dataclass(frozen=True, kw_only=True)
class Properties:
    """The properties of a functional's last component as a risk measure. `robust` is in Hampel's sense."""

    coherent: bool
    comonotonic_additive: bool
    robust: bool
    elicitable_with: str
    note: str = ""


@dataclass(frozen=True)
class Condition:
    """One condition of a consistency theorem. It holds if `margin` >= 0.

    It is tightest where `component` lies in `span`, on the forecast's axis: the place to look for a counterexample.
    An `assumed` condition is on the outcomes' distribution, so no choice of parameters can secure it.
    """

    name: str
    margin: float
    strict: bool
    component: Component | None = None
    span: tuple[float, float] = (0.0, 1.0)
    assumed: bool = False

    @property
    def holds(self) -> bool:
        return self.margin >= 0


@dataclass(frozen=True, kw_only=True)
class Functional(ABC):
    """A property of a distribution that can be forecast. Its docstring's first line is shown to users."""

    type: ClassVar[str]
    scores: ClassVar[tuple[Any, ...]]  # Score classes, the default first.
    domain: ClassVar[str] = "any finite values"
    properties: ClassVar[Properties]
    # Parameters under the pnl convention, for the catalogue and the shared property tests.
    example: ClassVar[dict[str, Any]] = {}

    # Set where signs matter too much to assume a convention; such a functional gives `tail_levels`.
    needs_convention: ClassVar[bool] = False
    # Unset where outcomes are no amounts, so that they can't be negated or divided by a series' unit.
    has_unit: ClassVar[bool] = True

    upper: bool = False

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return self.build_components()

    @abstractmethod
    def build_components(self) -> tuple[Component, ...]: ...

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(component.name for component in self.components)

    @property
    def is_list(self) -> bool:
        """Whether a forecast is a list of any length, rather than one number per component."""
        return self.components[0].is_list

    @property
    def is_point(self) -> bool:
        """Whether a forecast is a few numbers that a sample can estimate, rather than a whole distribution."""
        return self.components[0].is_point

    @property
    def default_score(self) -> Any:
        return self.scores[0]

    @property
    def outcome_names(self) -> tuple[str, ...]:
        """The names that outcomes have, if they are no numbers. Arrays and the store hold a name's position."""
        return ()

    def written(self, outcomes: Floats) -> list[Any]:
        """Known outcomes as users write them: numbers, or the names at these positions."""
        names = self.outcome_names
        return [names[int(position)] for position in outcomes] if names else list(outcomes.tolist())

    def in_units(self, forecast: Floats, unit: Floats) -> Floats:
        """Forecasts of outcome/unit, with a unit per row. A variance is divided by its square."""
        if self.is_list:
            return forecast / unit[:, None]
        return np.column_stack([part.of(forecast) / unit**part.unit_power for part in self.components])

    def components_of(self, kind: Callable[..., C]) -> tuple[C, ...]:
        """The components of one class, typed as a callable because mypy takes no abstract class for `type[C]`."""
        return tuple(component for component in self.components if isinstance(component, cast(Any, kind)))

    def tail_levels(self) -> Iterable[float]:
        return ()

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        """The rules of the action domain, each with the rows that break it."""
        yield from ()

    def advice(self) -> Iterator[Notice]:
        yield from ()

    def component_named(self, column: str) -> str | None:
        """The component that a column stands for. Levels match within 1e-9: q0.10 is q0.1."""
        given = _LEVEL_COLUMN.fullmatch(column)
        if not given:
            return column if column in self.names else None
        prefix, level = given[1], float(given[2])
        above = bisect_left(self._level_columns, (prefix, level))
        neighbours = self._level_columns[max(above - 1, 0) : above + 1]
        gaps = [(abs(own - level), name) for own_prefix, own, name in neighbours if own_prefix == prefix]
        return min(gaps)[1] if gaps and min(gaps)[0] <= LEVEL_TOLERANCE else None

    @cached_property
    def _level_columns(self) -> list[tuple[str, float, str]]:
        matches = filter(None, map(_LEVEL_COLUMN.fullmatch, self.names))
        return sorted((match[1], float(match[2]), match[0]) for match in matches)


@dataclass(frozen=True, kw_only=True)
class Score(ABC):
    """A scoring function; lower is better. Its docstring's first line is shown to users."""

    type: ClassVar[str]
    # What it asks of forecasts and outcomes beyond the functional's domain.
    domain: ClassVar[str] = "any finite values"
    # Parameters to show and test it with, where it has required ones or distinct cases.
    examples: ClassVar[tuple[dict[str, Any], ...]] = ({},)

    functional: Functional

    @abstractmethod
    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        """One score per row. Finite for all values that pass the rules; unchecked otherwise."""

    def write_unchecked(self, forecast: Floats, outcome: Floats, out: Floats) -> bool:
        """A shortcut for a score that is cheaper than its checks, which then find the values in the processor's cache.

        Writes the scores, never -0.0, and is silent on any values. False if there is no such shortcut.
        """
        return False

    @property
    def used(self) -> Iterable[Component]:
        """The components that it scores. A score that picks some out by their kind must name them here."""
        return self.functional.components

    @property
    def non_negative(self) -> bool:
        return True

    @property
    def homogeneity(self) -> float | None:
        """The degree b such that a change of unit by c multiplies score differences by c to the b; else None."""
        return None

    @property
    def growth(self) -> float:
        """The highest power to which evaluating the score raises a value or its reciprocal."""
        return 2.0

    @cached_property
    def largest(self) -> float:
        """The largest size of a value that is accepted.

        Forecasts and outcomes arrive apart, so each is bounded on its own: no forecast can make a
        later outcome's score overflow.
        """
        return float(f"1e{min(100, int(250 / self.growth))}")

    @property
    def largest_forecast(self) -> float:
        return self.largest

    def away_from_zero(self, values: Floats, field: str, sign: float = 1.0) -> Iterator[Breach]:
        """The rules for values that the score divides by, or takes the logarithm of."""
        sizes = sign * values
        if sizes.min(initial=1.0) >= 1 / self.largest:
            return
        need = f"{field} {'>' if sign > 0 else '<'} 0 for the {self.type} score"
        yield require(sizes > 0, field, values, need)
        tiny = (sizes > 0) & (sizes < 1 / self.largest)
        need = f"|{field}| >= {1 / self.largest:g}, or the {self.type} score could overflow"
        yield require(~tiny, field, values, need, "out_of_range")

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        yield from ()

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        """The rules that the score sets for outcomes, which are on the forecast's axis."""
        yield from ()

    def conditions(self) -> list[Condition]:
        """What the consistency theorem asks of the parameters; empty if it is strict for all of them."""
        return []

    def advice(self, forecast: Floats, outcome: Floats) -> Iterator[Notice]:
        """Warnings about this data. Either array may be empty, and their rows need not match."""
        yield from ()

    def capped(self, scores: Floats) -> Mask | None:
        """Which of these scores are at the cap; None if the score has none."""
        return None

    def parts(self, forecast: Floats, outcome: Floats) -> dict[str, Floats]:
        """Named terms that add up to the score, where it has a customary split."""
        return {}
