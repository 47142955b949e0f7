"""A forecast hub's target data and oracle output become one outcome per target."""

import numpy as np

from tailrank.core.arrays import Ints
from tailrank.ingest.files.cell_values import Values, read_values
from tailrank.ingest.files.cells import Cells, first, matches
from tailrank.ingest.files.dates import read_dates
from tailrank.ingest.files.groups import Groups, take
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.row_filters import count_skipped, nothing_left
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits


def read_observations(cells: Cells, vocabulary: Vocabulary, options: FileOptions, limits: Limits) -> Values:
    if "output_type" in cells.columns:
        # For these the oracle gives a probability of 0 or 1, not what was observed.
        probabilities = matches(cells.text("output_type"), r"(?i)\s*(?:pmf|cdf)\s*")
        count_skipped(cells, {"of the output types pmf and cdf": probabilities.sum()})
        if probabilities.all():
            raise nothing_left(cells, "an observation")
        cells = cells.where(~probabilities)
    values = read_values(cells, vocabulary, options, limits)
    groups, outcomes = Groups.by_target(values), values.numbers["outcome"]
    versions = _versions(cells, options)
    newest = np.full(len(groups), versions.min())
    np.maximum.at(newest, groups.of, versions)
    current = versions == newest[groups.of]
    unobserved = current & np.isnan(outcomes)
    for breach in values.breaches:
        unobserved &= ~breach.rows
    rows = np.flatnonzero(current & ~unobserved)
    # The oracle repeats a value for each output type and horizon. Values that differ stay, and are refused as such.
    heads = np.zeros(len(groups), dtype=np.int64)
    heads[groups.of[rows[::-1]]] = rows[::-1]
    head = heads[groups.of[rows]]
    repeats = (rows != head) & (outcomes[rows] == outcomes[head])
    counts = {"that a later as_of replaces": (~current).sum(), "without an observation": unobserved.sum()}
    count_skipped(cells, counts | {"that repeat an observation": repeats.sum()})
    if not len(rows):
        raise nothing_left(cells, "an observation")
    return take(values, rows[~repeats])


def _versions(cells: Cells, options: FileOptions) -> Ints:
    if "as_of" not in cells.columns:
        return np.zeros(cells.size, dtype=np.int64)
    # Only their order matters, so any zone will do.
    column, _ = read_dates(cells, "as_of", TimeType.DATETIME, options.model_copy(update={"timezone": "UTC"}))
    moments = np.zeros(len(column.values), dtype=np.int64)
    for code, text in enumerate(column.values):
        try:
            moments[code] = TimeType.DATETIME.parse(text)
        except ValueError:
            if all(value is None for value in column.values):
                break
            row = first(column.codes == code)
            raise cells.refusal(
                "invalid_file", f"Need a date, got {cells.quote('as_of', row)}.", "as_of", row
            ) from None
    return moments[column.codes]
