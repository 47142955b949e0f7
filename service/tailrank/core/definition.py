"""A functional, a score and a sign convention: all that it takes to judge a forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from tailrank.core import inputs, parsing
from tailrank.core.arrays import Floats
from tailrank.core.contracts import Functional, Score
from tailrank.core.conventions import Convention
from tailrank.core.domains import Breach, all_within, within
from tailrank.core.empirical import Empirical
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import spec_of

Order = Literal["enforce", "warn"]
Forecasts = ArrayLike | Mapping[str, ArrayLike]

# Large arrays are scored in blocks that stay in the processor's cache, yet are long enough to hide a call's cost.
_BLOCK_VALUES = 2**16
_BLOCK_ROWS = 2**11
_MOST_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class Definition:
    """A functional, a score and a sign convention. Build one with `parse`.

    `parse`, `spec`, `components`, `scores`, `mean_score`, `identification` and `estimate` are public.
    They take outcomes as the convention writes them, and check their input.
    """

    functional: Functional
    score: Score
    convention: Convention

    @classmethod
    def parse(cls, functional: object, score: object = None, convention: str | None = None) -> Self:
        """The definition of the JSON forms, such as `{"type": "var", "level": 0.01}, "log", "pnl"`."""
        built, signs = parsing.parse_functional(functional, convention)
        return cls(built, parsing.consistent_score(built, score), signs)

    @cached_property
    def on_own_axis(self) -> Self:
        """The same definition, for outcomes that are on the forecast's axis already."""
        return replace(self, convention=Convention.LOSS) if self.convention is Convention.BANK else self

    def with_score(self, score: object) -> Self:
        return replace(self, score=parsing.consistent_score(self.functional, score))

    def spec(self) -> dict[str, Any]:
        """The JSON form, with every default spelled out."""
        return {
            "functional": spec_of(self.functional),
            "score": spec_of(self.score),
            "convention": self.convention.value,
        }

    def __str__(self) -> str:
        def call(spec: dict[str, Any]) -> str:
            arguments = ", ".join(f"{name}={value}" for name, value in spec.items() if name != "type")
            return f"{spec['type']}({arguments})" if arguments else str(spec["type"])

        return f"{call(spec_of(self.functional))}, {call(spec_of(self.score))}, {self.convention}"

    @property
    def components(self) -> tuple[str, ...]:
        return self.functional.names

    def scores(self, forecast: Forecasts, outcome: ArrayLike, *, order: Order = "enforce") -> Floats:
        """One score per outcome. `forecast` is columns by name, a row per outcome, or one row for all."""
        x, y = self._arrays(forecast, outcome, order)
        scores, checked = np.empty(len(y)), False
        for block in _blocks(x):
            rows = x[block], self.convention.own_axis(y[block])
            written = self.score.write_unchecked(*rows, scores[block])
            if not (checked or self._passes(*rows)):
                self._check(x, y, order)
                checked = True
            if not written:
                self._evaluate_block(*rows, scores[block])
        return scores

    def mean_score(self, forecast: Forecasts, outcome: ArrayLike, *, order: Order = "enforce") -> float:
        return float(np.mean(self.scores(forecast, outcome, order=order)))

    def identification(self, forecast: Forecasts, outcome: ArrayLike, *, order: Order = "enforce") -> Floats:
        """A column per component, each with mean zero if the forecasts are right."""
        self._need_point_functional("identification function")
        x, y = self._arrays(forecast, outcome, order)
        self._check(x, y, order)
        y = self.convention.own_axis(y)
        return np.column_stack([component.identification(x, y) for component in self.functional.components])

    def estimate(self, sample: ArrayLike, weights: ArrayLike | None = None) -> Floats:
        """The functional of the sample's distribution, a value per component."""
        self._need_point_functional("point estimate")
        values = inputs.vector(sample, "sample")
        faults = RowFaults(len(values))
        self.check_outcomes(values, faults)
        faults.raise_if_any()
        mass = None if weights is None else inputs.vector(weights, "weights")
        if mass is not None and not (len(mass) == len(values) and mass.min() >= 0 and 0 < mass.max() < np.inf):
            detail = f"Need {len(values)} finite, non-negative weights that are not all zero."
            raise TailrankError("invalid_weights", detail, pointer="#/weights")
        distribution = Empirical.of(self.convention.own_axis(values), mass)
        return np.array([component.estimate(distribution) for component in self.functional.components])

    def evaluate(self, forecast: Floats, outcome: Floats) -> Floats:
        """Scores of values that have passed the checks."""
        if forecast.size <= _BLOCK_VALUES or len(forecast) != len(outcome):
            return self._evaluate_block(forecast, self.convention.own_axis(outcome))
        scores = np.empty(len(outcome))
        for block in _blocks(forecast):
            self._evaluate_block(forecast[block], self.convention.own_axis(outcome[block]), scores[block])
        return scores

    def check_forecasts(self, forecast: Floats, faults: RowFaults, order: Order = "enforce") -> list[Notice]:
        """Add the rows outside the domain to `faults`, and return warnings."""
        with np.errstate(all="ignore"):
            faults.add_if_valid(self._size_rules(forecast))
            notices = self._sign_advice(forecast[~faults.invalid] if faults else forecast)
            rules = list(self.functional.forecast_rules(forecast))
            faults.add_if_valid(rule for rule in rules if order == "enforce" or not rule.order_only)
            faults.add_if_valid(self.score.forecast_rules(forecast))
        if order == "warn":
            notices += _order_advice([rule for rule in rules if rule.order_only], faults)
        return notices

    def check_outcomes(self, outcome: Floats, faults: RowFaults) -> None:
        if not all_within(outcome, self.score.largest):
            faults.add_if_valid([within(outcome, "outcome", self.score.largest)])
        rules = self.score.outcome_rules(self.convention.own_axis(outcome))
        faults.add_if_valid(map(_as_loss, rules) if self.convention is Convention.BANK else rules)

    def advice(self, forecast: Floats, outcome: Floats) -> list[Notice]:
        """Warnings about how well the definition suits valid data. The rows need not match."""
        return [*self.functional.advice(), *self.score.advice(forecast, self.convention.own_axis(outcome))]

    def _evaluate_block(self, forecast: Floats, outcome: Floats, out: Floats | None = None) -> Floats:
        # Adding zero turns -0.0 into 0.0.
        return np.add(self.score(forecast, outcome), 0.0, out=out)

    def _size_rules(self, forecast: Floats) -> list[Breach]:
        largest = self.score.largest_forecast
        if all_within(forecast, largest):
            return []
        if self.functional.is_list:
            return [within(np.fmax.reduce(np.abs(forecast), axis=1), self.components[0], largest)]
        return [within(part.of(forecast), part.name, largest) for part in self.functional.components]

    def _sign_advice(self, forecast: Floats) -> list[Notice]:
        upper = self.convention.upper_tail
        if not self.functional.needs_convention or not forecast.size:
            return []
        if not (forecast.max() < 0 if upper else forecast.min() > 0):
            return []
        found, usual, other = ("negative", "positive", "pnl") if upper else ("positive", "negative", "bank or loss")
        detail = (
            f"Every forecast is {found}, but under the {self.convention} convention a forecast of a loss is "
            f"{usual}. The likely cause is the sign convention: these look like {other} figures."
        )
        return [Notice("convention", detail)]

    def _need_point_functional(self, what: str) -> None:
        if not self.functional.is_point:
            detail = f"{self.functional.type} has no {what}. Choose a functional such as quantiles or var_es."
            raise TailrankError("not_a_point_functional", detail, pointer="#/functional")

    def _passes(self, forecast: Floats, outcome: Floats) -> bool:
        """The quick test that the checks would find nothing. The outcomes are on the forecast's axis."""
        if not (all_within(forecast, self.score.largest_forecast) and all_within(outcome, self.score.largest)):
            return False
        rules = chain(
            self.functional.forecast_rules(forecast),
            self.score.forecast_rules(forecast),
            self.score.outcome_rules(outcome),
        )
        return not any(rule.rows.any() for rule in rules)

    def _check(self, forecast: Floats, outcome: Floats, order: Order) -> None:
        faults = RowFaults(len(outcome))
        notices = self.check_forecasts(forecast, faults, order)
        self.check_outcomes(outcome, faults)
        faults.raise_if_any(notices)

    def _arrays(self, forecast: Forecasts, outcome: ArrayLike, order: Order) -> tuple[Floats, Floats]:
        if order not in get_args(Order):
            raise TailrankError("invalid_parameter", f"'order' must be enforce or warn, got {shown(order)}.")
        y = inputs.outcome_vector(self.functional, outcome)
        return inputs.forecast_matrix(self.functional, forecast, len(y)), y


def _blocks(forecast: Floats) -> Iterator[slice]:
    rows, width = forecast.shape
    step = max(_BLOCK_VALUES // max(width, 1), min(_BLOCK_ROWS, _MOST_BLOCK_VALUES // max(width, 1)), 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def _as_loss(rule: Breach) -> Breach:
    note = " Under the bank convention this is said of the loss, which is the outcome negated."
    return replace(rule, describe=lambda row: rule.describe(row) + note)


def _order_advice(rules: list[Breach], faults: RowFaults) -> list[Notice]:
    if not rules:
        return []
    rows = np.flatnonzero(np.logical_or.reduce([rule.rows for rule in rules]) & ~faults.invalid)
    if not len(rows):
        return []
    first = int(rows[0])
    example = next(rule.describe(first) for rule in rules if rule.rows[first])
    detail = f"{len(rows)} forecast(s) break an order constraint and are scored as sent. Row {first}: {example}"
    return [Notice("order", detail)]
