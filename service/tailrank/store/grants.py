"""Grants, and the people whom tokens have stood for."""

from datetime import datetime
from typing import NamedTuple

import orjson
import sqlalchemy as sa

from tailrank.store.schema import grants, people
from tailrank.store.session import Session


class GrantRow(NamedTuple):
    """Rights for a `subject` or a `group_name`. `series` is JSON."""

    id: str
    subject: str | None
    group_name: str | None
    role: str
    competition: str | None
    forecaster: str | None
    series: str | None
    made_by: str | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None = None


class PersonRow(NamedTuple):
    """A subject, with the groups, as JSON, of a token that was issued at this second since 1970."""

    id: str
    subject: str
    group_names: str
    issued_at: int


def insert(session: Session, row: GrantRow) -> None:
    session.execute(sa.insert(grants), **row._asdict())


def find(session: Session, grant_id: str) -> GrantRow | None:
    row = session.execute(sa.select(grants).where(grants.c.id == grant_id)).first()
    return None if row is None else GrantRow(*row)


def page(session: Session, competition: str | None, after: str, limit: int) -> list[GrantRow]:
    query = sa.select(grants).where(grants.c.id > after).order_by(grants.c.id).limit(limit)
    if competition is not None:
        query = query.where(grants.c.competition == competition)
    return [GrantRow(*row) for row in session.execute(query)]


def revoke(session: Session, grant_id: str, now: datetime) -> None:
    unrevoked = sa.update(grants).where(grants.c.id == grant_id, grants.c.revoked_at.is_(None))
    session.execute(unrevoked.values(revoked_at=now))


def held_by(session: Session, person: PersonRow, now: datetime) -> list[GrantRow]:
    """The grants in force for a person and their groups, oldest first."""
    query = sa.select(grants).where(
        sa.or_(grants.c.subject == person.subject, grants.c.group_name.in_(orjson.loads(person.group_names))),
        sa.or_(grants.c.expires_at.is_(None), grants.c.expires_at > now),
        grants.c.revoked_at.is_(None),
    )
    return [GrantRow(*row) for row in session.execute(query.order_by(grants.c.id))]


def find_person(session: Session, person_id: str) -> PersonRow | None:
    row = session.execute(sa.select(people).where(people.c.id == person_id)).first()
    return None if row is None else PersonRow(*row)


def keep_person(session: Session, row: PersonRow) -> None:
    session.lock(row.id)
    session.execute(sa.delete(people).where(people.c.id == row.id))
    session.execute(sa.insert(people), **row._asdict())
