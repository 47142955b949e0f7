"""Reads a raw table's columns as typed arrays, and collects the faults of its rows."""

from collections.abc import Callable
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.components import Probability
from tailrank.core.contracts import Functional
from tailrank.core.domains import Breach
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.core.inputs import position_of
from tailrank.ingest.names import check_name
from tailrank.ingest.raw import ABSENT, Coded, Column, RawTable
from tailrank.ingest.times import TimeType, whole_number
from tailrank.refusals import TooLarge
from tailrank.settings import Limits

DEFAULT_SERIES = "default"
LARGEST_HORIZON = 1_000_000
_NUMBERS = {float, int}
_ORIGINS = ("origin", "origin_date", "reference_date", "cutoff")
_CROSS_VALIDATION = {"time": "ds", "series": "unique_id", "outcome": "y"}


class TableReader:
    """A raw table's columns as typed arrays.

    A faulty cell reads as NaN or 0, and its row is marked in `faults`. A missing column is raised at once.
    """

    def __init__(self, table: RawTable, limits: Limits) -> None:
        self.size = table.size
        self.table = table
        self._limits = limits
        self._read: set[str] = set()
        self._notices = list(table.notices)
        # A file's columns have their own names by now.
        self._spelled = {} if table.pointer is None else _usual_names(table)
        # The faults outlive the reader, and must not keep the raw values in memory.
        locate, spelled = table.locate, self._spelled
        self.faults = RowFaults(table.size, lambda row, field: locate(row, spelled.get(field, field)), table.numbers)
        self.faults.add(table.breaches)

    def has(self, name: str) -> bool:
        return self._spelled.get(name, name) in self.table.columns

    def given(self, name: str) -> Mask:
        """The rows that have a value in this column, of whatever kind."""
        if not self.has(name):
            return np.zeros(self.size, dtype=bool)
        if isinstance(cells := self._column(name), np.ndarray):
            return ~np.isnan(cells)
        column = self.coded(name)
        return np.array([value is not None for value in column.values])[column.codes]

    def aside(self) -> "TableReader":
        """Another reader of the table, to try a column without taking on its faults."""
        return TableReader(self.table, self._limits)

    def warn(self, code: str, detail: str) -> None:
        self._notices.append(Notice(code, detail))

    def ignore(self, *names: str) -> None:
        """Marks known columns that this request has no use for, and that deserve no warning."""
        self._read.update(self._spelled.get(name, name) for name in names)

    def notices(self) -> list[Notice]:
        """The table's warnings. Call it after reading: one names the columns that were left."""
        notices = list(self._notices)
        if ignored := [name for name in self.table.columns if name not in self._read]:
            notices.append(Notice("ignored_columns", f"These columns were ignored: {listed(ignored)}."))
        return notices

    def numbers(self, name: str, *, nullable: bool = False, flags: bool = False) -> Floats:
        """A column's finite numbers; NaN for null where that is allowed. With `flags`, true and false are 1 and 0."""
        column = self._column(name)
        if isinstance(column, np.ndarray):
            values, empty = column, np.isnan(column)
        else:
            cells = column if isinstance(column, list) else [column.values[code] for code in column.codes]
            cells = [int(cell) if isinstance(cell, bool) else cell for cell in cells] if flags else cells
            values, empty = self._numbers_of(cells, name)
        if not np.isfinite(values).all():
            unexplained = ~np.isfinite(values) & ~self._faulty(name)
            if not nullable:
                self._flag(unexplained & empty, name, "missing_value", lambda row: f"Need a number for {name}.")
            need = f"Need a finite number for {name}, got "
            self._flag(unexplained & ~empty, name, "out_of_range", lambda row: f"{need}{shown(values[row])}.")
        # Adding zero turns -0.0 into 0.0, as SQLite would.
        return values + 0.0

    def outcomes(self, functional: Functional) -> Floats:
        """The outcomes as numbers: for one that is a name, its position, which a file's reader has found already."""
        names = functional.outcome_names
        if not names or isinstance(self._column("outcome"), np.ndarray):
            return self.numbers("outcome", flags=bool(functional.components_of(Probability)))
        column = self.coded("outcome")
        positions = self._parse(column, "outcome", "unknown_category", lambda cell: position_of(cell, names), np.nan)
        return np.array(positions, dtype=float)[column.codes]

    def forecasts(self, functional: Functional) -> Floats:
        """The forecasts as a matrix: a column per component, or the samples padded with NaN."""
        for column in self.table.columns:
            component = functional.component_named(column)
            if component is not None and self._spelled.setdefault(component, column) != column:
                detail = f"Columns {shown(self._spelled[component])} and {shown(column)} both stand for {component}."
                raise TailrankError("duplicate_column", detail, pointer=self.table.pointer)
        if missing := [name for name in functional.names if name not in self._spelled]:
            raise self.missing(missing)
        if functional.is_list:
            return self._lists(functional.names[0])
        return np.array([self.numbers(name) for name in functional.names]).T

    def series(self) -> Coded:
        if not self.has("series"):
            return Coded.repeated(DEFAULT_SERIES, self.size)
        column = self.coded("series", DEFAULT_SERIES)
        names = self._parse(column, "series", "invalid_name", lambda name: check_name(name, "series", self._limits), "")
        distinct = Coded.of(names)
        return Coded(distinct.values, distinct.codes[column.codes])

    def time_type(self) -> TimeType:
        """The type that the times appear to have, where no competition says."""
        column = self._column("time" if self.has("time") else "origin")
        return TimeType.of(column.values if isinstance(column, Coded) else list(column))

    def times(self, time_type: TimeType, name: str = "time", *, optional: bool = False) -> Ints:
        """A column of times. An `optional` one may be missing or have empty cells, which read as 0."""
        if optional and not self.has(name):
            return np.zeros(self.size, dtype=np.int64)
        raw = self._column(name)
        if time_type is TimeType.INDEX and isinstance(raw, list) and (times := time_type.parse_all(raw)) is not None:
            return times
        column = self.coded(name)
        times = time_type.parse_all(column.values)
        if times is None:
            times = np.array(self._parse(column, name, "invalid_time", time_type.parse, 0, optional), dtype=np.int64)
        return times[column.codes]

    def horizons(self, default: int | None, *, optional: bool = False) -> Ints:
        """Each row's horizon, or the default for a row without the key. Null is a fault, unless it is `optional`."""
        if default is not None and not self.has("horizon"):
            return np.full(self.size, default, dtype=np.int64)
        column, parse = self.coded("horizon", default), partial(whole_number, name="horizon", largest=LARGEST_HORIZON)
        horizons = self._parse(column, "horizon", "invalid_horizon", parse, 0, optional)
        return np.array(horizons, dtype=np.int64)[column.codes]

    def _column(self, name: str) -> Column:
        spelled = self._spelled.get(name, name)
        if not self.has(name):
            raise self.missing([name])
        self._read.add(spelled)
        return self.table.columns[spelled]

    def missing(self, names: list[str]) -> TailrankError:
        """The refusal of a table without these columns."""
        detail = f"The table needs the column(s) {listed(names)}. It has {listed(list(self.table.columns))}."
        return TailrankError("missing_column", detail, pointer=self.table.pointer)

    def _flag(self, rows: Mask, field: str, code: str, describe: Callable[[int], str]) -> None:
        self.faults.add([Breach(rows, field, code, describe)])

    def _faulty(self, name: str) -> Mask:
        """The rows whose cell in this column has its message already."""
        return self.faults.rows_of(name, self._spelled.get(name, name))

    def _numbers_of(self, cells: list[Any], name: str) -> tuple[Floats, Mask]:
        if set(map(type, cells)) <= _NUMBERS:
            return _floats(cells), np.zeros(self.size, dtype=bool)
        empty = np.array([cell is None or cell is ABSENT for cell in cells])
        numeric = np.array([type(cell) in _NUMBERS for cell in cells])
        need = f"Need a number for {name}, got "
        self._flag(~numeric & ~empty, name, "invalid_type", lambda row: f"{need}{shown(cells[row])}.")
        return _floats([cell if type(cell) in _NUMBERS else np.nan for cell in cells]), empty

    def _lists(self, name: str) -> Floats:
        cells = self._column(name)
        if isinstance(cells, np.ndarray):
            self._check_width(cells.shape[1], name)
            return cells + 0.0
        sound = np.array([isinstance(cells[row], list) for row in range(self.size)])
        rows: list[Any] = [cells[row] if sound[row] else [] for row in range(self.size)]
        if not set(map(type, chain.from_iterable(rows))) <= _NUMBERS:
            sound &= [set(map(type, row)) <= _NUMBERS for row in rows]
            rows = [row if kept else [] for row, kept in zip(rows, sound, strict=True)]
        self._flag(
            ~sound & ~self._faulty(name), name, "invalid_type", lambda row: f"Need a list of numbers for {name}."
        )
        lengths = np.array(list(map(len, rows)))
        self._check_width(int(lengths.max()), name)
        filled = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        matrix = np.full(filled.shape, np.nan)
        matrix[filled] = _floats(list(chain.from_iterable(rows))) + 0.0
        infinite = (filled & ~np.isfinite(matrix)).any(axis=1)
        self._flag(infinite, name, "out_of_range", lambda row: f"Need finite numbers for {name}.")
        return matrix

    def _check_width(self, width: int, name: str) -> None:
        if width > self._limits.max_samples:
            detail = f"A row has {width:,} {name}; {self._limits.named('max_samples')}."
            raise TooLarge("too_many_samples", detail, pointer=self.table.pointer)
        if width * self.size > self._limits.max_values:
            detail = f"{self.size:,} rows of up to {width:,} {name} are too many; {self._limits.named('max_values')}."
            raise TooLarge("too_many_values", detail, pointer=self.table.pointer)

    def coded(self, name: str, default: Any = None) -> Coded:
        """A column's unchecked values, with the default for a row without the key."""
        column = self._column(name)
        if not isinstance(column, Coded):
            cells = column.tolist() if isinstance(column, np.ndarray) else column
            # A dictionary takes true for 1, and takes no list at all.
            mixed = set(map(type, cells)) & {bool, list, dict}
            column = Coded(cells, np.arange(self.size)) if mixed else Coded.of(cells)
        return Coded([default if value is ABSENT else value for value in column.values], column.codes)

    def _parse(
        self, column: Coded, name: str, code: str, parse: Callable[[Any], Any], filler: Any, optional: bool = False
    ) -> list[Any]:
        parsed, wrong = [], []
        for position, value in enumerate(column.values):
            try:
                parsed.append(parse(value))
            except ValueError:
                parsed.append(filler)
                wrong.append(position)
        if wrong:
            rows = np.isin(column.codes, wrong) & ~self._faulty(name)
            empty = np.array([value is None for value in column.values])[column.codes]
            if not optional:
                self._flag(rows & empty, name, "missing_value", lambda row: f"Need a value for {name}.")
            self._flag(rows & ~empty, name, code, lambda row: _complaint(parse, column[row]))
        return parsed


def _usual_names(table: RawTable) -> dict[str, str]:
    """The keys of a JSON table that stand for other columns: a hub's origin, and those of a cross-validation."""
    spelled = {"origin": next((name for name in _ORIGINS if name in table.columns), "origin")}
    if "cutoff" in table.columns and "ds" in table.columns:
        spelled |= {name: usual for name, usual in _CROSS_VALIDATION.items() if name not in table.columns}
    return spelled


def _complaint(parse: Callable[[Any], Any], value: Any) -> str:
    try:
        parse(value)
    except ValueError as error:
        return str(error)
    raise AssertionError("The value was refused before.")


def _floats(numbers: list[Any]) -> Floats:
    try:
        return np.array(numbers, dtype=float)
    except OverflowError:
        return np.array([number if abs(number) < 1e308 else np.inf for number in numbers], dtype=float)


def listed(names: list[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (", ".join(map(shown, islice(names, most))) or "none") + more
