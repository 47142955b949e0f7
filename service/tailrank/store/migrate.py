"""Brings a database to this version's schema."""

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
