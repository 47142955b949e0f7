"""What is particular to PostgreSQL."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from tailrank.store.session import Columns, Scan, Session

_COPY_HEADER = b"PGCOPY\n\xff\r\n\x00" + bytes(8)
_COPY_TRAILER = b"\xff\xff"
_ROWS_PER_BATCH = 2**16
_PARAMETER = re.compile(r"(?<!:):(\w+)")
_ARRAY_TYPES = {"i": "bigint[]", "f": "float8[]"}


def create_engine(url: sa.URL, lock_timeout: float, silence: float, *, serving: bool) -> sa.Engine:
    from tailrank.store import connections

    engine = sa.create_engine(
        url.set(drivername="postgresql+psycopg"),
        isolation_level="AUTOCOMMIT",
        pool_size=10,
        max_overflow=10,
        pool_timeout=lock_timeout,
        pool_use_lifo=True,
        hide_parameters=True,
    )
    badge = connections.new_badge() if serving else None

    @sa.event.listens_for(engine, "do_connect")
    def connect(dialect: sa.Dialect, record: object, arguments: object, given: dict[str, Any]) -> Any:
        parameters = connection_parameters(engine, silence, serving=serving) | {"context": given.get("context")}
        connection = connections.Connection.open(parameters, silence)
        connection.prepare(badge)
        # Compiling these short queries would take longer than running them. A bitmap scan loses the index's order,
        # and the sort that follows it makes a long history grow dearer than its rows. All rows are found by their
        # keys, but where nearly all or none meet a condition, the planner would read every competition's instead.
        connection.execute(
            "SET jit = off; SET enable_bitmapscan = off; SET enable_seqscan = off; "
            f"SET lock_timeout = {max(1, round(lock_timeout * 1000))}"
        )
        return connection

    @sa.event.listens_for(engine, "checkout")
    def check(connection: connections.Connection, *_: object) -> None:
        if not connection.is_alive():
            # The others have probably met the same end. The pool replaces them all, and hands out a new one.
            raise sa.exc.InvalidatePoolError

    return engine


def connection_parameters(engine: sa.Engine, silence: float, *, serving: bool = True) -> dict[str, Any]:
    """libpq's parameters: the URL's, and our defaults for the rest."""
    from tailrank.store import connections

    given = {
        name: value for name, value in engine.dialect.create_connect_args(engine.url)[1].items() if name != "context"
    }
    defaults = connections.defaults(silence)
    if serving and "," in given.get("host", "") and "PGTARGETSESSIONATTRS" not in os.environ:
        # libpq would settle for a standby, if that came first.
        defaults["target_session_attrs"] = "read-write"
    return defaults | given | {"client_encoding": "utf8"}


class PostgresSession(Session):
    def begin(self) -> None:
        # Whatever the server's default: after waiting for a lock, a write must see what its holder committed.
        self.driver.execute("BEGIN ISOLATION LEVEL READ COMMITTED")

    def lock(self, name: str) -> None:
        self.driver.execute("SELECT pg_advisory_xact_lock(%s)", [_lock_number(name)])

    def try_lock(self, name: str) -> bool:
        return bool(self.driver.execute("SELECT pg_try_advisory_xact_lock(%s)", [_lock_number(name)]).fetchone()[0])

    def scan(self, scan: Scan, owners: Sequence[int], **parameters: int | None) -> dict[str, NDArray[Any]]:
        query, layout, texts = _scan_query(scan)
        cursor = self.driver.execute(query, {**parameters, "among": _array(owners)}, binary=True)
        groups = sorted(group for group in cursor.fetchall() if group[1] is not None)
        rows = np.frombuffer(b"".join(group[1] for group in groups), layout)
        counts = [len(group[1]) // layout.itemsize for group in groups]
        found = {scan.owner: np.repeat(np.array([group[0] for group in groups], dtype=np.int64), counts)}
        for position, field in enumerate(texts, start=2):
            found[field] = np.array([text for group in groups for text in group[position].split("\n")], dtype=object)
        return found | {field: rows[field].astype(layout[field].newbyteorder("=")) for field in layout.names or ()}

    def insert_columns(self, table: sa.Table, columns: Columns) -> None:
        if len(next(iter(columns.values()))) == 1:
            # COPY takes two round trips.
            only = [None if value != value else value for (value,) in (column.tolist() for column in columns.values())]
            marks = ", ".join(["%s"] * len(only))
            self.driver.execute(f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES ({marks})", only)
            return
        with self.driver.cursor() as cursor:
            for part in _by_null_pattern(columns):
                statement = f"COPY {table.name} ({', '.join(part)}) FROM STDIN"
                if any(column.dtype.kind == "O" for column in part.values()):
                    with cursor.copy(statement) as copy:
                        for row in zip(*(column.tolist() for column in part.values()), strict=True):
                            copy.write_row(row)
                else:
                    with cursor.copy(f"{statement} (FORMAT binary)") as copy:
                        for block in _binary_blocks(list(part.values())):
                            copy.write(block)

    def update_columns(self, table: sa.Table, key: Columns, field: str, values: NDArray[Any]) -> None:
        columns = {**key, field: values}
        arrays = ", ".join(f"%s::{_ARRAY_TYPES[column.dtype.kind]}" for column in columns.values())
        matches = " AND ".join(f"{name} = new.{name}" for name in key)
        # The lateral lookup keeps the planner on the index, however stale its statistics are after a large load.
        # A ctid is unique only within a partition, should an administrator have made some.
        update = (
            f"UPDATE {table.name} AS old SET {field} = new.{field} "
            f"FROM unnest({arrays}) AS new ({', '.join(columns)}), "
            f"LATERAL (SELECT tableoid AS part, ctid AS place FROM {table.name} WHERE {matches} LIMIT 1) AS found "
            f"WHERE old.ctid = found.place AND old.tableoid = found.part"
        )
        for start in range(0, len(values), _ROWS_PER_BATCH):
            batch = [_array(column[start : start + _ROWS_PER_BATCH].tolist()) for column in columns.values()]
            self.driver.execute(update, batch, prepare=False)

    def select_among(self, query: str, among: Sequence[int] | Sequence[str], **parameters: Any) -> list[Any]:
        cursor = self.driver.execute(*bind_among(query, among, parameters))
        return list(cursor.fetchall()) if cursor.description else []


def bind_among(
    query: str, among: Sequence[int] | Sequence[str], parameters: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The arguments of `Session.select_among`, as the driver takes them."""
    numeric = bool(among) and isinstance(among[0], int)
    query = query.format(among="= ANY(:among::bigint[])" if numeric else "= ANY(:among)")
    return _PARAMETER.sub(r"%(\1)s", query), parameters | {"among": _array(among) if numeric else list(among)}


