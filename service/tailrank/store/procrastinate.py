"""Procrastinate's tables on PostgreSQL. It ships SQL migrations, but keeps no record of which have run."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tailrank.core.errors import TailrankError
from tailrank.refusals import Unavailable
from tailrank.store.session import Session

QUEUE = "tailrank"
TASK = "tailrank.run_job"

_ALIVE = "last_heartbeat > now() - make_interval(secs => %s)"


def is_current(session: Session) -> bool:
    return _applied(session) == set(_migrations())


def refuse_newer(session: Session) -> None:
    if unknown := _applied(session) - set(_migrations()):
        detail = (
            f"The database's job queue was migrated by a newer version of Procrastinate ({max(unknown)}). "
            "Upgrade Tailrank and Procrastinate. The database was not changed."
        )
        raise Unavailable("schema_too_new", detail)


def upgrade(session: Session) -> None:
    """Apply Procrastinate's pending migrations, within our own migration's transaction and lock."""
    refuse_newer(session)
    applied = _applied(session)
    pending = [name for name in _migrations() if name not in applied]
    scripts = [_folder() / "migrations" / name for name in pending] if applied else [_folder() / "schema.sql"]
    for script in scripts:
        session.driver.execute(script.read_text(encoding="utf-8"))
    session.driver.execute("CREATE TABLE IF NOT EXISTS procrastinate_migrations (name text PRIMARY KEY)")
    session.driver.execute("INSERT INTO procrastinate_migrations SELECT unnest(%s::text[])", [pending])


def defer(session: Session, job_id: str, priority: int = 0) -> None:
    """Queue a job in the session's transaction, so that it and its entry are stored together or not at all."""
    _producer().configure_task(TASK, queue=QUEUE, priority=priority, connection=session.driver).defer(job_id=job_id)


def live_workers(session: Session, silence: float) -> int:
    """The number of workers with a heartbeat in the last `silence` seconds."""
    return int(
        session.driver.execute(f"SELECT count(*) FROM procrastinate_workers WHERE {_ALIVE}", [silence]).fetchone()[0]
    )


def is_with_live_worker(session: Session, job_id: str, silence: float) -> bool:
    query = (
        "SELECT 1 FROM procrastinate_jobs JOIN procrastinate_workers AS worker ON worker.id = worker_id "
        f"WHERE status = 'doing' AND args ->> 'job_id' = %s AND {_ALIVE}"
    )
    return session.driver.execute(query, [job_id, silence]).fetchone() is not None


def jobs_without_entry(session: Session) -> list[str]:
    query = (
        "SELECT id FROM jobs WHERE status IN ('queued', 'running') "
        "EXCEPT SELECT args ->> 'job_id' FROM procrastinate_jobs WHERE status IN ('todo', 'doing')"
    )
    return [job_id for (job_id,) in session.driver.execute(query)]


@cache
def _producer() -> Any:
    import procrastinate

    return procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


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
