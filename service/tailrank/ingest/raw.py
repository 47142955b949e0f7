"""A table as it arrived, before its values are checked."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from operator import itemgetter
from typing import Any, Self, TypeAlias, cast
from urllib.parse import quote

import numpy as np

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import Fault, Notice, TailrankError, shown
from tailrank.core.faults import Locator
from tailrank.refusals import TooLarge
from tailrank.settings import Limits

ABSENT: Any = object()
"""Stands in a column for a row that lacks the key. Unlike null, it takes the column's default."""


@dataclass(frozen=True)
class Coded:
    """A column as its distinct values, and each row's position among them."""

    values: Sequence[Any]
    codes: Ints

    @classmethod
    def of(cls, column: Sequence[Any]) -> Self:
        positions = {value: position for position, value in enumerate(dict.fromkeys(column))}
        if len(positions) == len(column):
            return cls(column, np.arange(len(column)))
        return cls(list(positions), np.fromiter(map(positions.__getitem__, column), np.int64, len(column)))

    @classmethod
    def repeated(cls, value: Any, size: int) -> Self:
        return cls([value], np.zeros(size, dtype=np.int64))

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def take(self, rows: Ints) -> "Coded":
        """The column at these rows, less the values that none holds: they would count as series or times."""
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        return Coded([self.values[code] for code in kept.tolist()], codes)


Column: TypeAlias = list[Any] | Coded | Floats
"""JSON values; or, from a file, coded JSON values, or numbers with NaN for an empty cell (a matrix for lists)."""


@dataclass(frozen=True)
class RawTable:
    """A table's unchecked columns, and the way to find a cell in the request.

    `breaches` are the cells that a file's reader could not make sense of; `pointer` is the table's own place.
    """

    columns: Mapping[str, Column]
    size: int
    locate: Locator
    pointer: str | None = None
    breaches: Sequence[Breach] = ()
    notices: Sequence[Notice] = ()
    numbers: Ints | None = None
    """Each row's place in the table as it was sent, where some have been left out."""
    shift: str | None = None
    """The write's parameter: a duration to add to each time."""
    hub_targets: tuple[str, ...] = ()
    """The names in its column `target`."""
    as_of: Ints | None = None
    """When each outcome was published, in microseconds; `NO_TIME` where a row doesn't say."""

    def where(self, kept: Mask) -> "RawTable":
        """The table with only these rows. Their faults still name the places where they were sent."""
        if kept.all():
            return self
        rows, locate = np.flatnonzero(kept), self.locate
        return replace(
            self,
            columns=_Taken(self.columns, rows),
            size=len(rows),
            locate=lambda row, name: locate(int(rows[row]), name),
            breaches=[breach_at(breach, rows) for breach in self.breaches],
            numbers=rows if self.numbers is None else self.numbers[rows],
            as_of=None if self.as_of is None else self.as_of[rows],
        )

    def with_column(self, name: str, column: Column) -> "RawTable":
        # The table's own columns are gathered only when they are asked for.
        return replace(self, columns=ChainMap({name: column}, cast(dict[str, Column], self.columns)))


def breach_at(breach: Breach, rows: Ints) -> Breach:
    """The breach, for the table that these rows make."""
    return replace(breach, rows=breach.rows[rows], describe=lambda row: breach.describe(int(rows[row])))


def skipped_rows(counts: Mapping[str, int | np.integer]) -> list[Notice]:
    """A warning that counts the rows left out for each reason, if there are any."""
    reasons = [f"{count:,} row(s) {reason}" for reason, count in counts.items() if count]
    return [Notice("skipped_rows", f"Skipped {'; '.join(reasons)}.")] if reasons else []


def nothing_left(notices: Sequence[Notice], need: str) -> TailrankError:
    """The refusal of a table whose every row was skipped."""
    skipped = [notice for notice in notices if notice.code == "skipped_rows"]
    detail = " ".join([f"The table has no row with {need}.", *(notice.detail for notice in skipped)])
    return TailrankError("empty_table", detail, warnings=skipped)


def pointer_to(*path: object) -> str:
    """An RFC 6901 pointer in its URI fragment form."""
    steps = (str(step)[:200].replace("~", "~0").replace("/", "~1") for step in path)
    return "/".join(["#", *(quote(step, safe="~", errors="replace") for step in steps)])


def check_size(size: int, limits: Limits, pointer: str | None = None) -> None:
    if size > limits.max_rows:
        detail = f"The table has {size:,} rows; {limits.named('max_rows')}. Send it in parts."
        raise TooLarge("too_many_rows", detail, pointer=pointer)
    if size == 0:
        raise TailrankError("empty_table", "The table has no rows.", pointer=pointer)


def json_table(table: object, field: str, limits: Limits) -> RawTable:
    """The table in a body's `field`: a list of rows, or an object of columns."""
    if isinstance(table, list):
        return _from_rows(table, field, limits)
    if isinstance(table, dict):
        return _from_columns(table, field, limits)
    detail = f"'{field}' must be a list of rows or an object of columns, got {shown(table)}."
    raise TailrankError("invalid_table", detail, pointer=pointer_to(field))


def _from_rows(rows: list[Any], field: str, limits: Limits) -> RawTable:
    check_size(len(rows), limits, pointer_to(field))
    if set(map(type, rows)) != {dict}:
        row = next(row for row, value in enumerate(rows) if not isinstance(value, dict))
        detail = f"Row {row} must be an object of column names and values, got {shown(rows[row])}."
        fault = Fault(code="invalid_table", detail=detail, row=row, pointer=pointer_to(field, row))
        raise TailrankError("invalid_table", detail, errors=[fault])
    return RawTable(_Rows(rows), len(rows), lambda row, name: (pointer_to(field, row, name), None), pointer_to(field))


def _from_columns(columns: dict[str, Any], field: str, limits: Limits) -> RawTable:
    size, first = 0, None
    for name, column in columns.items():
        if not isinstance(column, list):
            detail = (
                f"Column {shown(name)} must be a list with a value per row, got {shown(column)}. "
                "A table is a list of rows or an object of such lists."
            )
            raise TailrankError("invalid_table", detail, pointer=pointer_to(field, name))
        if first is None:
            size, first = len(column), name
        elif len(column) != size:
            detail = f"Column {shown(name)} has {len(column)} values, but {shown(first)} has {size}."
            raise TailrankError("invalid_table", detail, pointer=pointer_to(field, name))
    check_size(size, limits, pointer_to(field))
    return RawTable(columns, size, lambda row, name: (pointer_to(field, name, row), None), pointer_to(field))


class _Taken(Mapping[str, Column]):
    """Some rows of a table's columns. Each is taken only when asked for."""

    def __init__(self, columns: Mapping[str, Column], rows: Ints) -> None:
        self._columns, self._rows = columns, rows

    def __getitem__(self, name: str) -> Column:
        column = self._columns[name]
        if isinstance(column, list):
            return list(map(column.__getitem__, self._rows.tolist()))
        return column.take(self._rows) if isinstance(column, Coded) else column[self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


class _Rows(Mapping[str, Column]):
    """A list of rows, seen as columns. Each is gathered only when asked for: rows may hold any number of keys."""

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        self._rows = rows
        self._names = dict.fromkeys(chain.from_iterable(rows))

    def __getitem__(self, name: str) -> Column:
        if name not in self._names:
            raise KeyError(name)
        try:
            return list(map(itemgetter(name), self._rows))
        except KeyError:
            return [row.get(name, ABSENT) for row in self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
