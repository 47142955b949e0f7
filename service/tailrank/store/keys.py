"""API keys. Only their hashes are stored."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from tailrank.store.schema import keys
from tailrank.store.session import Session


class KeyRow(NamedTuple):
    id: str
    hash: str
    role: str
    competition: str | None
    forecaster: str | None
    created_at: datetime
    expires_at: datetime | None = None
    revoked_at: datetime | None = None
    name: str | None = None
    series: str | None = None
    """JSON."""
    made_by: str | None = None


_BY_HASH = sa.select(keys).where(keys.c.hash == sa.bindparam("hash"))


def insert(session: Session, row: KeyRow) -> None:
    session.execute(sa.insert(keys), **row._asdict())


def find_by_hash(session: Session, key_hash: str) -> KeyRow | None:
    row = session.run(_BY_HASH, hash=key_hash)
    return None if row is None else KeyRow(*row)


def find(session: Session, key_id: str) -> KeyRow | None:
    row = session.execute(sa.select(keys).where(keys.c.id == key_id)).first()
    return None if row is None else KeyRow(*row)


def page(session: Session, competition: str | None, after: str, limit: int) -> list[KeyRow]:
    query = sa.select(keys).where(keys.c.id > after).order_by(keys.c.id).limit(limit)
    if competition is not None:
        query = query.where(keys.c.competition == competition)
    return [KeyRow(*row) for row in session.execute(query)]


def forecasters(session: Session, competition: str) -> list[str]:
    """Everyone who has had a forecaster's key."""
    query = sa.select(keys.c.forecaster).where(keys.c.competition == competition, keys.c.forecaster.is_not(None))
    return list(session.execute(query).scalars())


def has_admin(session: Session) -> bool:
    """Whether an admin key was ever made. Ended ones count: a restart must not mint a new one into a log."""
    return session.execute(sa.select(keys.c.id).where(keys.c.role == "admin").limit(1)).first() is not None


def revoke(session: Session, key_id: str, now: datetime) -> None:
    session.execute(sa.update(keys).where(keys.c.id == key_id, keys.c.revoked_at.is_(None)).values(revoked_at=now))


def valid_admin_ids(session: Session, now: datetime) -> list[str]:
    unexpired = sa.or_(keys.c.expires_at.is_(None), keys.c.expires_at > now)
    query = sa.select(keys.c.id).where(keys.c.role == "admin", keys.c.revoked_at.is_(None), unexpired)
    return list(session.execute(query.order_by(keys.c.id)).scalars())
