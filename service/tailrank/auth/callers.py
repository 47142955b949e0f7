"""Who is asking, and what they may do."""

import hashlib
import hmac
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, cast

from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition, unknown_competition
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.times import show_moment
from tailrank.refusals import Forbidden, Unauthorized
from tailrank.settings import Settings
from tailrank.store import keys
from tailrank.store.session import Session

Role = Literal["admin", "organiser", "forecaster", "reader"]
ORGANISERS: tuple[Role, ...] = ("admin", "organiser")
SUBMITTERS: tuple[Role, ...] = (*ORGANISERS, "forecaster")


@dataclass(frozen=True)
class Caller:
    """Who is asking.

    `competition` is None for an admin, who has them all, and for a visitor without a key, who has none.
    """

    key_id: str
    role: Role
    competition: str | None = None
    forecaster: str | None = None
    expires_at: datetime | None = None

    def organises(self, competition_id: str) -> bool:
        return self.role in ORGANISERS and self.belongs_to(competition_id)

    def belongs_to(self, competition_id: str) -> bool:
        return self.role == "admin" or self.competition == competition_id

    def may_read(self, competition: Competition) -> bool:
        return competition.terms.public or self.belongs_to(competition.id)

    def may_see_jobs_of(self, key_id: str) -> bool:
        return key_id == self.key_id or self.role == "admin"

    def require(self, roles: tuple[Role, ...]) -> None:
        if self.role not in roles:
            raise Forbidden("forbidden", f"This needs the role {' or '.join(roles)}; the key's is {self.role}.")

    def require_approver(self, asked_by: str | None) -> None:
        """Refuse anyone but an organiser with another key than the one that asked."""
        self.require(ORGANISERS)
        if self.key_id == asked_by:
            raise Forbidden("forbidden", "This key asked to disregard the exception, so another must approve that.")

    def acting_as(self, forecaster: str | None) -> str:
        """The name to write under."""
        if self.forecaster is not None and forecaster not in (None, self.forecaster):
            raise Forbidden("forbidden", f"This key acts for {shown(self.forecaster)}, not for {shown(forecaster)}.")
        name = self.forecaster if forecaster is None else forecaster
        if name is None:
            detail = "Name the 'forecaster': in the JSON body, or as ?forecaster= with a file."
            raise TailrankError("invalid_request", detail, pointer="#/forecaster")
        return name


VISITOR = Caller("", "reader")
OPERATOR = Caller("environment", "admin")
"""The holder of TAILRANK_ADMIN_KEY, which is not in the database."""


def hash_key(secret: str) -> str:
    """What is stored of a key. Generated keys have 256 random bits, so they need no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def authenticate(session: Session, settings: Settings, secret: str | None) -> Caller:
    """The holder of a key, or a visitor without one. Nothing is cached, so a revocation holds at once everywhere."""
    if secret is None:
        return VISITOR
    given = hash_key(secret)
    if settings.admin_key and hmac.compare_digest(given, hash_key(settings.admin_key.get_secret_value().strip())):
        return OPERATOR
    return holder_of(keys.find_by_hash(session, given))


def holder_of(key: keys.KeyRow | None) -> Caller:
    if key is None:
        raise Unauthorized("invalid_key", "The key is not known.")
    if key.revoked_at is not None:
        raise Unauthorized("invalid_key", f"The key was revoked at {show_moment(key.revoked_at)}.")
    if key.expires_at is not None and key.expires_at <= datetime.now(UTC):
        raise Unauthorized("invalid_key", f"The key expired at {show_moment(key.expires_at)}.")
    return Caller(key.id, cast(Role, key.role), key.competition, key.forecaster, key.expires_at)


def holder_of_id(session: Session, key_id: str) -> Caller:
    """The caller that a key stands for now, for work that was asked for earlier."""
    return OPERATOR if key_id == OPERATOR.key_id else holder_of(keys.find(session, key_id))


def require_key(caller: Caller) -> None:
    if caller is VISITOR:
        raise Unauthorized("key_required", "Send a key, as the header 'Authorization: Bearer <key>'.")


def enter(session: Session, caller: Caller, competition_id: str, roles: tuple[Role, ...] | None) -> Competition:
    """The competition, if the caller may read it, or has one of `roles` in it. A private one looks like none."""
    competition = competitions.find(session, competition_id)
    if competition is not None and roles is None and caller.may_read(competition):
        return competition
    require_key(caller)
    if competition is None or roles is None or not caller.belongs_to(competition_id):
        raise unknown_competition(competition_id)
    caller.require(roles)
    return competition