@cache
def _scan_query(scan: Scan) -> tuple[str, np.dtype[Any], list[str]]:
    """A scan's SQL, the layout of its numbers, and the names of its text fields.

    Each owner's numbers come as one binary string, which numpy reads without an object per value.
    """
    texts = [field for field in scan.fields if scan.dtype(field).kind == "O"]
    numbers = [field for field in scan.fields if field not in texts]
    send = {"i": "int8send({})", "f": "float8send(coalesce({}, 'NaN'))"}
    packed = " || ".join(send[scan.dtype(field).kind].format(scan.expression(field)) for field in numbers)
    gathered = [f"string_agg({packed}, '')", *(f"string_agg({field}, E'\\n')" for field in texts)]
    query = (
        f"SELECT owner, found.* FROM unnest(%(among)s::bigint[]) AS owner, LATERAL (SELECT {', '.join(gathered)} "
        f"FROM (SELECT * FROM {scan.table.name} WHERE {scan.owner} = owner AND {scan.condition('%({})s')} "
        f"ORDER BY {scan.order}{' LIMIT %(limit)s' if scan.limited else ''}) AS ordered) AS found"
    )
    return query, np.dtype([(field, scan.dtype(field).newbyteorder(">")) for field in numbers]), texts


def _lock_number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"tailrank {name}".encode()).digest()[:8], signed=True)


def _array(numbers: Sequence[Any]) -> str:
    """An array literal, with NULL for NaN. psycopg's own adapter visits each element in Python."""
    return "{" + orjson.dumps(numbers).decode()[1:-1] + "}"


def _by_null_pattern(columns: Columns) -> Iterator[Columns]:
    """Groups of rows without the columns that are NULL in them, so that a group's rows have one length."""
    for name, column in columns.items():
        if column.dtype.kind == "f" and (null := np.isnan(column)).any():
            yield from _by_null_pattern({other: values[null] for other, values in columns.items() if other != name})
            if not null.all():
                yield from _by_null_pattern({other: values[~null] for other, values in columns.items()})
            return
    yield columns


def _binary_blocks(columns: list[NDArray[Any]]) -> Iterator[bytes]:
    """The rows in COPY's binary format: per row the number of fields, then each field's length and value."""
    layout = [("fields", ">i2")]
    for position, column in enumerate(columns):
        layout += [(f"length{position}", ">i4"), (f"value{position}", f">{column.dtype.kind}8")]
    yield _COPY_HEADER
    for start in range(0, len(columns[0]), _ROWS_PER_BATCH):
        rows = np.empty(len(columns[0][start : start + _ROWS_PER_BATCH]), layout)
        rows["fields"] = len(columns)
        for position, column in enumerate(columns):
            rows[f"length{position}"] = 8
            rows[f"value{position}"] = column[start : start + _ROWS_PER_BATCH]
        yield rows.tobytes()
    yield _COPY_TRAILER
