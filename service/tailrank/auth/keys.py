"""Issuing, listing and revoking keys."""

import base64
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, cast

from tailrank.auth.callers import ORGANISERS, Caller, Role, hash_key
from tailrank.competitions.model import competition as competitions
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.names import require_name
from tailrank.ingest.times import parse_moment, show_moment
from tailrank.ingest.validation import StrictModel
from tailrank.paging import decode_cursor, split_page
from tailrank.refusals import Forbidden, NotFound
from tailrank.settings import Limits
from tailrank.store import keys
from tailrank.store.database import Database
from tailrank.store.session import Session


class KeyRequest(StrictModel):
    role: Role
    competition: str | None = None
    """For every role but admin. An organiser may leave it out."""
    forecaster: str | None = None
    """The name under which a forecaster key submits."""
    expires_at: str | None = None
    """With an offset from UTC, such as 2030-01-31T00:00:00Z. It is never later than that of the key that asks."""


@dataclass(frozen=True)
class Key:
    id: str
    role: Role
    competition: str | None
    forecaster: str | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def of(cls, row: keys.KeyRow) -> "Key":
        return cls(row.id, cast(Role, row.role), *row[3:])


@dataclass(frozen=True, kw_only=True)
class NewKey(Key):
    key: str


@dataclass(frozen=True)
class KeyPage:
    items: list[Key]
    next_cursor: str | None
    warnings: list[Notice] = field(default_factory=list)


def new_id() -> str:
    """A key's id. Ids sort in the order of creation, so that a listing does."""
    return f"{int(datetime.now(UTC).timestamp() * 1000):011x}{secrets.token_hex(4)}"


def secret_from(entropy: bytes) -> str:
    return "trk_" + base64.urlsafe_b64encode(entropy).decode().rstrip("=")


def issue(session: Session, caller: Caller, request: KeyRequest, limits: Limits, key_id: str, secret: str) -> Key:
    caller.require(ORGANISERS)
    now = datetime.now(UTC)
    competition = _competition(session, caller, request)
    if (request.role == "forecaster") != (request.forecaster is not None):
        raise _invalid("forecaster", "A forecaster key needs 'forecaster', and no other role takes it.")
    if request.forecaster is not None:
        require_name(request.forecaster, "forecaster", limits, pointer="#/forecaster")
    expires_at = None if request.expires_at is None else _expiry(request.expires_at)
    warnings = [Notice("expired", "The key has expired already.")] if expires_at and expires_at <= now else []
    if caller.expires_at is not None and (expires_at is None or expires_at > caller.expires_at):
        expires_at = caller.expires_at
        detail = f"No key outlasts the one that made it, so this one expires at {show_moment(expires_at)}."
        warnings.append(Notice("expires_with_maker", detail))
    row = keys.KeyRow(key_id, hash_key(secret), request.role, competition, request.forecaster, now, expires_at)
    keys.insert(session, row)
    fields: dict[str, Any] = vars(Key.of(row)) | {"warnings": warnings}
    return Key(**fields)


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
    caller.require(ORGANISERS)
    if competition is not None and not caller.belongs_to(competition):
        raise competitions.unknown_competition(competition)
    (after,) = decode_cursor(cursor, str) or ("",)
    rows = keys.page(session, competition or caller.competition, after, limit + 1)
    return KeyPage(*split_page(list(map(Key.of, rows)), limit, lambda key: [key.id]))


def revoke(session: Session, caller: Caller, key_id: str) -> Key:
    caller.require(ORGANISERS)
    row = keys.find(session, key_id) if key_id.isalnum() else None
    if row is None or not caller.belongs_to(row.competition or ""):
        raise NotFound("unknown_key", f"There is no key {shown(key_id)} that this key may manage.")
    now = datetime.now(UTC)
    keys.revoke(session, key_id, now)
    return Key.of(row._replace(revoked_at=row.revoked_at or now))


def _competition(session: Session, caller: Caller, request: KeyRequest) -> str | None:
    if request.role == "admin":
        if caller.role != "admin":
            raise Forbidden("forbidden", "Only an admin may create an admin key.")
        if request.competition is not None:
            raise _invalid("competition", "An admin key has every competition. For one, use the role organiser.")
        return None
    chosen = caller.competition if request.competition is None else request.competition
    if chosen is None:
        raise _invalid("competition", f"The role {request.role} needs 'competition'.")
    if not caller.belongs_to(chosen) or competitions.find(session, chosen) is None:
        raise competitions.unknown_competition(chosen)
    return chosen


def _expiry(text: str) -> datetime:
    try:
        return parse_moment(text)
    except ValueError as error:
        raise _invalid("expires_at", str(error)) from None


def _invalid(name: str, detail: str) -> TailrankError:
    return TailrankError("invalid_request", detail, pointer=f"#/{name}")
