"""Backups, and the move to PostgreSQL. Every row keeps its numbers, so receipts and digests stay valid."""

import os
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tailrank.core.errors import TailrankError
from tailrank.maintenance.opening import connected, file_of, readable
from tailrank.refusals import Conflict
from tailrank.store.database import Database
from tailrank.store.migrate import migrate
from tailrank.store.session import Session
from tailrank.store.snapshot import RECORD, copy_pages, filled_tables, load, lock_record, snapshot_of

_EXTENT = """
    SELECT count(*), coalesce(sum(revision + 1), 0),
        (SELECT count(*) + count(revoked_at) FROM api_keys) + (SELECT count(*) + count(revoked_at) FROM grants)
    FROM competitions"""


@dataclass(frozen=True)
class Extent:
    """How much a database holds. Any write makes one of these counts grow."""

    competitions: int
    revisions: int
    key_changes: int

    def __str__(self) -> str:
        return f"{self.competitions:,} competition(s) with {self.revisions:,} revision(s)"


def extent_of(database: Database) -> Extent:
    with database.reading() as session:
        return Extent(*map(int, session.driver.execute(_EXTENT).fetchall()[0]))


def back_up(database: Database, path: Path, *, overwrite: bool = False) -> Extent:
    """Copy the database to an SQLite file that only its owner can read. It appears whole or not at all."""
    _check_destination(database, path, overwrite)
    with tempfile.TemporaryDirectory(prefix=".tailrank-backup-", dir=path.parent) as folder:
        (draft := Path(folder) / "draft.db").touch(mode=0o600)
        if database.is_sqlite:
            copy_pages(database, draft)
        with connected(str(draft)) as backup:
            if not database.is_sqlite:
                with readable(database) as source:
                    _transfer(source, backup)
            extent = extent_of(backup)
        if _log_of(draft).exists():
            # Closing folds the log into the file, and says nothing if there is no room for that.
            raise TailrankError("invalid_destination", f"The backup could not be completed. Is {path.parent} full?")
        _flush(draft)
        _check_destination(database, path, overwrite)
        draft.replace(path)
    if os.name == "posix":
        _flush(path.parent)
    return extent


def copy(database: Database, target: Database) -> Extent:
    """Copy the database into an empty PostgreSQL database, in one transaction."""
    if target.is_sqlite:
        detail = f"The target must be a postgresql:// URL, not {target}. `tailrank backup` writes an SQLite file."
        raise TailrankError("invalid_database_url", detail)
    with readable(database) as source:
        with target.reading() as session:
            _require_empty(target, session)
        _transfer(source, target)
    return extent_of(target)


def _transfer(source: Database, target: Database) -> None:
    migrate(target)
    with snapshot_of(source) as snapshot, target.writing() as session:
        if not target.is_sqlite:
            lock_record(session)
        _require_empty(target, session)
        for table in RECORD:
            load(target, session, table, snapshot.table(table))


def _require_empty(target: Database, session: Session) -> None:
    if filled := filled_tables(session):
        detail = (
            f"{target} has data already, in {', '.join(filled)}. Nothing was copied. "
            "Copy into a new database, before a server first starts on it."
        )
        raise Conflict("target_not_empty", detail)


def _check_destination(database: Database, path: Path, overwrite: bool) -> None:
    own = file_of(database).resolve()
    if not path.parent.is_dir():
        problem = f"There is no folder {path.parent}."
    elif path.exists() and not path.is_file():
        problem = f"{path} is not a file. Give the name of the file to write."
    elif database.is_sqlite and path.resolve() in (own, _log_of(own), Path(f"{own}-shm")):
        problem = f"{path} is the database itself."
    elif _log_of(path).exists():
        problem = f"{_log_of(path)} exists: that database is in use, or its log would corrupt the backup."
    elif path.exists() and not overwrite:
        raise Conflict("file_exists", f"{path} exists. Choose another name, or pass --overwrite.")
    else:
        return
    raise TailrankError("invalid_destination", problem)


def _log_of(path: Path) -> Path:
    return Path(f"{path}-wal")


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":
            import fcntl

            # There, `fsync` leaves the data in the drive's cache. Some file systems offer nothing more.
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)
