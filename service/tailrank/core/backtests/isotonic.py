"""Isotonic regression of outcomes on forecasts, for a quantile or an expectile. Equal forecasts are pooled."""

import numpy as np
from scipy.optimize import isotonic_regression

from tailrank.core.arrays import Floats, Ints

# Sums of counts less multiples of a level that tie on paper must tie here too.
_TIE = 1e-9
_MOST_STEPS = 100


def isotonic_quantile(pool: Ints, outcome: Floats, level: float) -> Floats:
    """The fit of each pool: the lower quantile of its block. `pool` numbers the distinct forecasts in rising order.

    The ranks of all fitted values are found together, a bit at a time. Pools that agree so far form a stretch, and
    the best cut of a stretch at a threshold is the least of its cumulative sums. That is O(n log n).
    """
    values, rank = np.unique(outcome, return_inverse=True)
    pools = int(pool.max()) + 1
    sizes_before, places = np.append(0, np.cumsum(np.bincount(pool))), np.arange(pools)
    fit, below_before = np.zeros(pools, dtype=np.int64), np.zeros(pools + 1, dtype=np.int64)
    for bit in reversed(range((len(values) - 1).bit_length())):
        raised = fit + (1 << bit)
        np.bincount(pool[rank < raised[pool]], minlength=pools).cumsum(out=below_before[1:])
        is_edge = np.ones(pools + 1, dtype=bool)
        is_edge[1:-1] = fit[1:] != fit[:-1]
        edges, stretch = is_edge.nonzero()[0], is_edge[:-1].cumsum() - 1
        starts, end = edges[:-1], edges[stretch + 1]
        # What raising a pool, and those after it in its stretch, adds to the loss.
        cost = (below_before[end] - below_before[:-1]) - level * (sizes_before[end] - sizes_before[:-1])
        least = np.minimum.reduceat(cost, starts)[stretch]
        cut = np.maximum.reduceat(places * (cost <= least + _TIE), starts)[stretch]
        fit = np.where((least < -_TIE) & (places >= cut), raised, fit)
    return values[fit]


def isotonic_expectile(pool: Ints, outcome: Floats, level: float) -> Floats:
    """The fit of each pool. Reweighting moves it one way only, so it ends, with the exact answer."""
    weights = np.full(len(outcome), 0.5)
    for _ in range(_MOST_STEPS):
        totals = np.bincount(pool, weights)
        fit = isotonic_regression(np.bincount(pool, weights * outcome) / totals, weights=totals).x
        used, weights = weights, np.where(outcome <= fit[pool], 1 - level, level)
        # An outcome that equals its fit but for rounding may change sides for ever, and changes nothing.
        if np.allclose(outcome[used != weights], fit[pool[used != weights]], rtol=1e-14, atol=0):
            break
    return np.asarray(fit)
