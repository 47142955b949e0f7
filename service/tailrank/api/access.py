"""Dependencies that let a request in: its key first, then its competition, then its query."""

from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_origin, get_type_hints

from fastapi import Depends, Path, Request

from tailrank.api.admission.metering import stay_of
from tailrank.api.tokens import Credentials
from tailrank.auth import callers
from tailrank.auth.callers import ORGANISERS, SUBMITTERS, Caller, Role
from tailrank.auth.registration import open_competition
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.views import View, open_view
from tailrank.competitions.service import Service
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.validation import QueryModel
from tailrank.refusals import Unauthorized
from tailrank.store.session import Session

COMPETITION = "/v1/competitions/{id}"

KEY_ID = "tailrank.key_id"
"""In the scope of a request whose caller is known, for the log."""


@dataclass(frozen=True)
class Access:
    request: Request
    service: Service
    caller: Caller


@dataclass(frozen=True)
class CompetitionAccess(Access):
    competition: Competition

    def view(self, selection: Selection) -> View:
        return open_view(self.service, self.competition, self.caller, selection)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def check_query(request: Request) -> None:
    """Refuse an unknown, repeated or empty query parameter: a typo must not change a result unnoticed."""
    if not request.scope["query_string"]:
        return
    known, given = _parameters_of(request.scope["route"].endpoint), request.query_params.multi_items()
    for name, count in Counter(name for name, _ in given).items():
        if name not in known:
            detail = f"Unknown query parameter {shown(name)}. This route takes {', '.join(known) or 'none'}."
            raise TailrankError("unknown_parameter", detail, parameter=name[:100] or "?")
        if count > 1 and not known[name]:
            raise TailrankError("invalid_parameter", f"'{name}' is given {count} times; it takes one.", parameter=name)
    for name, value in given:
        if "\x00" in value or not (value or name == "cursor"):
            detail = (
                f"'{name}' holds a NUL character." if value else f"'{name}' is empty. Leave it out, or give a value."
            )
            raise TailrankError("invalid_parameter", detail, parameter=name)


@cache
def _parameters_of(route: Callable[..., Any]) -> dict[str, bool]:
    """Each field of a route's `query` model, and whether it may be repeated."""
    model = get_type_hints(route).get("query", QueryModel)
    return {field.alias or name: get_origin(field.annotation) is list for name, field in model.model_fields.items()}


def count_request(request: Request, caller: Caller) -> None:
    """Count a request among its caller's open ones, and against the rate. Visitors go by their addresses."""
    request.scope[KEY_ID] = caller.key_id or None
    stay = stay_of(request)
    stay.belongs_to(caller)
    request.app.state.rates.count(stay.holder)


def for_reading(admit: Callable[..., Access]) -> Callable[..., Awaitable[Access]]:
    """The dependency `admit`, followed by the wait for a turn to read, which takes no thread."""

    async def in_turn(access: Annotated[Access, Depends(admit)]) -> Access:
        await stay_of(access.request).wait_to_read()
        return access

    return in_turn


def _identify(request: Request, session: Session, credentials: Credentials) -> Caller:
    if credentials is None and "authorization" in request.headers:
        raise Unauthorized("invalid_key", "The Authorization header must read 'Bearer <key>'.")
    caller = callers.authenticate(session, service_of(request).settings, credentials)
    count_request(request, caller)
    return caller


def admit_key(request: Request, credentials: Credentials, roles: tuple[Role, ...] | None) -> Access:
    service = service_of(request)
    with service.database.reading() as session:
        caller = _identify(request, session, credentials)
    callers.require_key(caller)
    if roles is not None:
        caller.require(roles)
    check_query(request)
    return Access(request, service, caller)


def _with_key(roles: tuple[Role, ...] | None) -> Callable[..., Access]:
    def admit(request: Request, credentials: Credentials) -> Access:
        return admit_key(request, credentials, roles)

    return admit


def _in_competition(roles: tuple[Role, ...] | None) -> Callable[..., CompetitionAccess]:
    def admit(
        request: Request, credentials: Credentials, competition_id: Annotated[str, Path(alias="id")]
    ) -> CompetitionAccess:
        service = service_of(request)
        with service.database.reading() as session:
            caller = _identify(request, session, credentials)
            competition = callers.enter(session, caller, competition_id, roles)
        check_query(request)
        caller = caller.within(competition_id, roles, request.query_params.get("forecaster") if roles else None)
        return CompetitionAccess(request, service, caller, competition)

    return admit


def _at_registration(
    request: Request, credentials: Credentials, competition_id: Annotated[str, Path(alias="id")]
) -> CompetitionAccess:
    service = service_of(request)
    with service.database.reading() as session:
        caller = _identify(request, session, credentials)
        competition = open_competition(session, caller, competition_id)
    check_query(request)
    return CompetitionAccess(request, service, caller.within(competition_id), competition)


# List one of these first among a route's parameters, so that no body is read for a stranger.
AnyKey = Annotated[Access, Depends(_with_key(None))]
AdminKey = Annotated[Access, Depends(_with_key(("admin",)))]
ManagingKey = Annotated[Access, Depends(_with_key(ORGANISERS))]
Reader = Annotated[CompetitionAccess, Depends(for_reading(_in_competition(None)))]
Member = Annotated[CompetitionAccess, Depends(_in_competition((*SUBMITTERS, "reader")))]
Submitter = Annotated[CompetitionAccess, Depends(_in_competition(SUBMITTERS))]
Organiser = Annotated[CompetitionAccess, Depends(_in_competition(ORGANISERS))]
Administrator = Annotated[CompetitionAccess, Depends(_in_competition(("admin",)))]
Registrant = Annotated[CompetitionAccess, Depends(_at_registration)]
