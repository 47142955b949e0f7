"""The array types that cross module borders."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

FEW = 32
"""Up to this many values, a Python list is quicker than a call into numpy."""


def bounds(values: Ints) -> tuple[int, int]:
    if len(values) > FEW:
        return int(values.min()), int(values.max())
    numbers = values.tolist()
    return min(numbers), max(numbers)


def centred_ranks(values: Floats) -> Floats:
    """The ranks less their mean. Ties share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(np.cumsum(counts) - (counts + len(values)) / 2)[places]
