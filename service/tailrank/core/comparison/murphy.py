"""Murphy diagrams: mean elementary scores against the threshold, for each component."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.comparison.curves import mean_curve
from tailrank.core.comparison.dominance import CURVE_PASSES, DifferenceBand, Scorer, band_of, difference_band
from tailrank.core.comparison.elementary import elementary, require_elementary_scores
from tailrank.core.comparison.scoreboard import Rounds
from tailrank.core.definition import Definition

DEFAULT_POINTS = 200
# Each number in the answer becomes a Python float and then text.
_COST_PER_NUMBER = 300


@dataclass(frozen=True)
class MurphyComponent:
    """Each forecaster's mean elementary score at each threshold; lower is better.

    Thresholds are on the forecast's own axis. `difference` is there when two forecasters are compared.
    """

    name: str
    thresholds: list[float]
    curves: dict[str, list[float]]
    difference: DifferenceBand | None = None


def scorers_of(definition: Definition, forecasts: Mapping[str, Floats], outcome: Floats) -> dict[str, Scorer]:
    """Each forecaster's elementary scores, from checked forecasts for the same one or more targets.

    `outcome` is as the convention writes it.
    """
    functional, y = definition.functional, definition.convention.own_axis(outcome)
    require_elementary_scores(functional)

    def scorer(forecast: Floats) -> Scorer:
        return lambda index: elementary(functional, functional.components[index], forecast, y)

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
            ends = [end(values) for each in scores.values() for values in (each.x, each.y) for end in (np.min, np.max)]
            asked = np.linspace(min(ends), max(ends), points)
        else:
            asked = np.asarray(thresholds, dtype=float)
        rising, position = np.unique(asked, return_inverse=True)
        curves = {forecaster: mean_curve(each, rising).values[position].tolist() for forecaster, each in scores.items()}
        band = None
        if compared_over is not None:
            a, b = scores.values()
            estimate, margin = difference_band(a, b, rising, compared_over)
            band = band_of(estimate[position], margin[position], compared_over)
        diagram.append(MurphyComponent(name, asked.tolist(), curves, band))
        work.progress(index + 1, len(components))
    return diagram
