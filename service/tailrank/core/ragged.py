"""Forecasts that are lists of different lengths, at a cost in proportion to their own sizes.

Lists of like lengths are a matrix, padded with NaN. Otherwise they are a vector of arrays, which can be sliced, joined
and divided in the same way. Code that takes either form computes on it through `blocks` or `by_row`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tailrank.core.arrays import Floats, Ints

Values: TypeAlias = NDArray[Any]

# An array of its own takes as much memory as this many values.
_OVERHEAD = 16


def packed(lists: Sequence[Sequence[float] | Floats]) -> Values:
    """One or more lists, in whichever form wastes little."""
    lengths = np.fromiter(map(len, lists), np.int64, len(lists))
    if lengths.min() == lengths.max():
        return np.array(lists, dtype=float)
    if _pads_cheaply(len(lists), int(lengths.max()), int(lengths.sum())):
        return _padded(lists, lengths)
    return np.fromiter((np.asarray(row, dtype=float) for row in lists), object, len(lists))


def stacked(parts: Sequence[Values]) -> Values:
    """The rows of one or more parts, one below the other."""
    if len({part.shape[1:] for part in parts}) == 1:
        return np.concatenate(parts)
    rows = [row for part in parts for row in lists(part)]
    return packed(rows) if rows else parts[0]


def lists(values: Values) -> Iterator[Floats]:
    """Each row without its padding."""
    return iter(values) if values.ndim == 1 else (row[~np.isnan(row)] for row in values)


def flattened(values: Values) -> tuple[Ints, Floats]:
    """Each row's length, and all the numbers in a row."""
    if values.ndim == 1:
        return _lengths(values), np.concatenate([np.empty(0), *values])
    filled = ~np.isnan(values)
    return filled.sum(axis=1), values[filled]


def blocks(values: Values) -> Iterator[tuple[Ints | slice, Floats]]:
    """Padded matrices that together hold every row, each with the positions of its rows."""
    if values.ndim == 2 or not len(values):
        yield slice(None), values if values.ndim == 2 else np.empty((0, 1))
        return
    lengths = _lengths(values)
    for rows in of_like_length(lengths):
        yield rows, _padded(values[rows], lengths[rows])


def by_row(compute: Callable[..., NDArray[Any]], values: Values, *columns: NDArray[Any]) -> NDArray[Any]:
    """`compute(matrix, *columns)`, which must give a result per row that depends on that row alone."""
    if values.ndim == 2:
        return compute(values, *columns)
    rows, results = zip(
        *((at, compute(matrix, *(c[at] for c in columns))) for at, matrix in blocks(values)), strict=True
    )
    joined = np.concatenate(results)
    return joined if len(rows) == 1 else joined[np.argsort(np.concatenate(rows))]


def largest_block(values: Values) -> Floats:
    """The matrix that holds the most rows, where a sample of them will do."""
    return max((matrix for _, matrix in blocks(values)), key=len)


def extremes(values: Values) -> Floats:
    """A matrix with the same least and greatest value in each row."""
    return values if values.ndim == 2 else np.array([(row.min(), row.max()) for row in values]).reshape(-1, 2)


def of_like_length(lengths: Ints) -> Iterator[Ints]:
    """Groups of positions, within each of which no length is over twice another."""
    classes = np.frexp(lengths)[1]
    return (np.flatnonzero(classes == each) for each in np.unique(classes))


def size_in_bytes(values: Values) -> int:
    return values.nbytes + (8 * int((_lengths(values) + _OVERHEAD).sum()) if values.dtype == object else 0)


def _lengths(values: Values) -> Ints:
    return np.fromiter(map(len, values), np.int64, len(values))


def _pads_cheaply(rows: int, width: int, filled: int) -> bool:
    return rows * width <= 2 * filled + _OVERHEAD * rows


def _padded(rows: Any, lengths: Ints) -> Floats:
    filled = np.arange(lengths.max()) < lengths[:, None]
    matrix = np.full(filled.shape, np.nan)
    matrix[filled] = np.concatenate(list(rows))
    return matrix
