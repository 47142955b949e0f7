"""Dependencies that let a visitor in to a page. Only these read the cookie: the API never does."""

from typing import Annotated

from fastapi import Depends, Path, Request

from tailrank.api.access import (
    Access,
    CompetitionAccess,
    check_query,
    count_request,
    for_reading,
    service_of,
)
from tailrank.api.tokens import Credentials
from tailrank.auth import callers, passes

COOKIE = "tailrank_pass"


def _visit(request: Request, credentials: Credentials) -> Access:
    """Who is visiting. A pass that no longer holds counts as none, so public pages stay open."""
    service, caller = service_of(request), callers.VISITOR
    with service.database.reading() as session:
        if credentials is not None:
            caller = callers.authenticate(session, service.settings, credentials)
        elif COOKIE in request.cookies:
            caller = passes.holder(session, service.settings, request.cookies[COOKIE]) or caller
    request.state.visitor = caller
    count_request(request, caller)
    check_query(request)
    return Access(request, service, caller)


Visit = Annotated[Access, Depends(for_reading(_visit))]


def _enter(visit: Visit, competition_id: Annotated[str, Path(alias="id")]) -> CompetitionAccess:
    with visit.service.database.reading() as session:
        competition = callers.enter(session, visit.caller, competition_id, None)
    return CompetitionAccess(visit.request, visit.service, visit.caller.within(competition_id), competition)


CompetitionVisit = Annotated[CompetitionAccess, Depends(_enter)]
