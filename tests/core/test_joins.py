"""Joins on arrays, against the same work done on Python's tuples."""

import numpy as np
import pytest

from tailrank.core import joins

NAN = np.nan
# The last two have ranges whose product does not fit an integer.
RANGES = [(-3, 4), (10**15, 10**15 + 6), (-(2**40), 2**40), (-(2**63), 2**63 - 1)]
SIZES = [0, 1, 5, 100]

each_range = pytest.mark.parametrize("span", RANGES)


def table(seed, span, size, width=2):
    """Columns with many repeats, drawn from the same few values whatever the seed."""
    values = np.append(np.random.default_rng(0).integers(*span, 4), span)
    return tuple(np.random.default_rng(seed).choice(values, (width, size)))


def rows_of(columns):
    return list(zip(*(column.tolist() for column in columns), strict=True))


@each_range
@pytest.mark.parametrize("sizes", [(0, 0), (0, 5), (3, 40), (40, 0)])
def test_keys_compare_as_their_pairs_do_across_tables(span, sizes):
    tables = [table(seed, span, size) for seed, size in enumerate(sizes)]
    keys = joins.pair_keys(*tables)
    assert tuple(map(len, keys)) == sizes
    pairs, keys = [row for each in tables for row in rows_of(each)], np.concatenate(keys)
    assert (keys[:, None] < keys).tolist() == [[a < b for b in pairs] for a in pairs]


@each_range
@pytest.mark.parametrize("size", SIZES)
def test_the_order_of_pairs_is_stable(span, size):
    columns = table(1, span, size)
    assert joins.pair_order(*columns).tolist() == sorted(range(size), key=rows_of(columns).__getitem__)


@each_range
@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_row_is_found_at_its_position_or_is_minus_one(span, width):
    for known_size in SIZES:
        known = sorted(set(rows_of(table(1, span, known_size, width))))
        columns = np.array(known, dtype=np.int64).reshape(-1, width).T
        for size in SIZES:
            wanted = table(2, span, size, width)
            found = joins.positions_in(columns, wanted)
            assert found.dtype == np.int64
            assert found.tolist() == [known.index(row) if row in known else -1 for row in rows_of(wanted)]


@pytest.mark.parametrize("size", [0, 1, 2, 100])
def test_distinct_values_are_those_of_a_set(size):
    values = np.arange(size)[::-1] % 7
    assert joins.distinct(values).tolist() == sorted(set(values.tolist()))


def test_a_row_that_was_not_found_has_no_values():
    positions = np.array([1, -1, 0])
    np.testing.assert_array_equal(joins.values_at(np.array([5.0, 6]), positions), [6, NAN, 5])
    np.testing.assert_array_equal(joins.values_at(np.eye(2), positions), [[0, 1], [NAN, NAN], [1, 0]])


def test_rows_are_the_same_whatever_their_padding():
    narrow = np.array([[1, 2], [1, NAN], [1, 2], [1, 2], [1, NAN]])
    wide = np.array([[1, 2, NAN], [1, NAN, NAN], [1, 2, 3], [1, 3, NAN], [1, 2, NAN]])
    expected = [True, True, False, False, False]
    assert joins.same_rows(narrow, wide).tolist() == joins.same_rows(wide, narrow).tolist() == expected
