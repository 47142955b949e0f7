"""How long score differences persist, and whether a history's batches are long enough beside that."""

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats, centred_ranks
from tailrank.core.comparison.scoreboard import ROUNDING

# A batch should hold so many horizons, and be worth so many independent times.
HORIZONS_PER_BATCH = 5
_INDEPENDENT_PER_BATCH = 2


def autocorrelation(scores: Floats) -> float | None:
    """The mean over the rivals of the lag-1 rank autocorrelation of their scores less the leader's.

    `scores` has a row per time and a column per forecaster. None if no difference varies. Ranks, because one large
    loss would hide the slow drift on all other days.
    """
    n, leader = len(scores), scores[:, scores.mean(axis=0).argmin()]
    work.charge(10 * scores.size, f"the persistence of {scores.shape[1]:,} forecasters")
    rounding, found = ROUNDING * np.abs(leader).max(), []
    for rival in scores.T:
        if np.ptp(differences := rival - leader) > rounding:
            ranks = centred_ranks(differences)
            found.append(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
    if not found:
        return None
    estimate = float(np.mean(found))
    # Kendall's correction: the estimate is too low in a short sample.
    return estimate + (1 + 3 * estimate) / n


def batches_are_short(scores: Floats, batches: int, horizon: int) -> bool:
    """Whether a batch is short beside overlapping horizons, or the (1 + ρ)/(1 - ρ) times that are worth one."""
    rho, length = autocorrelation(scores), len(scores) / batches
    if rho is None:
        return False
    overlapping = horizon > 1 and length < HORIZONS_PER_BATCH * horizon
    return overlapping or length * (1 - rho) / _INDEPENDENT_PER_BATCH < 1 + rho
