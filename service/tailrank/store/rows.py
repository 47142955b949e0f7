"""Stored forecasts and outcomes, as arrays."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any, Self

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from tailrank.core import ragged
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.contracts import Functional
from tailrank.core.ragged import Values
from tailrank.store import schema
from tailrank.store.session import Scan, Session, Span

OUTCOME_FIELDS = ("outcome", "hypothetical", "risk_theoretical")
MODEL_FIELDS = ("risk_theoretical", "pit")
NUMBER_FIELDS = ("value1", "value2", "value3")
_LIST_FIELD = "value_list"
_LISTS_AT_ONCE = 512
# Few enough that their Python numbers stay in the processor's cache.
_DECODED_AT_ONCE = 128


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
    def values(self) -> Values:
        """A row per forecast. Lists of samples may be ragged."""
        if _LIST_FIELD not in self.columns:
            return np.column_stack([self[field] for field in NUMBER_FIELDS if field in self.columns])
        texts = self[_LIST_FIELD]
        parts = [_decode(texts[start : start + _DECODED_AT_ONCE]) for start in range(0, len(texts), _DECODED_AT_ONCE)]
        return ragged.stacked(parts) if parts else np.empty((0, 1))

    def parts(self) -> Iterator["ForecastRows"]:
        """The rows in parts, not in order, each of which has its values as a matrix of moderate size."""
        if _LIST_FIELD not in self.columns or not len(self):
            yield from [self] if len(self) else []
            return
        lengths = np.array([text.count(",") + 1 for text in self[_LIST_FIELD]])
        for rows in ragged.of_like_length(lengths):
            yield from (
                self.take(rows[start : start + _LISTS_AT_ONCE]) for start in range(0, len(rows), _LISTS_AT_ONCE)
            )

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
    session: Session,
    series: Iterable[int],
    span: Span,
    as_of: int | None,
    *fields: str,
    limit: int | None = None,
    horizon: int | None = None,
) -> Rows:
    """The outcomes' `series`, `time` and `fields`; with `as_of` None, of every version."""
    return Rows(schema.outcomes, _scan(session, schema.outcomes, series, span, as_of, fields, limit, horizon))


def read_versions(session: Session, streams: Iterable[int], span: Span) -> Rows:
    """Every forecast's `stream`, `time`, `revision` and `ended`, without its values."""
    return Rows(schema.forecasts, _scan(session, schema.forecasts, streams, span, None, ("revision", "ended"), None))


def read_model_outcomes(
    session: Session, streams: Iterable[int], span: Span, as_of: int, limit: int | None = None
) -> Rows:
    """The rows of some `model_streams` at a revision, with `stream`, `time`, `revision` and their values."""
    table = schema.model_outcomes
    return Rows(table, _scan(session, table, streams, span, as_of, ("revision", *MODEL_FIELDS), limit))


def outcome_lanes(session: Session, series: Sequence[int]) -> list[tuple[int, int]]:
    """The pairs of series and horizon that have outcomes."""
    return session.select_among("SELECT DISTINCT series, horizon FROM outcomes WHERE series {among}", series)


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


def insert_model_outcomes(session: Session, **columns: NDArray[Any]) -> None:
    _insert(session, schema.model_outcomes, columns)


def _scan(
    session: Session,
    table: sa.Table,
    owners: Iterable[int],
    span: Span,
    as_of: int | None,
    fields: tuple[str, ...],
    limit: int | None,
    horizon: int | None = None,
) -> dict[str, NDArray[Any]]:
    scan = Scan(
        table, ("time", *fields), every_version=as_of is None, limited=limit is not None, of_horizon=horizon is not None
    )
    return session.scan(
        scan, sorted(owners), first=span.first, last=span.last, as_of=as_of, limit=limit, horizon=horizon
    )


def _insert(session: Session, table: sa.Table, columns: dict[str, NDArray[Any]]) -> None:
    if len(columns["time"]):
        filled = {name: data for name, data in columns.items() if data.dtype.kind != "f" or not np.isnan(data).all()}
        session.insert_columns(table, filled)


def value_fields(functional: Functional) -> tuple[str, ...]:
    if functional.is_list or len(functional.names) > len(NUMBER_FIELDS):
        return (_LIST_FIELD,)
    return NUMBER_FIELDS[: len(functional.names)]


def _encode(values: Floats) -> NDArray[Any]:
    """A JSON list per row, in the shortest digits that read back exactly."""
    if not len(values):
        return np.empty(0, dtype=object)
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return np.array(text[1:-1].replace(",null", "").replace("],[", "]\n[").split("\n"), dtype=object)


def _decode(texts: NDArray[Any]) -> Values:
    """The lists' numbers. `struct` converts quicker than numpy, but only lists of one length."""
    lists = orjson.loads(f"[{','.join(texts.tolist())}]")
    try:
        numbers = b"".join(starmap(struct.Struct(f"{len(lists[0])}d").pack, lists))
    except struct.error:
        return ragged.packed(lists)
    return np.frombuffer(numbers).reshape(len(lists), -1)
