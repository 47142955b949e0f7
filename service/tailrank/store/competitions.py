"""Competitions' rows."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from tailrank.store.schema import competitions
from tailrank.store.session import Session


class CompetitionRow(NamedTuple):
    """A competition as stored. `revision`, `digest` and `updated_at` are those of the newest revision."""

    number: int
    id: str
    definition: str
    time_type: str
    settings: str
    created_at: datetime
    revision: int
    digest: str
    updated_at: datetime


_FIND = sa.select(competitions).where(competitions.c.id == sa.bindparam("id"))
_LOCK = _FIND.with_for_update(key_share=True)
_UPDATE = sa.update(competitions).where(competitions.c.number == sa.bindparam("which"))


def find(session: Session, competition_id: str, *, lock: bool = False) -> CompetitionRow | None:
    row = session.run(_LOCK if lock else _FIND, id=competition_id)
    return None if row is None else CompetitionRow(*row)


def page(session: Session, after: str = "", limit: int | None = None) -> list[CompetitionRow]:
    query = sa.select(competitions).where(competitions.c.id > after).order_by(competitions.c.id).limit(limit)
    return [CompetitionRow(*row) for row in session.execute(query)]


def insert(
    session: Session, competition_id: str, definition: str, time_type: str, settings: str, now: datetime
) -> None:
    """Store a new competition. Its first revision, numbered 0, follows in the same transaction."""
    session.execute(
        sa.insert(competitions),
        id=competition_id,
        definition=definition,
        time_type=time_type,
        settings=settings,
        created_at=now,
        revision=-1,
        digest="",
        updated_at=now,
    )


def set_settings(session: Session, number: int, settings: str) -> None:
    session.run(_UPDATE, which=number, settings=settings)


def set_head(session: Session, number: int, revision: int, digest: str, updated_at: datetime) -> None:
    session.run(_UPDATE, which=number, revision=revision, digest=digest, updated_at=updated_at)
