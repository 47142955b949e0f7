"""The passes of signed-in browsers. Only their hashes are stored."""

from datetime import datetime

import sqlalchemy as sa

from tailrank.store.schema import passes
from tailrank.store.session import Session


def insert(session: Session, pass_hash: str, expires_at: datetime) -> None:
    session.execute(sa.insert(passes), hash=pass_hash, expires_at=expires_at)


def holds(session: Session, pass_hash: str, now: datetime) -> bool:
    query = sa.select(passes.c.hash).where(passes.c.hash == pass_hash, passes.c.expires_at > now)
    return session.execute(query).first() is not None


def delete(session: Session, pass_hash: str) -> None:
    session.execute(sa.delete(passes).where(passes.c.hash == pass_hash))


def forget_expired(session: Session, now: datetime) -> None:
    session.execute(sa.delete(passes).where(passes.c.expires_at <= now))
