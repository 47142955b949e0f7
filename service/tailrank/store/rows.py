"""Stored forecasts and outcomes, as arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.contracts import Functional
from tailrank.core.errors import TailrankError
from tailrank.store import schema
from tailrank.store.session import Scan, Session, Span

OUTCOME_FIELDS = ("outcome", "hypothetical", "risk_theoretical")
_VALUE_FIELDS = ("value1", "value2", "value3")
_LIST_FIELD = "value_list"
# Lists are padded to the longest, so one long list among many short ones could take any amount of memory.
_MOST_PADDED_VALUES = 10**8
_LISTS_PER_PART = 512


@dataclass(frozen=True)
class Rows:
    """Rows of one table, a column per field, in the order of the table's key."""

    table: sa.Table
    columns: dict[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.columns["time"])

    def __getitem__(self, field: str) -> NDArray[Any]:
        return self.columns[field]

    def take(self, rows: Ints | Mask | slice) -> Self:
        return type(self)(self.table, {field: column[rows] for field, column in self.columns.items()})

    def beside(self, name: str, column: NDArray[Any]) -> Self:
        """These rows with one more column, which is not stored."""
        return type(self)(self.table, self.columns | {name: column})

    def update(self, session: Session, field: str, values: NDArray[Any]) -> None:
        if len(self):
            key = {column.name: self[column.name] for column in self.table.primary_key}
            session.update_columns(self.table, key, field, values)

    def end(self, session: Session, revision: int) -> None:
        self.update(session, "ended", np.full(len(self), revision))


class ForecastRows(Rows):
    def values(self) -> Floats:
        """The forecasts' numbers, a row each; lists of samples are padded with NaN."""
        if _LIST_FIELD not in self.columns:
            return np.column_stack([self[field] for field in _VALUE_FIELDS if field in self.columns])
        parts = [_decode(part[_LIST_FIELD]) for part in self.parts()]
        return stack_padded(parts) if parts else np.empty((0, 1))

    def parts(self) -> Iterator["ForecastRows"]:
        """The rows in parts whose values are sure to fit in memory."""
        step = _LISTS_PER_PART if _LIST_FIELD in self.columns else max(len(self), 1)
        return (self.take(slice(start, start + step)) for start in range(0, len(self), step))

    def submissions(self) -> Ints:
        """The revision that sent each value. A withdrawal stores again the values that count again."""
        return np.where(self["restores"] > 0, self["restores"], self["revision"])


def read_forecasts(
    session: Session,
    functional: Functional,
    streams: Iterable[int],
    span: Span,
    as_of: int | None,
    *fields: str,
    limit: int | None = None,
) -> ForecastRows:
    """The streams' forecasts, with `stream`, `time`, the values and `fields`; every version if `as_of` is None."""
    fields = (*value_fields(functional), *fields)
    return ForecastRows(schema.forecasts, _scan(session, schema.forecasts, streams, span, as_of, fields, limit))


def read_outcomes(
    session: Session, series: Iterable[int], span: Span, as_of: int | None, *fields: str, limit: int | None = None
) -> Rows:
    """The series' outcomes, with `series`, `time` and `fields`; every version if `as_of` is None."""
    return Rows(schema.outcomes, _scan(session, schema.outcomes, series, span, as_of, fields, limit))


def insert_forecasts(
    session: Session, functional: Functional, values: Floats, late: Mask, **columns: NDArray[Any]
) -> None:
    """Store forecasts. `columns` are `stream`, `time`, `revision`, `score`, and perhaps `restores`."""
    fields = value_fields(functional)
    columns |= {_LIST_FIELD: _encode(values)} if _LIST_FIELD in fields else dict(zip(fields, values.T, strict=True))
    if late.any():
        columns["late"] = late.astype(np.int64)
    _insert(session, schema.forecasts, columns)


def insert_outcomes(session: Session, **columns: NDArray[Any]) -> None:
    _insert(session, schema.outcomes, columns)


def stack_padded(parts: list[Floats]) -> Floats:
    """Rows one below the other, the narrower ones filled up with NaN."""
    rows, width = sum(map(len, parts)), max(part.shape[1] for part in parts)
    if all(part.shape[1] == width for part in parts):
        return np.concatenate(parts)
    if rows * width > _MOST_PADDED_VALUES:
        detail = f"{rows:,} forecasts of up to {width:,} samples are too many at once. Take fewer series or times."
        raise TailrankError("selection_too_large", detail)
    return np.concatenate(
        [np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=np.nan) for part in parts]
    )


def _scan(
    session: Session,
    table: sa.Table,
    owners: Iterable[int],
    span: Span,
    as_of: int | None,
    fields: tuple[str, ...],
    limit: int | None,
) -> dict[str, NDArray[Any]]:
    scan = Scan(table, ("time", *fields), every_version=as_of is None, limited=limit is not None)
    return session.scan(scan, sorted(owners), first=span.first, last=span.last, as_of=as_of, limit=limit)


def _insert(session: Session, table: sa.Table, columns: dict[str, NDArray[Any]]) -> None:
    if len(columns["time"]):
        filled = {name: data for name, data in columns.items() if data.dtype.kind != "f" or not np.isnan(data).all()}
        session.insert_columns(table, filled)


def value_fields(functional: Functional) -> tuple[str, ...]:
    if functional.is_list or len(functional.names) > len(_VALUE_FIELDS):
        return (_LIST_FIELD,)
    return _VALUE_FIELDS[: len(functional.names)]


def _encode(values: Floats) -> NDArray[Any]:
    """A JSON list per row, in the shortest digits that read back exactly."""
    if not len(values):
        return np.empty(0, dtype=object)
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return np.array(text[1:-1].replace(",null", "").replace("],[", "]\n[").split("\n"), dtype=object)


def _decode(texts: NDArray[Any]) -> Floats:
    lists = orjson.loads(f"[{','.join(texts)}]")
    width = max(map(len, lists))
    if all(len(values) == width for values in lists):
        return np.array(lists, dtype=float)
    matrix = np.full((len(lists), width), np.nan)
    for row, values in zip(matrix, lists, strict=True):
        row[: len(values)] = values
    return matrix
