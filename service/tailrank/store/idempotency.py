"""The first answers to requests that carried an idempotency key."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from tailrank.store.schema import answers
from tailrank.store.session import Session


class AnswerRow(NamedTuple):
    key_id: str
    idempotency_key: str
    fingerprint: str
    body: str
    created_at: datetime
    competition: str | None = None


_INSERT = sa.insert(answers)
_FIND = sa.select(answers).where(
    answers.c.key_id == sa.bindparam("key_id"), answers.c.idempotency_key == sa.bindparam("idempotency_key")
)


def find(session: Session, key_id: str, idempotency_key: str) -> AnswerRow | None:
    row = session.run(_FIND, key_id=key_id, idempotency_key=idempotency_key)
    return None if row is None else AnswerRow(*row)


def insert(session: Session, row: AnswerRow) -> None:
    session.run(_INSERT, **row._asdict())


def forget_before(session: Session, moment: datetime) -> None:
    if session.try_lock("forgetting answers"):
        session.execute(sa.delete(answers).where(answers.c.created_at < moment))
