"""A connection, with the bulk operations that each database does in its own way."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from tailrank.core.arrays import Ints, bounds
from tailrank.store.compiled import Statement, compiled

Columns: TypeAlias = Mapping[str, NDArray[Any]]
"""Arrays of one length: int64, float64 with NaN for NULL, or object for text."""


@dataclass(frozen=True)
class Span:
    """Times from `first` to `last`, inclusive."""

    first: int = -(2**62)
    last: int = 2**62

    @classmethod
    def of(cls, times: Ints) -> "Span":
        return cls(*bounds(times))

    def __and__(self, other: "Span") -> "Span":
        return Span(max(self.first, other.first), min(self.last, other.last))

    def __bool__(self) -> bool:
        return self.first <= self.last


@dataclass(frozen=True)
class Scan:
    """Rows of `forecasts` or `outcomes`, by the first column of their key and by time.

    This is the query's shape, from which its text is made once. It takes the parameters `first` and `last`;
    `as_of` unless it is for `every_version`; `horizon` if it is `of_horizon`; and
    `limit`, the most rows of each owner, if it is `limited`.
    """

    table: sa.Table
    fields: tuple[str, ...]
    every_version: bool
    limited: bool
    of_horizon: bool = False

    @property
    def owner(self) -> str:
        return self.table.columns[0].name

    @property
    def order(self) -> str:
        """The rest of the table's key."""
        return ", ".join(self.table.primary_key.columns.keys()[1:])

    def dtype(self, field: str) -> np.dtype[Any]:
        return _DTYPES[type(self.table.columns[field].type)]

    def expression(self, field: str) -> str:
        """The SQL that reads a field. An integer's NULL reads as 0, which no ending or restored revision has."""
        nullable_integer = self.table.columns[field].nullable and self.dtype(field).kind == "i"
        return f"coalesce({field}, 0)" if nullable_integer else field

    def condition(self, placeholder: str) -> str:
        first, last, as_of = (placeholder.format(name) for name in ("first", "last", "as_of"))
        versions = "" if self.every_version else f" AND revision <= {as_of} AND (ended IS NULL OR ended > {as_of})"
        horizon = f" AND horizon = {placeholder.format('horizon')}" if self.of_horizon else ""
        return f"time BETWEEN {first} AND {last}{versions}{horizon}"


_DTYPES: dict[type, np.dtype[Any]] = {
    sa.BigInteger: np.dtype(np.int64),
    sa.Double: np.dtype(np.float64),
    sa.Text: np.dtype(object),
}


class Session(ABC):
    """A borrowed connection. Inside `Database.writing` it is one transaction; else each statement stands alone."""

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine
        self._pooled = engine.raw_connection()
        self._connection: sa.Connection | None = None
        self.driver: Any = self._pooled.driver_connection

    @property
    def connection(self) -> sa.Connection:
        if self._connection is None:
            self._connection = sa.Connection(self._engine, self._pooled)
        return self._connection

    def close(self, *, broken: bool = False) -> None:
        holder = self._connection or self._pooled
        if broken:
            holder.invalidate()
        holder.close()

    def run(self, statement: Statement, **parameters: Any) -> list[Any] | None:
        """Run a constant statement the quick way, and return its only row if there is one."""
        return compiled(statement, self._engine.name, tuple(parameters)).run(self.driver, parameters)

    def execute(self, statement: sa.Executable, **parameters: Any) -> sa.CursorResult[*tuple[Any, ...]]:
        return self.connection.execute(statement, parameters)

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def lock(self, name: str) -> None:
        """Wait for a lock that all processes share, and hold it until the transaction ends."""

    @abstractmethod
    def try_lock(self, name: str) -> bool: ...

    @abstractmethod
    def scan(self, scan: Scan, owners: Sequence[int], **parameters: int | None) -> dict[str, NDArray[Any]]:
        """The owner column and `scan.fields`, in the order of the table's key."""

    @abstractmethod
    def insert_columns(self, table: sa.Table, columns: Columns) -> None: ...

    @abstractmethod
    def update_columns(self, table: sa.Table, key: Columns, field: str, values: NDArray[Any]) -> None: ...

    @abstractmethod
    def select_among(self, query: str, among: Sequence[int] | Sequence[str], **parameters: Any) -> list[Any]:
        """Rows of a query with `:name` parameters, in which `{among}` follows a column and tests it against a list.

        The list is bound as one value, since a statement takes only so many parameters.
        """
