"""Opens a database that must exist already. A mistyped path creates nothing and changes nothing."""

import logging
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from tailrank.core.errors import TailrankError
from tailrank.refusals import NotFound, Unavailable
from tailrank.settings import Settings
from tailrank.store.database import Database
from tailrank.store.migrate import OWN_TABLES, check_schema, migrate
from tailrank.store.snapshot import copy_pages

# The refusal quotes the database already. Without a handler, its log line would be printed as well.
logging.getLogger(Database.__module__).addHandler(logging.NullHandler())


@contextmanager
def connected(location: str | None) -> Iterator[Database]:
    """The database at `location`, closed on leaving the block.

    `location` is a URL or an SQLite file, and TAILRANK_DATABASE_URL by default. Failures quote the database.
    """
    settings = Settings()
    url = settings.database_url if location is None else location
    if location is not None and "://" not in location:
        url = sa.URL.create("sqlite", database=location).render_as_string()
    with closing(Database(url, settings.lock_timeout, settings.silence_timeout)) as database:
        try:
            yield database
        except (Unavailable, sa.exc.DBAPIError, database.engine.dialect.loaded_dbapi.Error) as error:
            cause = error.__cause__ if isinstance(error, Unavailable) else error
            if cause is None:
                raise
            words = " ".join(str(getattr(cause, "orig", None) or cause).split())
            raise Unavailable("database_unavailable", f"A database failed: {words}") from None


@contextmanager
def existing(location: str | None) -> Iterator[Database]:
    """The Tailrank database at `location`, whatever the version of its schema."""
    with connected(location) as database:
        if not _table_names(database) >= OWN_TABLES:
            raise NotFound("unknown_database", f"{database} is not a Tailrank database.")
        yield database


@contextmanager
def readable(database: Database) -> Iterator[Database]:
    """The database in this version's schema. An older SQLite file is left as it is, and read through a copy."""
    try:
        with database.reading() as session:
            check_schema(session)
    except Unavailable as error:
        if error.code != "schema_outdated" or not database.is_sqlite:
            raise
    else:
        yield database
        return
    with tempfile.TemporaryDirectory(prefix="tailrank-") as folder:
        copy_pages(database, path := Path(folder) / "migrated.db")
        with connected(str(path)) as migrated:
            migrate(migrated)
            yield migrated


def file_of(database: Database) -> Path:
    return Path(database.url.database or "").absolute()


def _table_names(database: Database) -> set[str]:
    if not database.is_sqlite:
        with database.reading() as session:
            return set(sa.inspect(session.connection).get_table_names())
    path = file_of(database)
    if not path.is_file():
        detail = f"There is no database at {path}. Check the path, or TAILRANK_DATABASE_URL."
        raise NotFound("unknown_database", detail)
    # Not through the engine, which would switch someone else's file to a write-ahead log.
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True, timeout=60)) as connection:
            return {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    except sqlite3.DatabaseError as error:
        raise TailrankError("unknown_database", f"{path} can't be read as a database: {error}.") from None
