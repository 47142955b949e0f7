"""Procrastinate's tables on PostgreSQL. It ships SQL migrations, but keeps no record of which have run."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from tailrank.core.errors import TailrankError
from tailrank.refusals import Unavailable
from tailrank.store.session import Session

WORKER_SILENCE = 30.0
"""Seconds without a heartbeat, after which Procrastinate takes a worker for dead."""


def is_current(session: Session) -> bool:
    return _applied(session) == set(_migrations())


def upgrade(session: Session) -> None:
    """Within the migration's transaction and lock."""
    applied = _applied(session)
    if unknown := applied - set(_migrations()):
        detail = (
            f"The database's job queue was migrated by a newer version of Procrastinate ({max(unknown)}). "
            "Upgrade Tailrank and Procrastinate. The database was not changed."
        )
        raise Unavailable("schema_too_new", detail)
    pending = [name for name in _migrations() if name not in applied]
    scripts = [_folder() / "migrations" / name for name in pending] if applied else [_folder() / "schema.sql"]
    for script in scripts:
        session.driver.execute(script.read_text(encoding="utf-8"))
    session.driver.execute("CREATE TABLE IF NOT EXISTS procrastinate_migrations (name text PRIMARY KEY)")
    session.driver.execute("INSERT INTO procrastinate_migrations SELECT unnest(%s::text[])", [pending])


def live_workers(session: Session) -> int:
    query = "SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > now() - make_interval(secs => %s)"
    return int(session.driver.execute(query, [WORKER_SILENCE]).fetchone()[0])


def _applied(session: Session) -> set[str]:
    # Not to_regclass, whose cache may predate the commit of the replica that this one waited for.
    exists = "SELECT 1 FROM pg_class WHERE relname = 'procrastinate_migrations' AND pg_table_is_visible(oid)"
    if session.driver.execute(exists).fetchone() is None:
        return set()
    return {name for (name,) in session.driver.execute("SELECT name FROM procrastinate_migrations")}


@cache
def _migrations() -> list[str]:
    return sorted(script.name for script in (_folder() / "migrations").glob("*.sql"))


def _folder() -> Path:
    package = find_spec("procrastinate")
    if package is None or package.origin is None:
        raise TailrankError("missing_extra", "PostgreSQL needs: pip install 'tailrank[postgres]'.")
    return Path(package.origin).parent / "sql"
