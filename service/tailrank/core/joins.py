"""Joins rows on integer columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from tailrank.core.arrays import FEW, Floats, Ints, Mask, bounds


def pair_keys(*pairs: tuple[Ints, Ints]) -> list[Ints]:
    """One integer per row, which sorts as the pair (major, minor) does, across all the given tables."""
    filled = [(major, minor) for major, minor in pairs if len(major)]
    if not filled:
        return [major for major, _ in pairs]
    (low_major, majors_size), (low_minor, minors_size) = (_extent(side) for side in zip(*filled, strict=True))
    if majors_size * minors_size < 2**62:
        return [(major - low_major) * minors_size + (minor - low_minor) for major, minor in pairs]
    majors, minors = (distinct(np.concatenate([pair[side] for pair in filled])) for side in (0, 1))
    return [np.searchsorted(majors, major) * len(minors) + np.searchsorted(minors, minor) for major, minor in pairs]


def pair_order(major: Ints, minor: Ints) -> Ints:
    """The stable order of the rows by (major, minor)."""
    if len(major) <= FEW:
        return np.lexsort((minor, major))
    return np.argsort(pair_keys((major, minor))[0], kind="stable")


def positions_in(known: Sequence[Ints], wanted: Sequence[Ints]) -> Ints:
    """Each wanted row's position among the known ones, which must be sorted by their columns; -1 if it is not there."""
    if not len(known[0]):
        return np.full(len(wanted[0]), -1)
    if len(known[0]) + len(wanted[0]) <= FEW:
        places = {row: position for position, row in enumerate(_listed(known))}
        return np.array([places.get(row, -1) for row in _listed(wanted)], dtype=np.int64)
    known_keys, keys = known[0], wanted[0]
    for known_column, column in zip(known[1:], wanted[1:], strict=True):
        known_keys, keys = pair_keys((known_keys, known_column), (keys, column))
    positions = np.minimum(np.searchsorted(known_keys, keys), len(known_keys) - 1)
    return np.where(known_keys[positions] == keys, positions, -1)


def values_at(values: Floats, positions: Ints) -> Floats:
    """The values at these positions; NaN for position -1."""
    return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])[positions]


def same_rows(left: Floats, right: Floats) -> Mask:
    """Which rows are equal in both. NaN equals NaN, and a narrower matrix counts as padded with it."""
    width = min(left.shape[1], right.shape[1])
    a, b = left[:, :width], right[:, :width]
    same: Mask = ((a == b) | (np.isnan(a) & np.isnan(b))).all(axis=1)
    return same & np.isnan(left[:, width:]).all(axis=1) & np.isnan(right[:, width:]).all(axis=1)


def distinct(values: Ints) -> Ints:
    """The distinct values, sorted. numpy's `unique` hashes, which is several times slower on long arrays."""
    if len(values) <= 1:
        return values
    ordered = np.sort(values)
    return ordered[starts_of_runs(ordered)]


def starts_of_runs(values: Ints) -> Mask:
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def _extent(columns: Sequence[Ints]) -> tuple[int, int]:
    """The lowest value, and the size of the range."""
    lows, highs = zip(*map(bounds, columns), strict=True)
    return min(lows), max(highs) - min(lows) + 1


def _listed(columns: Sequence[Ints]) -> Iterator[tuple[int, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)
