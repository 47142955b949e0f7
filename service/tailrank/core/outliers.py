"""Values so far beyond the rest of their series that they are probably a code or a slip, such as -99999."""

import numpy as np

from tailrank.core.arrays import Floats, Ints
from tailrank.core.joins import starts_of_runs

FACTOR = 20
# The extremes of a longer series are larger by chance: by the cube root of its length, for tails like a market's.
_LONG = 800
LEAST_VALUES = 30
_LEVEL = 0.95


def outlying(series: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The rows whose size is over `FACTOR` times their series' usual one, in order, and that usual size for each.

    The usual size is the 95th percentile of the nonzero sizes, where there are `LEAST_VALUES` or more. NaN is absent.
    Beyond 800 values the factor grows.
    """
    sizes = np.abs(values)
    rows = np.flatnonzero(sizes > 0)
    if len(rows) < LEAST_VALUES:
        return rows[:0], sizes[:0]
    # Sorting is the cost, so only series with a value far above 95% of the others' come to it.
    counts, largest = np.bincount(series[rows]), np.zeros(series.max() + 1)
    np.maximum.at(largest, series[rows], sizes[rows])
    small = np.bincount(series[rows], sizes[rows] * FACTOR < largest[series[rows]])
    rows = rows[((counts >= LEAST_VALUES) & (small >= _LEVEL * (counts - 1)))[series[rows]]]
    rows = rows[np.lexsort((sizes[rows], series[rows]))]
    starts = np.flatnonzero(starts_of_runs(series[rows]))
    lengths = np.diff(starts, append=len(rows))
    below, share = np.divmod(_LEVEL * (lengths - 1), 1)
    low, high = (sizes[rows[starts + below.astype(np.int64) + step]] for step in (0, 1))
    usual = np.repeat(low + share * (high - low), lengths)
    found = np.flatnonzero(sizes[rows] > np.repeat(FACTOR * np.cbrt(np.maximum(lengths / _LONG, 1)), lengths) * usual)
    found = found[np.argsort(rows[found])]
    return rows[found], usual[found]
