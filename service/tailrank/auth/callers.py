"""Who is asking, and what they may do."""

import hashlib
import hmac
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal, cast

import orjson

from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition, unknown_competition
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.times import show_moment
from tailrank.refusals import Forbidden, Unauthorized
from tailrank.settings import Settings
from tailrank.store import grants, keys
from tailrank.store.session import Session

Role = Literal["admin", "organiser", "forecaster", "reader"]
ORGANISERS: tuple[Role, ...] = ("admin", "organiser")
SUBMITTERS: tuple[Role, ...] = (*ORGANISERS, "forecaster")
_WEAKEST_FIRST: tuple[Role, ...] = ("reader", "forecaster", "organiser", "admin")

PERSON = "person-"
"""How the id of a token's holder begins. Under one of their grants, it goes on with "-" and that grant's id."""


@dataclass(frozen=True)
class Caller:
    """Who is asking.

    `competition` is None for an admin, who has them all, and for a visitor without a key, who has none. `series` is
    None for all of them. A token's holder has `grants`, and the strongest of their roles: in a competition, go by the
    caller that `within` gives.
    """

    key_id: str
    role: Role
    competition: str | None = None
    forecaster: str | None = None
    expires_at: datetime | None = None
    series: frozenset[str] | None = None
    author: str | None = None
    """The key's name, or the token's subject."""
    made_by: str | None = None
    grants: tuple["Caller", ...] = ()

    def within(self, competition_id: str, roles: tuple[Role, ...] | None = None, name: str | None = None) -> "Caller":
        """The caller in one competition.

        Of several grants, this is the one with one of the `roles`, that may write as the forecaster `name`, with the
        most series, and with the strongest role: in this order.
        """
        if not self.grants:
            return self

        def fitness(grant: Caller) -> tuple[bool, bool, float, int]:
            breadth = float("inf") if grant.series is None else len(grant.series)
            may_act = name is None or grant.forecaster in (None, name)
            return roles is None or grant.role in roles, may_act, breadth, _WEAKEST_FIRST.index(grant.role)

        own = (grant for grant in self.grants if grant.belongs_to(competition_id))
        return max(own, key=fitness, default=Caller(self.key_id, "reader", author=self.author))

    def organises(self, competition_id: str) -> bool:
        return any(each.role in ORGANISERS and each.belongs_to(competition_id) for each in self.grants or [self])

    def belongs_to(self, competition_id: str) -> bool:
        return self.role == "admin" or any(each.competition == competition_id for each in self.grants or [self])

    def covers(self, series: Iterable[str] | None) -> bool:
        """Whether the caller has these series; for None, all."""
        return self.series is None or (series is not None and self.series.issuperset(series))

    def may_read(self, competition: Competition) -> bool:
        return competition.terms.public or self.belongs_to(competition.id)

    def may_see_jobs_of(self, key_id: str) -> bool:
        return self.role == "admin" or any(key_id == each.key_id for each in (self, *self.grants))

    def require(self, roles: tuple[Role, ...]) -> None:
        if self.role not in roles:
            raise Forbidden("forbidden", f"This needs the role {' or '.join(roles)}; the key's is {self.role}.")

    def require_series(self, series: Collection[str] | None) -> None:
        """Refuse series that the caller does not have, whether or not they exist. None stands for all."""
        if self.series is not None and not self.covers(series):
            own = ", ".join(map(shown, sorted(self.series)[:10])) + (" and more" if len(self.series) > 10 else "")
            other = "the whole competition" if series is None else shown(min(set(series) - self.series))
            raise Forbidden("forbidden", f"This key is for the series {own}, not for {other}.")

    def require_approver(self, key_id: str | None, author: str | None) -> None:
        """Refuse anyone but an organiser who is not the one that asked, under this key or another."""
        self.require(ORGANISERS)
        if self.key_id == key_id:
            raise Forbidden("forbidden", "This key asked to disregard the exception, so another must approve that.")
        if author is not None and author in (self.author, self.made_by):
            detail = f"{shown(author)} asked to disregard the exception, so someone else must approve that"
            raise Forbidden("forbidden", f"{detail}, and not with a key that {shown(author)} made.")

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


def authenticate(session: Session, settings: Settings, secret: Caller | str | None) -> Caller:
    """The holder of a key, or a visitor without one. Nothing is cached, so a revocation holds at once everywhere.

    A token's holder is known already.
    """
    if not isinstance(secret, str):
        return secret or VISITOR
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
    return _holder(key, key.id, key.name)


def holder_of_grants(session: Session, person: grants.PersonRow) -> Caller:
    """A token's holder, with the grants that they have now; a refusal if they have none."""
    rows = grants.held_by(session, person, datetime.now(UTC))
    # Whoever made a grant can't use it, as they could a key.
    held = [replace(_holder(row, f"{person.id}-{row.id}", person.subject), made_by=None) for row in rows]
    if not held:
        detail = f"There is no grant for the subject {shown(person.subject)} or its groups. Ask an organiser for one."
        raise Forbidden("no_grant", detail)
    role = max((each.role for each in held), key=_WEAKEST_FIRST.index)
    return Caller(person.id, role, author=person.subject, grants=tuple(_widened(each, held) for each in held))


def holder_of_id(session: Session, key_id: str) -> Caller:
    """The caller that a `key_id` stands for now, for work that was asked for earlier.

    A person has the groups of their newest token.
    """
    if not key_id.startswith(PERSON):
        return OPERATOR if key_id == OPERATOR.key_id else holder_of(keys.find(session, key_id))
    if (person := grants.find_person(session, PERSON + key_id.split("-")[1])) is not None:
        with suppress(Forbidden):
            holder = holder_of_grants(session, person)
            if found := [each for each in (holder, *holder.grants) if each.key_id == key_id]:
                return found[0]
    raise Unauthorized("invalid_key", "The grant has ended.")


def series_in(stored: str | None) -> frozenset[str] | None:
    return None if stored is None else frozenset(orjson.loads(stored))


def _holder(row: keys.KeyRow | grants.GrantRow, key_id: str, author: str | None) -> Caller:
    role, series = cast(Role, row.role), series_in(row.series)
    return Caller(key_id, role, row.competition, row.forecaster, row.expires_at, series, author, row.made_by)


def _widened(grant: Caller, held: Sequence[Caller]) -> Caller:
    """A grant with the series of each other that allows as much. It then lasts only as long as those that add any."""
    for other in held:
        is_stronger = _WEAKEST_FIRST.index(other.role) > _WEAKEST_FIRST.index(grant.role)
        allows_as_much = is_stronger or (other.role, other.forecaster) == (grant.role, grant.forecaster)
        if allows_as_much and other.competition == grant.competition and not grant.covers(other.series):
            series = other.series and other.series.union(grant.series or ())
            ends = min(filter(None, (grant.expires_at, other.expires_at)), default=None)
            grant = replace(grant, series=series, expires_at=ends)
    return grant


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
    caller.within(competition_id, roles).require(roles)
    return competition
