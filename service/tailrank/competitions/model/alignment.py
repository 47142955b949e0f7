"""Scores in each series' unit."""

import numpy as np

from tailrank.core.arrays import Floats
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice

_ROWS_FOR_ADVICE = 20_000


def in_units(definition: Definition, values: Floats, outcomes: Floats, units: Floats | None) -> tuple[Floats, Floats]:
    return (values, outcomes) if units is None else (definition.in_units(values, units), outcomes / units)


def score(definition: Definition, values: Floats, outcomes: Floats, units: Floats | None) -> Floats:
    """Of checked values; NaN where the outcome is."""
    values, outcomes = in_units(definition, values, outcomes, units)
    known = ~np.isnan(outcomes)
    if len(known) and known.all():
        return definition.evaluate(values, outcomes)
    scores = np.full(len(outcomes), np.nan)
    if known.any():
        scores[known] = definition.evaluate(values[known], outcomes[known])
    return scores


def advise(definition: Definition, values: Floats, outcomes: Floats, units: Floats | None) -> list[Notice]:
    """How well the score suits the data, judged from rows spread evenly through it."""
    # An odd step does not fall into step with two alternating series.
    rows = slice(None, None, len(values) // _ROWS_FOR_ADVICE | 1)
    values, outcomes = in_units(definition, values[rows], outcomes[rows], None if units is None else units[rows])
    return definition.advice(values, outcomes[~np.isnan(outcomes)])
