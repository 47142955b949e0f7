"""A score as a function to minimise: its domain, its slopes and its cost. All on the forecast's own axis."""

import math
from collections.abc import Iterable

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, Mask
from tailrank.core.components import Component, RangeMean, TailComponent
from tailrank.core.contracts import Score
from tailrank.core.lazy import cached_property

_RELATIVE_STEP = 1e-5
_LAST_DIGITS = 1e-12
# Temporaries of this many rows stay in the processor's cache.
_BLOCK_ROWS = 2**13
# Units of work: numpy's overhead is worth this many rows, and a row costs this much per component.
_CALL_ROWS = 3000
_ROW_COST = 2.0
_WORST_CASE_COST = 8


class Surface:
    """A score as a function of the positions that a search moves.

    A *position* is a forecast in which a Range VaR stands for the component that implies it.
    Each coordinate of a position then has an identification function of its own.
    `prepaid` is work that the caller has charged in advance, so that a request far over budget is refused at once.
    """

    def __init__(self, score: Score, what: str, prepaid: float = 0.0) -> None:
        self.score = score
        self.components = score.functional.components
        self._what, self._prepaid = what, prepaid

    @cached_property
    def _to_position(self) -> Floats | None:
        identity = np.eye(len(self.components))
        matrix = identity.copy()
        for component in self.score.functional.components_of(RangeMean):
            matrix[:, component.column] = component.rvar(identity)
        return None if np.array_equal(matrix, identity) else matrix

    def position(self, forecast: Floats) -> Floats:
        return forecast if self._to_position is None else forecast @ self._to_position

    def forecast(self, position: Floats) -> Floats:
        return position if self._to_position is None else position @ np.linalg.inv(self._to_position)

    def charge(self, rows: int, *, worst_case: bool = False) -> None:
        """Charge the work of scoring that many rows once."""
        cost = scoring_cost(rows, len(self.components), worst_case=worst_case)
        work.charge(max(cost - self._prepaid, 0.0), self._what)
        self._prepaid = max(self._prepaid - cost, 0.0)

    def refusal(self, position: Floats) -> str | None:
        """Why the score can't take these rows; None if it can. Order constraints are no matter of the score's."""
        with np.errstate(all="ignore"):
            for rule in self.score.forecast_rules(self.forecast(position)):
                if rule.rows.any():
                    return rule.describe(int(np.argmax(rule.rows)))
        return None

    def scores(self, position: Floats, outcome: Floats) -> Floats | None:
        """The scores of a position per outcome, or of one for all. None outside the score's domain."""
        if not np.isfinite(position).all() or self.refusal(position):
            return None
        scores = self.unchecked(position, outcome)
        return scores if np.abs(scores).max() < 1e300 else None

    def slopes(self, position: Floats, outcome: Floats, columns: int | Iterable[int], spreads: Floats) -> Floats:
        """Each row's derivative in one coordinate, by differences that lead away from the kink at the outcome."""
        at = (np.arange(len(position)), columns if isinstance(columns, int) else np.fromiter(columns, int))
        value = position[at]
        size = np.where(self._excludes_zero[at[1]], np.minimum(np.abs(value), spreads[at[1]]), spreads[at[1]])
        step = np.maximum(_RELATIVE_STEP * size, 4 * np.spacing(np.abs(value)))
        step = np.copysign(2.0 ** np.floor(np.log2(step)), value - outcome)
        total, moved = np.zeros(len(position)), position.copy(order="F")
        with np.errstate(all="ignore"):
            for multiple, weight in enumerate((-1.5, 2.0, -0.5)):
                moved[at] = value + multiple * step
                total += weight * self.unchecked(moved, outcome)
            return np.asarray(total / step)

    def identification(self, component: Component, position: Floats, outcome: Floats) -> Floats:
        """A component's identification function, signed so that it rises with the component."""
        values = component.identification(self._rows(position, outcome), outcome)
        return component.sign * values if isinstance(component, TailComponent) else values

    def outside_action_domain(self, position: Floats) -> Mask:
        """The rows that break a rule by more than a search's last digits, as fits that meet in one point may."""
        forecast = self.forecast(position)
        outside = self._breaks_a_rule(forecast)
        # Nudge the components apart, with the last one above, between and below the others.
        nudge, ranks = _LAST_DIGITS * np.abs(forecast).max(), np.arange(len(self.components) - 1.0)
        for last in (len(ranks), 0.5, -1.0):
            outside &= self._breaks_a_rule(forecast + nudge * np.append(ranks, last))
        return outside

    def _breaks_a_rule(self, forecast: Floats) -> Mask:
        broken = np.zeros(len(forecast), dtype=bool)
        for rule in self.score.functional.forecast_rules(forecast):
            broken |= rule.rows
        return broken

    @cached_property
    def _excludes_zero(self) -> Mask:
        """The coordinates in whose logarithm the score is smooth: a step in them must be relative."""
        width = len(self.components)
        excluded = np.zeros(width, dtype=bool)
        for rule in self.score.forecast_rules(np.zeros((1, width))):
            excluded[self.score.functional.names.index(rule.field)] |= rule.rows[0]
        return excluded

    def _rows(self, position: Floats, outcome: Floats) -> Floats:
        return np.broadcast_to(self.forecast(position), (len(outcome), len(self.components)))

    def unchecked(self, position: Floats, outcome: Floats) -> Floats:
        self.charge(len(outcome))
        rows, scores = self._rows(position, outcome), np.empty(len(outcome))
        with np.errstate(all="ignore"):
            for start in range(0, len(outcome), _BLOCK_ROWS):
                block = slice(start, start + _BLOCK_ROWS)
                scores[block] = self.score(rows[block], outcome[block])
        return scores


def scoring_cost(rows: int, components: int, *, worst_case: bool) -> float:
    return (rows + _CALL_ROWS) * (_ROW_COST * components + _WORST_CASE_COST * worst_case)


def unit_of(values: Floats) -> float:
    """A power of two near the largest size: dividing by it loses no digit."""
    largest = float(np.abs(values).max())
    return math.ldexp(1.0, math.frexp(largest)[1] - 1) if largest else 1.0


def typical_size(values: Floats) -> float:
    """The median size of the values that are not 0: neither an outlier nor a run of exact fits moves it."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 1.0


def working_unit(score: Score, outcome: Floats) -> float:
    """The unit to search in. Where the score allows, small outcomes are scaled up, so that no power underflows."""
    return 1.0 if score.homogeneity is None else min(1.0, unit_of(outcome))


def component_units(components: Iterable[Component], unit: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(unit ** np.array([component.unit_power for component in components]))
