"""Computes stored scores again, and tells a changed score from one that another numpy rounds differently."""

import numpy as np

from tailrank.competitions.model.alignment import Aligned, Alignment
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.joins import distinct

_TOLERANCE = 1e-10
_NUDGES = ((1.001, 1.0), (0.999, 1.0), (1.0, 1.001), (1.0, 0.999))


def wrong_scores(
    alignment: Alignment,
    counts: Ints,
    numbers: Floats,
    chosen: Mask,
    outcomes: Floats,
    stored: Floats,
) -> tuple[Mask, Floats]:
    """Which of the `chosen` rows have a wrong score, and the right ones. Each row has `counts` of the `numbers`."""
    expected, wrong = np.full(len(counts), np.nan), np.zeros(len(counts), dtype=bool)
    starts = np.cumsum(counts) - counts
    # A value that was tampered with may be outside the score's domain.
    with np.errstate(all="ignore"):
        for width in distinct(counts[chosen]).tolist():
            rows = np.flatnonzero(chosen & (counts == width))
            values = numbers[starts[rows, None] + np.arange(width)]
            aligned = alignment.take(rows).both(values, outcomes[rows])
            expected[rows] = aligned.scores()
            wrong[rows] = _differ(aligned, stored[rows], expected[rows])
    return wrong, expected


def _differ(aligned: Aligned, stored: Floats, expected: Floats) -> Mask:
    """Which stored scores differ by more than rounding.

    A score near zero may be the difference of large terms. The scores of nearby values show how large they are.
    """
    wrong: Mask = (stored != expected) & ~(np.isnan(stored) & np.isnan(expected))
    if wrong.any():
        size = np.abs(expected[wrong])
        for of_values, of_outcomes in _NUDGES:
            nearby = Aligned(
                aligned.definition, aligned.forecast[wrong] * of_values, aligned.outcome[wrong] * of_outcomes
            ).scores()
            size = np.maximum(size, np.where(np.isfinite(nearby), np.abs(nearby), 0.0))
        wrong[wrong.copy()] = ~(np.abs(stored[wrong] - expected[wrong]) <= _TOLERANCE * size)
    return wrong
