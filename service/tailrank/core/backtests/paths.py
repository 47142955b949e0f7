"""Simulated exceptions of correct forecasts."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.backtests.nulls import generator, replications


@dataclass(frozen=True)
class ExceptionPaths:
    """Simulated exceptions, a row per replication and a column per day.

    `excesses` has a unit exponential at each of the `hits`.
    """

    hits: csr_array
    excesses: csr_array

    @property
    def nbytes(self) -> int:
        return 32 * int(self.hits.nnz)

    def totals(self, values: Floats) -> Floats:
        """The sum, for each replication, of one value per exception."""
        runs = self.hits.shape[0]
        return np.bincount(np.repeat(np.arange(runs), np.diff(self.hits.indptr)), values, runs).astype(float)


def exception_paths(n: int, chance: float) -> ExceptionPaths:
    """Paths of n independent days, drawn by the gaps between exceptions, so that the cost goes with their number."""
    runs, random = replications(n * chance), generator()
    expected = runs * n * chance
    work.charge(8 * expected + 20_000, f"simulating {n:,} days")
    gaps = random.geometric(chance, math.ceil(expected + 8 * math.sqrt(expected)) + 30)
    cells = np.cumsum(np.minimum(gaps, runs * n + 1)) - 1
    cells = cells[cells < runs * n]
    layout = cells % n, np.searchsorted(cells, n * np.arange(runs + 1))
    return ExceptionPaths(
        csr_array((np.ones(len(cells)), *layout), shape=(runs, n)),
        csr_array((random.standard_exponential(len(cells)), *layout), shape=(runs, n)),
    )
