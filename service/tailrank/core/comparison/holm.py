"""Holm's adjustment for many tests."""

import numpy as np
from numpy.typing import ArrayLike

from tailrank.core.arrays import Floats


def holm(p_values: ArrayLike, weights: ArrayLike = 1.0) -> Floats:
    """Adjusted p-values, in the order given. A test's share of the significance goes with its weight."""
    raw = np.asarray(p_values, dtype=float)
    weight = np.broadcast_to(np.asarray(weights, dtype=float), raw.shape)
    order = np.argsort(raw / weight, kind="stable")
    remaining = np.cumsum(weight[order][::-1])[::-1]
    adjusted = np.empty(len(raw))
    adjusted[order] = np.minimum(np.maximum.accumulate(raw[order] * (remaining / weight[order])), 1.0)
    return adjusted
