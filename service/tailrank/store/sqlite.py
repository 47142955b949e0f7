"""What is particular to SQLite."""

import sqlite3
import struct
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import cache
from itertools import chain, starmap
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from tailrank.core.errors import TailrankError
from tailrank.store.session import Columns, Scan, Session

# Several rows to a statement halve the cost of each. Older builds take 999 parameters at most.
_ROWS_PER_STATEMENT = 64
_ROWS_PER_BATCH = _ROWS_PER_STATEMENT * 512
_ROWS_PER_FETCH = 512
# On macOS, only `fullfsync` empties the drive's own cache.
_PRAGMAS = ("synchronous=FULL", "fullfsync=ON", "foreign_keys=ON", "cache_size=-16384", "journal_size_limit=67108864")
# The first with FILTER on aggregates.
_OLDEST = (3, 30)


def create_engine(url: sa.URL, lock_timeout: float) -> sa.Engine:
    _require_features()
    engine = sa.create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        connect_args={"timeout": lock_timeout},
        pool_size=16,
        max_overflow=-1,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        _use_write_ahead_log(connection, time.monotonic() + lock_timeout)
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _require_features() -> None:
    with closing(sqlite3.connect(":memory:")) as connection, suppress(sqlite3.OperationalError):
        connection.execute("SELECT * FROM json_each('[]')")
        if sqlite3.sqlite_version_info >= _OLDEST:
            return
    detail = (
        f"Tailrank needs SQLite {_OLDEST[0]}.{_OLDEST[1]} or later, with its JSON functions, and this Python has "
        f"{sqlite3.sqlite_version}. Use a Python with a newer SQLite, or PostgreSQL."
    )
    raise TailrankError("unsupported_database", detail)


def _use_write_ahead_log(connection: sqlite3.Connection, deadline: float) -> None:
    """Switch the file to WAL, trying until `deadline`: of two that switch at once, one is refused with no wait."""
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


class SqliteSession(Session):
    def begin(self) -> None:
        self.driver.execute("BEGIN IMMEDIATE")

    def lock(self, name: str) -> None:
        """Do nothing: a write holds the whole database already."""

    def try_lock(self, name: str) -> bool:
        return True

    def scan(self, scan: Scan, owners: Sequence[int], **parameters: int | None) -> dict[str, NDArray[Any]]:
        """Read with a query per owner: the driver's cost goes by the value, and this spares it the owner's column."""
        query, layout = _scan_query(scan)
        parts, counts = [], [0] * len(owners)
        waiting: list[tuple[Any, ...]] = []
        for position, owner in enumerate(owners):
            cursor = self.driver.execute(query, {**parameters, "owner": owner})
            while batch := cursor.fetchmany(_ROWS_PER_FETCH):
                counts[position] += len(batch)
                waiting += batch
                if len(waiting) >= _ROWS_PER_FETCH:
                    parts.append(_records(waiting, layout))
                    waiting = []
        parts.append(_records(waiting, layout))
        found = {field: np.concatenate([part[field] for part in parts]) for field in scan.fields}
        return {scan.owner: np.array(owners, dtype=np.int64).repeat(counts)} | found

    def insert_columns(self, table: sa.Table, columns: Columns) -> None:
        """Insert the rows, many to a statement. SQLite stores NaN as NULL."""
        insert = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES "
        row = f"({','.join('?' * len(columns))})"
        step = _ROWS_PER_STATEMENT * len(columns)
        for batch in _batches(list(columns.values())):
            cells = list(chain.from_iterable(batch))
            whole = len(cells) - len(cells) % step
            if whole:
                groups = (cells[start : start + step] for start in range(0, whole, step))
                self.driver.executemany(insert + ",".join([row] * _ROWS_PER_STATEMENT), groups)
            rest = (cells[start : start + len(columns)] for start in range(whole, len(cells), len(columns)))
            self.driver.executemany(insert + row, rest)

    def update_columns(self, table: sa.Table, key: Columns, field: str, values: NDArray[Any]) -> None:
        update = f"UPDATE {table.name} SET {field} = ? WHERE {' AND '.join(f'{name} = ?' for name in key)}"
        for batch in _batches([values, *key.values()]):
            self.driver.executemany(update, batch)

    def select_among(self, query: str, among: Sequence[int] | Sequence[str], **parameters: Any) -> list[Any]:
        return list(self.driver.execute(*bind_among(query, among, parameters)))


def bind_among(
    query: str, among: Sequence[int] | Sequence[str], parameters: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The arguments of `Session.select_among`, as the driver takes them."""
    listed = orjson.dumps(among).decode()
    return query.format(among="IN (SELECT value FROM json_each(:among))"), parameters | {"among": listed}


@cache
def _scan_query(scan: Scan) -> tuple[str, np.dtype[Any]]:
    query = (
        f"SELECT {', '.join(map(scan.expression, scan.fields))} FROM {scan.table.name} "
        f"WHERE {scan.owner} = :owner AND {scan.condition(':{}')} ORDER BY {scan.order}"
        f"{' LIMIT :limit' if scan.limited else ''}"
    )
    return query, np.dtype([(field, scan.dtype(field)) for field in scan.fields])


def _records(rows: list[tuple[Any, ...]], layout: np.dtype[Any]) -> NDArray[Any]:
    """The rows as a structured array. `struct` converts quicker than numpy, but takes neither text nor NULL."""
    if not layout.hasobject:
        codes = "".join("q" if layout[name].kind == "i" else "d" for name in layout.names or ())
        with suppress(struct.error):
            return np.frombuffer(b"".join(starmap(struct.Struct(f"={codes}").pack, rows)), layout)
    return np.array(rows, layout)


def _batches(columns: list[NDArray[Any]]) -> Any:
    """Rows as Python values, a few at a time, to bound their memory."""
    for start in range(0, len(columns[0]), _ROWS_PER_BATCH):
        yield zip(*(column[start : start + _ROWS_PER_BATCH].tolist() for column in columns), strict=True)
