"""Where to look for a counterexample.

Two outcomes are enough. Their probabilities put each quantile on one outcome or the other, and the distance
between them carries an ES or a Range VaR as far from its quantiles as is needed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.components import Category, Component, LambdaQuantile, Probability, Quantile, RangeMean
from tailrank.core.contracts import Condition, Functional
from tailrank.core.conventions import snap
from tailrank.core.empirical import Empirical
from tailrank.core.parsing import parse_score

# Outcomes further apart than this many powers of ten leave no digits for what happens at one of them.
_DECADES = 16
_STEPS = (1.0, 0.5, 0.1, 1e-2, 1e-4, 1e-6)
# A `distribution` forecast states a probability as a number of samples out of these.
_SAMPLES = 4


@dataclass(frozen=True)
class Trial:
    """A distribution on the forecast's axis, its true value, and false forecasts to try against it."""

    outcomes: Floats
    probabilities: Floats
    truth: Floats
    rivals: Floats


def trials(functional: Functional, condition: Condition) -> Iterator[Trial]:
    """The trials that may show the condition to fail, the plainest first."""
    if isinstance(condition.component, Probability | Category):
        return _for_a_rare_event(functional, condition.span[1])
    chances = _chances(functional, condition.component)
    if condition.component is None:
        return _for_any_forecast(functional, chances)
    return _for_one_component(functional, chances, condition.component, *condition.span)


def _chances(functional: Functional, component: Component | None) -> list[Floats]:
    """Probabilities of two outcomes. They avoid every level, so that each true quantile is unique."""
    levels = {0.5, *(quantile.level for quantile in functional.components_of(Quantile))}
    for threshold in functional.components_of(LambdaQuantile):
        levels.update(threshold.level_at.heights.tolist())
    edges = [0.0, *sorted(levels), 1.0]
    own = component.level if isinstance(component, Quantile) else 0.5
    beside = {edges.index(level) + side for level in (own, 0.5, min(levels), max(levels)) for side in (-1, 0)}
    firsts = sorted((_between(edges[index], edges[index + 1]) for index in beside), key=lambda p: abs(p - 0.5))
    return [np.array([first, snap(1 - first)]) for first in firsts]


def _between(low: float, high: float) -> float:
    """A round number near the middle."""
    return _rounded((low + high) / 2, (high - low) / 2)


def _rounded(value: float, precision: float) -> float:
    return round(value, -math.floor(math.log10(precision))) + 0.0 if precision > 0 else value


def _truth(functional: Functional, outcomes: Floats, chance: Floats) -> Floats:
    if functional.is_list:
        return np.repeat(outcomes, np.rint(chance * _SAMPLES).astype(int))
    if functional.components_of(Category):
        return np.bincount(outcomes.astype(int), chance, len(functional.components)).astype(float)
    distribution = Empirical.of(outcomes, chance)
    return np.array([component.estimate(distribution) for component in functional.components])


def _for_any_forecast(functional: Functional, chances: list[Floats]) -> Iterator[Trial]:
    """Trials whose rivals put one number in every component."""
    default_score = parse_score(functional, None)
    for pair, chance in product(_pairs(functional), chances):
        outcomes = np.array(pair)
        if functional.is_list:
            chance = np.where(chance < 0.5, 1, _SAMPLES - 1) / _SAMPLES
        # The default score's rules say where the functional is defined.
        if any(rule.rows.any() for rule in default_score.outcome_rules(outcomes)):
            continue
        truth = _truth(functional, outcomes, chance)
        numbers = np.array([*pair, float(outcomes @ chance)])
        rivals = np.repeat(numbers[:, None], len(truth), axis=1)
        if functional.is_list:
            # One more has just two samples.
            rivals = np.vstack([rivals, np.append(outcomes, np.full(len(truth) - 2, np.nan))])
        yield Trial(outcomes, chance, truth, rivals)


def _for_a_rare_event(functional: Functional, rarest: float) -> Iterator[Trial]:
    """A trial whose rival rules out an event that is less likely than `rarest`."""
    outcomes, rare = np.array([0.0, 1.0]), float(f"{rarest / 10:.0e}")
    chance = np.array([1 - rare, rare])
    certain = _truth(functional, outcomes, np.array([1.0, 0.0]))
    yield Trial(outcomes, chance, _truth(functional, outcomes, chance), certain[None])


def _pairs(functional: Functional) -> list[tuple[float, float]]:
    if functional.components_of(Probability):
        return [(0.0, 1.0), (0.25, 1.0)]
    gains = [(1.0, far) for far in (2.0, 10.0, 1000.0)]
    losses = [(-far, -near) for near, far in gains]
    pairs = losses + gains if functional.needs_convention and not functional.upper else gains + losses
    for threshold in functional.components_of(LambdaQuantile):
        first, last = threshold.level_at.positions[[0, -1]].tolist()
        unit = (last - first) or abs(first) or 1.0
        pairs += [(first - 2 * unit, first - unit), (last + unit, last + 2 * unit)]
        pairs += [(first - unit, last + unit * 10**decade) for decade in range(_DECADES)]
    return pairs


def _for_one_component(
    functional: Functional, chances: list[Floats], component: Component, low: float, high: float
) -> Iterator[Trial]:
    """Trials in which the component's true value lies between `low` and `high`, and the rivals move it alone."""
    # A Winsorized mean is scored through the Range VaR that it implies.
    position = component.rvar if isinstance(component, RangeMean) else component.of
    middle, precision = _between(low, high), (high - low) / 100
    moves = np.outer(_STEPS, [low - middle, high - middle]).ravel()
    shares = [float(position(_truth(functional, np.array([0.0, 1.0]), chance)[None, :])[0]) for chance in chances]
    for decade, (chance, share) in product(range(_DECADES), zip(chances, shares, strict=True)):
        distance = 10.0 ** (math.ceil(math.log10(high - low)) + decade)
        outcomes = np.array([_rounded(middle + distance * side, precision) for side in (-share, 1 - share)])
        truth = _truth(functional, outcomes, chance)
        rivals = np.tile(truth, (len(moves), 1))
        rivals[:, component.column] += moves
        yield Trial(outcomes, chance, truth, rivals)
