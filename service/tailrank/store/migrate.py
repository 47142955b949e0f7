"""Brings a database to this version's schema."""

import logging
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from tailrank.refusals import Unavailable
from tailrank.store import procrastinate
from tailrank.store.database import Database
from tailrank.store.session import Session

logger = logging.getLogger(__name__)

OWN_TABLES = {"alembic_version", "competitions", "revisions"}
"""The tables that a database of any version of Tailrank has."""


def migrate(database: Database) -> None:
    """Bring the schema up to date, in one transaction and under a lock, so that replicas may start together.

    It runs for an operator, so a failure quotes the database's own words, which an API caller never sees.
    """
    try:
        _upgrade(database)
    except (Unavailable, sa.exc.DBAPIError, database.engine.dialect.loaded_dbapi.Error) as error:
        if isinstance(error, Unavailable) and error.__cause__ is None:
            raise
        cause = " ".join(str(error.__cause__ or error).split())
        raise Unavailable("database_unavailable", f"Can't use the database {database}: {cause}") from error


def _upgrade(database: Database) -> None:
    with database.reading() as session:
        _refuse_foreign(session, database)
        if not database.is_sqlite:
            _check_encoding(session, database)
        if _version(session) == _known_versions()[0] and (database.is_sqlite or procrastinate.is_current(session)):
            return
    with database.writing() as session:
        session.lock("migration")
        _refuse_newer(_version(session))
        config = _config()
        config.attributes["connection"] = session.connection
        command.upgrade(config, "head")
        if not database.is_sqlite:
            procrastinate.upgrade(session)


def check_schema(session: Session) -> None:
    version = _version(session)
    _refuse_newer(version)
    if version != _known_versions()[0]:
        detail = (
            f"The database has schema {version or 'none'}, not {_known_versions()[0]}. `tailrank serve` migrates it."
        )
        raise Unavailable("schema_outdated", detail)


def check_ready(database: Database) -> None:
    """Refuse a database that does not answer, or on which this version would not start again."""
    with database.reading() as session:
        check_schema(session)
        if not database.is_sqlite:
            procrastinate.refuse_newer(session)


def _refuse_foreign(session: Session, database: Database) -> None:
    """Every program that uses Alembic calls its table `alembic_version`."""
    versions = MigrationContext.configure(session.connection).get_current_heads()
    if versions and not set(sa.inspect(session.connection).get_table_names()) >= OWN_TABLES:
        detail = (
            f"{database} belongs to another program: its table alembic_version holds {', '.join(versions)}, and "
            "Tailrank's tables are not there. Give Tailrank a database or a schema of its own. No table was changed."
        )
        raise Unavailable("foreign_database", detail)


def _check_encoding(session: Session, database: Database) -> None:
    """A database that is in use already must still open. SQL_ASCII stores whatever bytes it is sent."""
    ((encoding,),) = session.driver.execute("SHOW server_encoding")
    if encoding in ("UTF8", "SQL_ASCII"):
        return
    detail = f"{database} has the encoding {encoding}, which can't hold every name. Use one with ENCODING 'UTF8'."
    if _version(session) is None:
        raise Unavailable("unsupported_database", detail)
    logger.warning("%s `tailrank copy` moves the data.", detail)


def _refuse_newer(version: str | None) -> None:
    if version is not None and version not in _known_versions():
        detail = (
            f"The database was written by a newer version of Tailrank: it has schema {version}, and this version "
            f"knows up to {_known_versions()[0]}. Upgrade Tailrank. The database was not changed."
        )
        raise Unavailable("schema_too_new", detail)


def _version(session: Session) -> str | None:
    return MigrationContext.configure(session.connection).get_current_revision()


@cache
def _known_versions() -> list[str]:
    """The schema's versions that this code knows, the newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def _config() -> Config:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the folder inside the package; a checkout has it at the top.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
