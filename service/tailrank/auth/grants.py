"""Making, listing and ending grants: the rights of those who come with a token."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial

from pydantic import Field

from tailrank.auth import rights
from tailrank.auth.callers import Caller
from tailrank.auth.people import LONGEST_SUBJECT
from tailrank.auth.rights import Rights, RightsRequest
from tailrank.core.errors import Notice, shown
from tailrank.refusals import NotFound
from tailrank.settings import Settings
from tailrank.store import grants
from tailrank.store.session import Session


class GrantRequest(RightsRequest):
    subject: str | None = Field(None, max_length=LONGEST_SUBJECT)
    """A token's claim `sub`. Give this or `group`."""
    group: str | None = Field(None, max_length=500)
    """One of the names in a token's claim `groups`."""


@dataclass(frozen=True, kw_only=True)
class Grant(Rights):
    subject: str | None
    group: str | None

    @classmethod
    def of(cls, row: grants.GrantRow, warnings: list[Notice] | None = None) -> "Grant":
        return cls(**rights.listed(row, warnings), subject=row.subject, group=row.group_name)


@dataclass(frozen=True)
class GrantPage:
    items: list[Grant]
    next_cursor: str | None
    warnings: list[Notice] = field(default_factory=list)


def grant(session: Session, caller: Caller, request: GrantRequest, settings: Settings) -> Grant:
    if (request.subject is None) == (request.group is None):
        raise rights.invalid("subject", "A grant needs either 'subject' or 'group'.")
    for name, value in (("subject", request.subject), ("group", request.group)):
        if value is not None and not (value.strip() and value.isprintable()):
            raise rights.invalid(name, f"Need printable text for '{name}', got {shown(value)}.")
    columns, warnings = rights.confer(session, caller, request, settings, "grant")
    if settings.oidc_issuer is None:
        warnings.append(Notice("no_issuer", "Nobody can use this grant until TAILRANK_OIDC_ISSUER is set."))
    row = grants.GrantRow(rights.new_id(), request.subject, request.group, **columns)
    grants.insert(session, row)
    return Grant.of(row, warnings)


def list_grants(session: Session, caller: Caller, competition: str | None, cursor: str | None, limit: int) -> GrantPage:
    rows, next_cursor = rights.managed(caller, partial(grants.page, session), competition, cursor, limit)
    return GrantPage(list(map(Grant.of, rows)), next_cursor)


def revoke(session: Session, caller: Caller, grant_id: str) -> Grant:
    row = grants.find(session, grant_id) if grant_id.isalnum() else None
    if row is None or not rights.manages(caller, row):
        raise NotFound("unknown_grant", f"There is no grant {shown(grant_id)} that this key may manage.")
    now = datetime.now(UTC)
    grants.revoke(session, grant_id, now)
    return Grant.of(row._replace(revoked_at=row.revoked_at or now))
