"""Tells apart the two passes through the hour that is repeated when the clocks go back."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from tailrank.core.arrays import Ints, Mask
from tailrank.core.joins import starts_of_runs
from tailrank.ingest.files.cells import Cells, encoded
from tailrank.ingest.times import MICROSECONDS_PER_DAY

# The columns that tell apart the rows of one time, besides the origin and the horizon.
_LABELS = ("series", "forecaster", "level", "sample_id", "output_type", "as_of")


def passes(cells: Cells, name: str, walls: Ints, repeated: Mask) -> Ints:
    """For each `repeated` row, 1 or 2 for the pass that it belongs to; 0 where the order of the rows leaves doubt.

    `walls` are the times of the column `name` as the clocks showed them.
    """
    found = np.zeros(cells.size, dtype=np.int64)
    # Forecasts pass through the hour at one horizon, or from one origin.
    others: list[str] = [other for other in ("horizon", "origin") if other != name and other in cells.columns]
    for other in others or [""]:
        keys = _keys(cells, (*_LABELS, other))
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(starts_of_runs(keys[order]))[1:]):
            for first, turn, end in _twice(walls[rows], repeated[rows]):
                if not found[rows[first:end]].any():
                    found[rows[first:turn]], found[rows[turn:end]] = 1, 2
    return found


def _twice(walls: Ints, repeated: Mask) -> Iterator[tuple[int, int, int]]:
    """Where one series starts on a repeated hour, starts on it again and leaves it, if it does so in order."""
    places = np.flatnonzero(repeated)
    if not len(places):
        return
    for own in np.split(places, np.flatnonzero(np.abs(np.diff(walls[places])) > MICROSECONDS_PER_DAY) + 1):
        first, end = int(own[0]), int(own[-1]) + 1
        start = max(first - 1, 0)
        turns = start + 1 + np.flatnonzero(np.diff(walls[start : end + 1]) <= 0)
        if end - first != len(own) or len(turns) != 1 or not first < (turn := int(turns[0])) < end:
            continue
        # A row that is merely doubled does not go back, and one that is out of place repeats nothing.
        goes_back = len(own) == 2 or walls[turn] < walls[turn - 1]
        if goes_back and np.isin(walls[turn:end], walls[first:turn]).any():
            yield first, turn, end


def _keys(cells: Cells, names: tuple[str, ...]) -> Ints:
    keys = np.zeros(cells.size, dtype=np.int64)
    for name in filter(cells.columns.__contains__, names):
        column = cells.distinct(name)
        keys = encoded(pa.chunked_array([keys * len(column.values) + column.codes]))[1]
    return keys
