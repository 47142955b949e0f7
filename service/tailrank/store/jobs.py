"""Jobs: what was asked, how far it is, and the answer."""

from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from tailrank.store.schema import job_calls, jobs
from tailrank.store.session import Session

OPEN = ("queued", "running")


class JobRow(NamedTuple):
    """A job. `size` is the bytes of its options while it is open, and then of its answer.

    `turn` is how many open jobs its key had when it came. The lowest runs first.
    """

    id: str
    key_id: str
    status: str
    progress: float
    attempts: int
    size: int
    created_at: datetime
    expires_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    leased_until: datetime | None = None
    answer: bytes | None = None
    turn: int = 0


class Call(NamedTuple):
    """What a job computes. `options` is the JSON of the analysis's query or request."""

    analysis: str
    competition: str | None
    options: bytes


def insert(session: Session, row: JobRow, call: Call) -> None:
    session.execute(sa.insert(jobs), **row._asdict())
    session.execute(sa.insert(job_calls), job=row.id, **call._asdict())


def find(session: Session, job_id: str) -> JobRow | None:
    row = session.execute(sa.select(jobs).where(jobs.c.id == job_id)).first()
    return None if row is None else JobRow(*row)


def call_of(session: Session, job_id: str) -> Call:
    return Call(*session.execute(sa.select(job_calls).where(job_calls.c.job == job_id)).one()[1:])


def usage(session: Session, key_id: str, now: datetime) -> tuple[int, int]:
    """A key's open jobs, and the bytes that all its jobs hold."""
    totals = sa.func.count().filter(jobs.c.status.in_(OPEN)), sa.func.coalesce(sa.func.sum(jobs.c.size), 0)
    count, size = session.execute(sa.select(*totals).where(jobs.c.key_id == key_id, ~_expired(now))).one()
    return count, int(size)


def oldest_queued(session: Session) -> JobRow | None:
    row = session.execute(sa.select(jobs).where(jobs.c.status == "queued").order_by(jobs.c.created_at).limit(1)).first()
    return None if row is None else JobRow(*row)


def count_by_status(session: Session) -> dict[str, int]:
    counts = session.execute(sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status))
    return {row[0]: row[1] for row in counts}


def update_open(session: Session, job_id: str, attempt: int | None, **changes: Any) -> bool:
    """Change a job that is still open, and still at that attempt if one is given. Returns whether it was."""
    current = [] if attempt is None else [jobs.c.attempts == attempt]
    update = sa.update(jobs).where(jobs.c.id == job_id, jobs.c.status.in_(OPEN), *current)
    return session.execute(update.values(**changes)).rowcount == 1


def forget_call(session: Session, job_id: str) -> None:
    session.execute(sa.delete(job_calls).where(job_calls.c.job == job_id))


def next_unleased(session: Session, now: datetime) -> str | None:
    """The id of the open job that is next for one of SQLite's threads."""
    free = sa.or_(jobs.c.leased_until.is_(None), jobs.c.leased_until < now)
    query = sa.select(jobs.c.id).where(jobs.c.status.in_(OPEN), free).order_by(jobs.c.turn, jobs.c.created_at).limit(1)
    return session.execute(query).scalar()


def any_expired(session: Session, now: datetime) -> bool:
    return session.execute(sa.select(jobs.c.id).where(_expired(now)).limit(1)).first() is not None


def forget_expired(session: Session, now: datetime) -> None:
    session.execute(sa.delete(jobs).where(_expired(now)))


def _expired(now: datetime) -> sa.ColumnElement[bool]:
    return (jobs.c.expires_at < now) & (jobs.c.status != "running")
