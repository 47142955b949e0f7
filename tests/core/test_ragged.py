"""Lists of different lengths hold the same numbers in either of their forms."""

import numpy as np
import pytest

from tailrank.core import ragged

EQUAL = [[1, 2], [4, 3]]
ALIKE = [[5], [7, 6, 8], [10, 9]]
UNLIKE = [[2, 1], list(range(200)), [3], [6, 4, 5], [7]]

each_form = pytest.mark.parametrize("rows", [EQUAL, ALIKE, UNLIKE], ids=["equal", "alike", "unlike"])


def listed(values):
    return [row.tolist() for row in ragged.lists(values)]


@pytest.mark.parametrize(("rows", "shape"), [(EQUAL, (2, 2)), (ALIKE, (3, 3)), (UNLIKE, (5,))])
def test_lists_are_padded_only_where_that_wastes_little(rows, shape):
    values = ragged.packed(rows)
    assert (values.shape, listed(values)) == (shape, rows)
    assert all(row.dtype == float for row in values)
    assert 8 * sum(map(len, rows)) <= ragged.size_in_bytes(values) <= 16 * sum(map(len, rows))


@each_form
@pytest.mark.parametrize("below", [EQUAL, ALIKE, UNLIKE])
def test_any_two_forms_can_be_stacked(rows, below):
    parts = [ragged.packed(rows), ragged.packed(below)]
    assert listed(ragged.stacked(parts)) == rows + below
    assert listed(ragged.stacked([part[:0] for part in parts])) == []


@each_form
def test_each_row_keeps_its_numbers_and_its_place(rows):
    values = ragged.packed(rows)
    lengths, numbers = ragged.flattened(values)
    assert (lengths.tolist(), numbers.tolist()) == (list(map(len, rows)), [x for row in rows for x in row])
    sums = ragged.by_row(lambda matrix, start: start + np.nansum(matrix, axis=1), values, np.arange(len(rows)))
    assert sums.tolist() == [sum(row, start) for start, row in enumerate(rows)]
    ends = [(np.nanmin(row), np.nanmax(row)) for row in ragged.extremes(values)]
    assert ends == [(min(row), max(row)) for row in rows]


def test_a_long_list_does_not_widen_the_block_of_the_short_ones():
    values = ragged.packed([[1], list(range(200)), [2], [3]])
    assert ragged.largest_block(values).tolist() == [[1], [2], [3]]
