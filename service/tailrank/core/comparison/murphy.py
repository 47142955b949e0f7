"""Murphy diagrams: mean elementary scores against the threshold, for each component."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.comparison.curves import mean_curve
from tailrank.core.comparison.dominance import CURVE_PASSES, DifferenceBand, Scorer, band_of, difference_band
from tailrank.core.comparison.elementary import Elementary, elementary, require_elementary_scores
from tailrank.core.comparison.scoreboard import Rounds
from tailrank.core.definition import Definition

DEFAULT_POINTS = 200
# Each number in the answer becomes a Python float and then text.
_COST_PER_NUMBER = 300
# Fewer distinct outcomes say little of how far apart honest forecasts can be.
_FEW_OUTCOMES = 10


@dataclass(frozen=True)
class MurphyComponent:
    """Each forecaster's mean elementary score at each threshold; lower is better.

    Thresholds are on the forecast's own axis. `difference` is there when two forecasters are compared.
    `beyond_range` names those with forecasts so far from the rest that the default thresholds don't reach them.
    """

    name: str
    thresholds: list[float]
    curves: dict[str, list[float]]
    difference: DifferenceBand | None = None
    beyond_range: list[str] = field(default_factory=list)


def scorers_of(
    definition: Definition, forecasts: Mapping[str, Floats], outcome: Floats, weights: Floats | None = None
) -> dict[str, Scorer]:
    """Each forecaster's elementary scores, from checked forecasts for the same one or more targets.

    `outcome` is as the convention writes it.
    """
    functional, y = definition.functional, definition.convention.own_axis(outcome)
    require_elementary_scores(functional)

    def scorer(forecast: Floats) -> Scorer:
        return lambda index: replace(elementary(functional, functional.components[index], forecast, y), mass=weights)

    return {name: scorer(forecast) for name, forecast in forecasts.items()}


def murphy_curves(
    scorers: dict[str, Scorer],
    components: Sequence[str],
    thresholds: Sequence[float] | Floats | None = None,
    *,
    points: int = DEFAULT_POINTS,
    compared_over: Rounds | None = None,
) -> list[MurphyComponent]:
    """Each component's curves, at `thresholds` in the order given, or at `points` even steps over the data.

    With `compared_over` there are two forecasters, and the first one's curve minus the second's gets a band.
    """
    count = len(components) * len(scorers)
    size = points if thresholds is None else len(thresholds)
    n = len(next(iter(scorers.values()))(0).x)
    work.charge(count * (n * CURVE_PASSES + size * _COST_PER_NUMBER), f"{count:,} curves of {size:,} points")
    diagram = []
    for index, name in enumerate(components):
        scores = {forecaster: scorer(index) for forecaster, scorer in scorers.items()}
        if thresholds is None:
            low, high, beyond = _range(scores)
            asked = np.linspace(low, high, points)
        else:
            asked, beyond = np.asarray(thresholds, dtype=float), []
        rising, position = np.unique(asked, return_inverse=True)
        curves = {forecaster: mean_curve(each, rising).values[position].tolist() for forecaster, each in scores.items()}
        band = None
        if compared_over is not None:
            a, b = scores.values()
            estimate, margin = difference_band(a, b, rising, compared_over)
            band = band_of(estimate[position], margin[position], compared_over)
        diagram.append(MurphyComponent(name, asked.tolist(), curves, band, beyond))
        work.progress(index + 1, len(components))
    return diagram


def within_reach(outcomes: Floats, forecasts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each forecaster's values that an axis should span. Whoever has most of them out of reach is left out.

    The bulk is what holds the outcomes and the middle 90% of half the forecasters. Within reach is whatever lies
    within the bulk's own width of it.
    """
    half = (len(forecasts) - 1) // 2
    lows, highs = np.sort([np.quantile(own, [0.05, 0.95], method="nearest") for own in forecasts.values()], axis=0).T
    low, high = min(outcomes.min(), lows[-1 - half]), max(outcomes.max(), highs[half])
    reach = high - low
    if len(np.unique(outcomes)) < _FEW_OUTCOMES:
        reach = 3 * max(reach, abs(low), abs(high)) or np.inf
    near = {name: own[(own >= low - reach) & (own <= high + reach)] for name, own in forecasts.items()}
    return {name: values for name, values in near.items() if 2 * len(values) >= forecasts[name].size}


def _range(scores: dict[str, Elementary]) -> tuple[float, float, list[str]]:
    """The ends of the default thresholds, and the forecasters who go beyond them."""
    outcomes = next(iter(scores.values())).y
    near = within_reach(outcomes, {name: each.x for name, each in scores.items()})
    ends = [end(values) for values in (outcomes, *near.values()) for end in (np.min, np.max)]
    return min(ends), max(ends), [name for name in scores if len(near.get(name, ())) < len(outcomes)]
