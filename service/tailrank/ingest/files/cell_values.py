"""Reads cells as the values that the table's reader takes."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from tailrank.core.arrays import Floats, Ints
from tailrank.core.components import Probability
from tailrank.core.domains import Breach
from tailrank.ingest.files.categories import events_as_numbers, read_categories
from tailrank.ingest.files.cells import Arrow, Cells, encoded, matches
from tailrank.ingest.files.dates import read_dates
from tailrank.ingest.files.epochs import without_epochs
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.headings import OUTCOME_ROLES
from tailrank.ingest.files.labels import restored
from tailrank.ingest.files.numerals import NumberReader
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.sample_cells import read_samples
from tailrank.ingest.files.units import in_unit
from tailrank.ingest.raw import Coded
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits

WHOLE_NUMBER = r"\s*[-+]?\d+(?:[.,]0+)?\s*"
_LARGEST_EXACT = 2.0**53


@dataclass(frozen=True)
class Values:
    """A file's columns as names, times and numbers, and the cells that were none.

    `lines` gives the line of each row; `own_lines` that of each cell, where a row has several.
    """

    coded: dict[str, Coded]
    numbers: dict[str, Floats]
    breaches: list[Breach]
    size: int
    lines: Ints | None
    own_lines: dict[str, Ints]


def read_values(cells: Cells, vocabulary: Vocabulary, options: FileOptions, limits: Limits) -> Values:
    """The cells' values. Those in another unit than the outcome's are converted to it."""
    layout = vocabulary.layout
    coded: dict[str, Coded] = {
        name: read_names(cells, name) for name in ("forecaster", "series") if name in cells.columns
    }
    numbers: dict[str, Floats] = {}
    moments: list[str] = [name for name in ("time", "origin") if name in cells.columns]
    integers = ["horizon"] if "horizon" in cells.columns else []
    for name in moments:
        cells = without_epochs(cells, name, layout.time_type)
    if moments and _is_index(cells.text(moments[0]), layout.time_type):
        integers, moments = integers + moments, []
    if "as_of" in cells.columns:
        cells, moments = without_epochs(cells, "as_of", None), [*moments, "as_of"]
    dates, breaches = read_dates(cells, moments, layout.time_type, options)
    coded |= dates
    if "outcome" in cells.columns and layout.functional.components_of(Probability):
        cells = events_as_numbers(cells)
    names = list(filter(vocabulary.holds_numbers, cells.columns))
    lists = list(filter(vocabulary.holds_lists, names))
    numeric = [name for name in names + integers if name not in lists]
    reader = NumberReader(cells, numeric, options.decimal, infer=layout.holds == "data")
    for name in integers:
        values, found = reader.read(name)
        coded[name] = _whole(values)
        breaches += [
            replace(breach, code="invalid_horizon" if name == "horizon" else "invalid_time") for breach in found
        ]
    if not layout.has_step:
        # The column may prove to be of no use. If it is used, the table's reader refuses these cells.
        breaches = [breach for breach in breaches if breach.field != "origin"]
    for name in names:
        if name in lists:
            numbers[name], found = read_samples(cells.columns[name], name, limits)
        else:
            numbers[name], found = reader.read(name, dash_is_zero=name in OUTCOME_ROLES)
        breaches += found
    for name in filter(vocabulary.holds_categories, cells.columns):
        numbers[name], found = read_categories(cells, name, layout.functional.outcome_names)
        breaches += found
    for name in names if "outcome" in cells.units else ():
        # A variance, say, is in the square of the unit.
        if (
            name in ("value", *OUTCOME_ROLES)
            or layout.functional.components[layout.functional.names.index(name)].unit_power == 1
        ):
            numbers[name], said = in_unit(numbers[name], name, cells.units.get(name), cells.units["outcome"])
            cells.notices.extend(said)
    return Values(coded, numbers, breaches, cells.size, cells.lines, {})


def read_names(cells: Cells, name: str) -> Coded:
    """A column of names. Only an empty cell is missing: NA is Namibia."""
    column = cells.distinct(name)
    names = Coded.of([(text if cells.exact_names else restored(text)) or None for text in column.values])
    return Coded(names.values, names.codes[column.codes])


def _is_index(times: Arrow, time_type: TimeType | None) -> bool:
    """Whether the times are integers. Where no competition says, most of the first ones decide."""
    if time_type is not None:
        return time_type is TimeType.INDEX
    return bool(matches(times[:101], WHOLE_NUMBER).mean() > 0.5)


def _whole(numbers: Floats) -> Coded:
    """The numbers as integers. One that is no integer comes through as it is, for the table's reader to refuse."""
    coded, codes = encoded(pa.chunked_array([numbers]))
    distinct = coded.to_numpy()
    whole = (np.abs(distinct) <= _LARGEST_EXACT) & (distinct == np.floor(distinct))
    values = np.where(whole, distinct, 0).astype(np.int64).tolist()
    for code in np.flatnonzero(~whole):
        values[code] = None if np.isnan(distinct[code]) else float(distinct[code])
    return Coded(values, codes)
