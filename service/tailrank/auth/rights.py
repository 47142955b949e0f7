"""What keys and grants share: the rights that they carry, which never exceed their maker's, and who manages them."""

import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated, Any, TypeVar

import orjson
from pydantic import Field

from tailrank.auth.callers import ORGANISERS, Caller, Role, series_in
from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.names import require_name
from tailrank.ingest.times import parse_moment, show_moment
from tailrank.ingest.validation import StrictModel
from tailrank.paging import decode_cursor, split_page
from tailrank.refusals import Forbidden
from tailrank.settings import Limits
from tailrank.store.grants import GrantRow
from tailrank.store.keys import KeyRow
from tailrank.store.session import Session

Row = TypeVar("Row", KeyRow, GrantRow)


class RightsRequest(StrictModel):
    role: Role
    competition: str | None = None
    """For every role but admin. An organiser of one competition may leave it out."""
    forecaster: str | None = None
    """The name under which a forecaster submits."""
    series: Annotated[list[str], Field(min_length=1, max_length=1000)] | None = None
    """The only series that it reads and writes. By default, those of whoever asks."""
    expires_at: str | None = None
    """With an offset from UTC, such as 2030-01-31T00:00:00Z. It is never later than that of whoever asks."""


@dataclass(frozen=True, kw_only=True)
class Rights:
    """A key or a grant, as it is listed. `made_by` is the author who made it, if that has a name."""

    id: str
    role: Role
    competition: str | None
    forecaster: str | None
    series: list[str] | None
    made_by: str | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None
    warnings: list[Notice]


def listed(row: KeyRow | GrantRow, warnings: list[Notice] | None = None) -> dict[str, Any]:
    """The fields of `Rights`."""
    stored = {name: value for name, value in row._asdict().items() if name in Rights.__annotations__}
    return stored | {"series": row.series and orjson.loads(row.series), "warnings": warnings or []}


def new_id() -> str:
    """The id of a key or a grant. Ids sort in the order of creation, so that a listing does."""
    return f"{int(datetime.now(UTC).timestamp() * 1000):011x}{secrets.token_hex(4)}"


def confer(
    session: Session, caller: Caller, request: RightsRequest, limits: Limits, what: str
) -> tuple[dict[str, Any], list[Notice]]:
    """The columns of a new key or grant, and warnings; or a refusal."""
    caller.require(ORGANISERS)
    competition = _competition(session, caller, request, what)
    maker = caller.within(competition.id if competition else "", ORGANISERS)
    maker.require(ORGANISERS)
    if (request.role == "forecaster") != (request.forecaster is not None):
        raise invalid("forecaster", f"A forecaster {what} needs 'forecaster', and no other role takes it.")
    if request.forecaster is not None:
        require_name(request.forecaster, "forecaster", limits, pointer="#/forecaster")
    for position, name in enumerate(request.series or ()):
        require_name(name, "series", limits, pointer=f"#/series/{position}")
    maker.require_series(request.series or ())
    series = sorted(set(request.series or maker.series or ()))

    now, expires_at = datetime.now(UTC), None if request.expires_at is None else _expiry(request.expires_at)
    warnings = [Notice("expired", f"The {what} has expired already.")] if expires_at and expires_at <= now else []
    if maker.expires_at is not None and (expires_at is None or expires_at > maker.expires_at):
        expires_at = maker.expires_at
        detail = f"No {what} outlasts the one that made it, so this one expires at {show_moment(expires_at)}."
        warnings.append(Notice("expires_with_maker", detail))
    if competition and competition.terms.series and (unknown := set(series) - set(competition.terms.series)):
        warnings.append(Notice("unknown_series", f"The competition does not accept the series {shown(min(unknown))}."))
    columns = {
        "role": request.role,
        "competition": competition and competition.id,
        "forecaster": request.forecaster,
        "series": orjson.dumps(series).decode() if series else None,
        "made_by": maker.author or maker.made_by,
        "created_at": now,
        "expires_at": expires_at,
    }
    return columns, warnings


def manages(caller: Caller, row: KeyRow | GrantRow) -> bool:
    """Whether the caller could have made a key or a grant, and so may see and end it."""
    maker = caller.within(row.competition or "", ORGANISERS)
    return maker.organises(row.competition or "") and maker.covers(series_in(row.series))


def managed(
    caller: Caller,
    read: Callable[[str | None, str, int], list[Row]],
    competition: str | None,
    cursor: str | None,
    limit: int,
) -> tuple[list[Row], str | None]:
    """A page of the keys or grants that the caller manages, and the next cursor."""
    caller.require(ORGANISERS)
    if competition is not None and not caller.belongs_to(competition):
        raise competitions.unknown_competition(competition)

    def rows(after: str) -> Iterator[Row]:
        while found := read(competition or caller.competition, after, max(limit + 1, 500)):
            yield from (row for row in found if manages(caller, row))
            after = found[-1].id

    (after,) = decode_cursor(cursor, str) or ("",)
    return split_page(list(islice(rows(after), limit + 1)), limit, lambda row: [row.id])


def _competition(session: Session, caller: Caller, request: RightsRequest, what: str) -> Competition | None:
    if request.role == "admin":
        if caller.role != "admin":
            raise Forbidden("forbidden", f"Only an admin may create an admin {what}.")
        for name in ("competition", "series"):
            if getattr(request, name) is not None:
                raise invalid(name, f"An admin {what} has every {name}. For one, use the role organiser.")
        return None
    own = {each.competition for each in caller.grants or [caller] if each.role in ORGANISERS}
    chosen = own.pop() if request.competition is None and len(own) == 1 else request.competition
    if chosen is None:
        raise invalid("competition", f"The role {request.role} needs 'competition'.")
    if not caller.belongs_to(chosen) or (competition := competitions.find(session, chosen)) is None:
        raise competitions.unknown_competition(chosen)
    return competition


def _expiry(text: str) -> datetime:
    try:
        return parse_moment(text)
    except ValueError as error:
        raise invalid("expires_at", str(error)) from None


def invalid(name: str, detail: str) -> TailrankError:
    return TailrankError("invalid_request", detail, pointer=f"#/{name}")
