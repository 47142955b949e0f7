"""The stationary bootstrap of Politis and Romano, for means."""

import math

import numpy as np
from scipy.sparse import csr_array

from tailrank.core import work
from tailrank.core.arrays import Floats

REPLICATIONS = 1000
SEED = 0
# With fewer times the resamples are mostly copies of the sample, and their p-values mean nothing.
LEAST_TIMES = 10

_BLOCKS_AT_ONCE = 1 << 19


def obstacle(n: int, block: int) -> str | None:
    """Why n times can't be resampled in blocks of this mean length; None if they can."""
    if n < LEAST_TIMES:
        return f"The bootstrap needs scores at {LEAST_TIMES} or more common times, and has {n}."
    if 2 * block > n:
        return f"Blocks of {block} leave nothing to resample in {n} times. Set block to {n // 2} or less."
    return None


def resampled_deviations(values: Floats, block: int, replications: int = REPLICATIONS) -> Floats:
    """Resampled minus observed column means, a row per replication.

    A block's sum is a difference of two cumulative sums, so the cost goes with the number of blocks
    and not of rows. The resamples depend only on the number of rows and on `block`.
    """
    n, columns = values.shape
    # Enough to cover n rows but for a chance of about 1e-9, when the last block takes the rest.
    blocks = min(n, math.ceil(n / block + 6 * math.sqrt(n / block)) + 6)
    work.charge(replications * blocks * (3 + columns / 5), f"a bootstrap of {n:,} times in blocks of {block}")
    # Centred values sum to zero, so the cumulative sums wrap around as the blocks do.
    running = np.zeros((n, columns))
    np.cumsum((values - values.mean(axis=0))[:-1], axis=0, out=running[1:])
    generator = np.random.default_rng(SEED)
    deviations = np.empty((replications, columns))
    step = max(1, _BLOCKS_AT_ONCE // blocks)
    for first in range(0, replications, step):
        rows = min(step, replications - first)
        ends = np.minimum(np.cumsum(generator.geometric(1 / block, (rows, blocks)), axis=1), n)
        ends[:, -1] = n
        lengths = np.diff(ends, axis=1, prepend=0)
        used = lengths > 0
        offsets = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
        starts = generator.integers(n, size=offsets[-1])
        edges = np.column_stack([(starts + lengths[used]) % n, starts]).ravel()
        signs = np.tile([1 / n, -1 / n], len(starts))
        deviations[first : first + rows] = csr_array((signs, edges, 2 * offsets), shape=(rows, n)) @ running
        work.progress(first + rows, replications)
    return deviations


def studentised(deviations: Floats) -> tuple[Floats, Floats]:
    """Each column over its root mean square, and that spread. A column of zeros stays as it is."""
    unit = np.abs(deviations).max(axis=0)
    scaled = deviations / np.where(unit > 0, unit, 1.0)
    spread = np.sqrt(np.einsum("ij,ij->j", scaled, scaled) / len(scaled))
    scaled /= np.where(unit > 0, spread, 1.0)
    return scaled, spread * unit
