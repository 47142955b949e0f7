"""The worst case at a minimum that a search has found."""

from dataclasses import dataclass

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.estimation.surface import Surface, component_units
from tailrank.core.worst_case import worst_case

# Scores this close to the largest, relative to their range, tie with it but for the search's last digits.
_TIE = 1e-9


@dataclass(frozen=True)
class Worst:
    """The worst case at a minimum. `value` is in the outcomes' own unit, and None if it overflows there."""

    value: float | None
    weights: Floats
    degenerate: bool


def worst_of(
    surface: Surface,
    position: Floats,
    start: Floats,
    outcome: Floats,
    unit: float,
    epsilon: float,
    probabilities: Floats | None = None,
) -> Worst | None:
    """The worst case at `position`; None outside the score's domain. It and `start` are in the working `unit`."""
    scores = surface.scores(position, outcome / unit)
    if scores is None:
        return None
    # Where a tail measure reaches the sample's extreme every score ties, so the range comes from the start.
    at_start = surface.scores(start, outcome / unit)
    span = np.ptp(scores if at_start is None or np.ptp(scores) > _TIE * np.ptp(at_start) else at_start)
    worst = worst_case(np.where(scores >= scores.max() - _TIE * span, scores.max(), scores), epsilon, probabilities)
    if not worst.degenerate:
        worst = worst_case(scores, epsilon, probabilities)
    if unit == 1:
        return Worst(worst.value, worst.weights, worst.degenerate)
    stated = surface.unchecked(position * component_units(surface.components, unit), outcome)
    value = float(worst.weights @ stated) if np.isfinite(stated).all() else None
    return Worst(value, worst.weights, worst.degenerate)
