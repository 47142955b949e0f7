"""Issuing, listing and revoking keys."""

import base64
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial

from tailrank.auth import rights
from tailrank.auth.callers import Caller, hash_key
from tailrank.auth.rights import Rights, RightsRequest, new_id
from tailrank.core.errors import Notice, shown
from tailrank.ingest.names import require_name
from tailrank.refusals import Conflict, NotFound
from tailrank.settings import Limits
from tailrank.store import keys
from tailrank.store.database import Database
from tailrank.store.session import Session


class KeyRequest(RightsRequest):
    name: str | None = None
    """Who holds it. This is the `author` of what it writes."""


@dataclass(frozen=True, kw_only=True)
class Key(Rights):
    name: str | None

    @classmethod
    def of(cls, row: keys.KeyRow, warnings: list[Notice] | None = None) -> "Key":
        return cls(**rights.listed(row, warnings), name=row.name)


@dataclass(frozen=True, kw_only=True)
class NewKey(Key):
    key: str


@dataclass(frozen=True)
class KeyPage:
    items: list[Key]
    next_cursor: str | None
    warnings: list[Notice] = field(default_factory=list)


def secret_from(entropy: bytes) -> str:
    return "trk_" + base64.urlsafe_b64encode(entropy).decode().rstrip("=")


def issue(session: Session, caller: Caller, request: KeyRequest, limits: Limits, key_id: str, secret: str) -> Key:
    columns, warnings = rights.confer(session, caller, request, limits, "key")
    if request.name is not None:
        require_name(request.name, "the key", limits, pointer="#/name")
    row = keys.KeyRow(key_id, hash_key(secret), name=request.name, **columns)
    keys.insert(session, row)
    return Key.of(row, warnings)


def issue_admin(session: Session) -> str:
    """A new admin key, for the operator, who has the database itself."""
    secret = secret_from(secrets.token_bytes(32))
    keys.insert(session, keys.KeyRow(new_id(), hash_key(secret), "admin", None, None, datetime.now(UTC)))
    return secret


@contextmanager
def temporary_admin(database: Database) -> Iterator[str]:
    """An admin key that is revoked on leaving. It also expires, in case the process is killed."""
    secret, key_id, now = secret_from(secrets.token_bytes(32)), new_id(), datetime.now(UTC)
    with database.writing() as session:
        keys.insert(session, keys.KeyRow(key_id, hash_key(secret), "admin", None, None, now, now + timedelta(hours=1)))
    try:
        yield secret
    finally:
        with database.writing() as session:
            keys.revoke(session, key_id, datetime.now(UTC))


def issue_first_admin(session: Session) -> str | None:
    session.lock("first admin key")
    return None if keys.has_admin(session) else issue_admin(session)


def list_keys(session: Session, caller: Caller, competition: str | None, cursor: str | None, limit: int) -> KeyPage:
    rows, next_cursor = rights.managed(caller, partial(keys.page, session), competition, cursor, limit)
    return KeyPage(list(map(Key.of, rows)), next_cursor)


def revoke(session: Session, caller: Caller, key_id: str) -> Key:
    row = keys.find(session, key_id) if key_id.isalnum() else None
    if row is None or not rights.manages(caller, row):
        raise NotFound("unknown_key", f"There is no key {shown(key_id)} that this key may manage.")
    now = datetime.now(UTC)
    keys.revoke(session, key_id, now)
    return Key.of(row._replace(revoked_at=row.revoked_at or now))


def require_same(session: Session, key_id: str, secret: str) -> None:
    """Refuse to repeat an answer with another secret than the key's."""
    if (row := keys.find(session, key_id)) is None or row.hash != hash_key(secret):
        detail = f"The key {key_id} was made with an earlier token, and can't be shown again. Revoke it, and ask anew."
        raise Conflict("key_not_repeatable", detail)
