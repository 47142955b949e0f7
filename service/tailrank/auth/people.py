"""People, and programs, whom the issuer vouches for."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from tailrank.auth.callers import PERSON, Caller, holder_of_grants
from tailrank.refusals import Unauthorized
from tailrank.store import grants
from tailrank.store.database import Database

_TOKEN = re.compile(r"ey[\w-]*\.[\w-]*\.[\w-]*", re.ASCII)
LONGEST_SUBJECT = 255


@dataclass(frozen=True)
class Identity:
    """What a valid token says of its holder."""

    subject: str
    groups: tuple[str, ...]
    issued_at: int

    @classmethod
    def of(cls, claims: Mapping[str, Any]) -> "Identity":
        subject, groups = claims["sub"], claims.get("groups") or []
        groups = [groups] if isinstance(groups, str) else groups
        if not (0 < len(subject) <= LONGEST_SUBJECT and subject.isprintable()):
            raise Unauthorized("invalid_token", f"The claim 'sub' needs 1 to {LONGEST_SUBJECT} printable characters.")
        if not (isinstance(groups, list) and all(isinstance(group, str) for group in groups)):
            raise Unauthorized("invalid_token", "The claim 'groups' must be a list of names.")
        # No grant can be for a name that is not printable.
        return cls(subject, tuple(sorted(filter(str.isprintable, set(groups)))), int(claims.get("iat", 0)))


def is_token(secret: str) -> bool:
    """Whether a bearer's secret has the form of a JSON Web Token."""
    return _TOKEN.fullmatch(secret) is not None


def admit(database: Database, identity: Identity) -> Caller:
    """The caller that an identity's grants make. Its groups are kept for its passes, jobs and webhooks."""
    person_id = PERSON + hashlib.sha256(identity.subject.encode()).hexdigest()[:24]
    person = grants.PersonRow(person_id, identity.subject, orjson.dumps(identity.groups).decode(), identity.issued_at)
    with database.reading() as session:
        known = grants.find_person(session, person.id)
    # An older token that is still valid must not bring back a group that a newer one lacks.
    if known is None or (known.group_names != person.group_names and known.issued_at <= person.issued_at):
        with database.writing() as session:
            grants.keep_person(session, person)
    with database.reading() as session:
        return holder_of_grants(session, person)
