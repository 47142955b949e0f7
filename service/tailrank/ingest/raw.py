"""A table as it arrived, before its values are checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from typing import Any, Self, TypeAlias
from urllib.parse import quote

import numpy as np

from tailrank.core.arrays import Floats, Ints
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
