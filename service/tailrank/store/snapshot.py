"""A whole database at one instant, read a batch at a time: for checking it and for copying it."""

import itertools
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from tailrank.store import postgres, schema, sqlite
from tailrank.store.database import Database
from tailrank.store.session import Session

Batch = list[tuple[Any, ...]]

_PASSING = (schema.jobs, schema.job_calls, schema.passes)
RECORD = tuple(table for table in schema.metadata.sorted_tables if table not in _PASSING)
"""The tables that last, each after those that it refers to."""

# Stale statistics must not turn a lookup per row into a scan per row. A pause between batches is no idle client.
_POSTGRES_SNAPSHOT = (
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL enable_hashjoin = off; "
    "SET LOCAL enable_mergejoin = off; SET LOCAL statement_timeout = 0; "
    "SET LOCAL idle_in_transaction_session_timeout = 0"
)
_CHARACTERS_PER_BATCH = 2**24


class Snapshot:
    """The database at one instant. It holds up no write, and sees none that commits after its first query."""

    def __init__(self, session: Session, *, is_sqlite: bool) -> None:
        self.is_sqlite = is_sqlite
        self._driver = session.driver
        self._cursors = itertools.count()

    def batches(self, query: str, size: int = 2000, among: Sequence[int] = (), **parameters: Any) -> Iterator[Batch]:
        """The rows of a query with `:name` parameters and perhaps `{among}`, as in `Session.select_among`."""
        if self.is_sqlite:
            bind, cursor = sqlite.bind_among, self._driver.cursor()
        else:
            bind, cursor = postgres.bind_among, self._driver.cursor(f"snapshot_{next(self._cursors)}", binary=True)
        cursor.execute(*bind(query, among, parameters))
        while batch := cursor.fetchmany(size):
            yield batch
        cursor.close()

    def rows(self, query: str, among: Sequence[int] = (), **parameters: Any) -> Iterator[tuple[Any, ...]]:
        return itertools.chain.from_iterable(self.batches(query, among=among, **parameters))

    def rows_that_fit(self, longest_text: str, most: int, among: Sequence[int] = ()) -> int:
        """A batch's size, from a query for the length of the longest text: a list of samples may take megabytes."""
        ((longest,),) = self.rows(longest_text, among)
        return int(max(1, min(most, _CHARACTERS_PER_BATCH // (longest or 1))))

    def table(self, table: sa.Table) -> Iterator[Batch]:
        """A table's rows in the order of its key, with moments as datetimes."""
        size = 2000
        if table is schema.forecasts:
            size = self.rows_that_fit("SELECT max(length(value_list)) FROM forecasts", size)
        order = ", ".join(table.primary_key.columns.keys())
        for batch in self.batches(f"SELECT {', '.join(table.c.keys())} FROM {table.name} ORDER BY {order}", size):
            yield _with_moments(table, batch, moment_of)


@contextmanager
def snapshot_of(database: Database, *, any_text: bool = False) -> Iterator[Snapshot]:
    """A snapshot of the database.

    With `any_text`, bytes that are not UTF-8 read as U+FFFD instead of failing. Only SQLite can hold them.
    """
    with database.reading() as session:
        if database.is_sqlite and any_text:
            session.driver.text_factory = lambda raw: raw.decode(errors="replace")
        session.driver.execute("BEGIN" if database.is_sqlite else _POSTGRES_SNAPSHOT)
        try:
            yield Snapshot(session, is_sqlite=database.is_sqlite)
        finally:
            if database.is_sqlite:
                session.driver.text_factory = str
            session.driver.rollback()


def moment_of(stored: str | datetime) -> datetime:
    """A stored moment as a datetime. SQLite keeps a moment as text, in UTC."""
    if isinstance(stored, datetime):
        return stored.astimezone(UTC)
    return datetime.fromisoformat(f"{stored}+00:00")


def copy_pages(database: Database, path: Path) -> None:
    """Copy a SQLite database, whatever its schema. In one step, since a write between two would start it over."""
    with database.reading() as session, closing(sqlite3.connect(path)) as target:
        session.driver.backup(target)


def load(database: Database, session: Session, table: sa.Table, batches: Iterable[Batch]) -> None:
    """Insert whole rows, with their own numbers. The numbers that the database gives next come after those."""
    names = ", ".join(table.c.keys())
    if database.is_sqlite:
        insert = f"INSERT INTO {table.name} ({names}) VALUES ({', '.join('?' * len(table.c))})"
        as_text = schema.Moment().dialect_impl(database.engine.dialect).bind_processor(database.engine.dialect)
        for batch in batches:
            session.driver.executemany(insert, _with_moments(table, batch, as_text))
        return
    with session.driver.cursor() as cursor, cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
        for row in itertools.chain.from_iterable(batches):
            copy.write_row(row)
    if (serial := table.autoincrement_column) is not None:
        sequence = f"pg_get_serial_sequence('{table.name}', '{serial.name}')"
        session.driver.execute(f"SELECT setval({sequence}, max({serial.name})) FROM {table.name}")
    session.driver.execute(f"ANALYZE {table.name}")


def lock_record(session: Session) -> None:
    """Lock PostgreSQL's tables against every other writer until the transaction ends."""
    session.driver.execute(f"LOCK TABLE {', '.join(table.name for table in RECORD)} IN EXCLUSIVE MODE")


def filled_tables(session: Session) -> list[str]:
    existing = sa.inspect(session.connection).get_table_names()
    names = (table.name for table in RECORD if table.name in existing)
    return [name for name in names if session.driver.execute(f"SELECT 1 FROM {name} LIMIT 1").fetchall()]


def _with_moments(table: sa.Table, batch: Batch, convert: Any) -> Batch:
    moments = {position for position, column in enumerate(table.c) if isinstance(column.type, schema.Moment)}
    if not moments:
        return batch
    return [
        tuple(convert(cell) if position in moments and cell is not None else cell for position, cell in enumerate(row))
        for row in batch
    ]
