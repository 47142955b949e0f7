"""Joining a competition without being invited."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from tailrank.api.access import COMPETITION, CompetitionAccess, Registrant
from tailrank.api.bodies import small_body
from tailrank.api.openapi import takes
from tailrank.api.responses import respond
from tailrank.api.transactions import writes
from tailrank.auth import registration
from tailrank.auth.keys import NewKey
from tailrank.ingest.documents import parse_json
from tailrank.ingest.validation import StrictModel, validate

router = APIRouter(prefix=COMPETITION, tags=["Keys"])


class RegistrationRequest(StrictModel):
    forecaster: str
    """The team's name."""


async def _content(request: Request) -> bytes:
    return await small_body(request, 2**16)


@router.post(
    "/registrations",
    status_code=201,
    response_model=NewKey,
    openapi_extra=takes(RegistrationRequest, {"forecaster": "garch"}) | {"security": [{}]},
)
@writes()
def register_team(access: Registrant, content: Annotated[bytes, Depends(_content)]) -> Response:
    """Take a name where `registration` is open. It needs no key, and only this answer holds the new one."""
    request = validate(RegistrationRequest, parse_json(content, access.service.settings))
    response = respond(register(access, request.forecaster), 201)
    response.headers["Cache-Control"] = "no-store"
    return response


def register(access: CompetitionAccess, forecaster: str) -> NewKey:
    """A new team's key, within the rate of registrations. No answer is kept for a repeat, as it would hold the key."""
    request = access.request
    request.app.state.registrations.count(f"{access.competition.id} {request.client and request.client.host}")
    with access.service.database.writing() as session:
        return registration.register(session, access.competition.id, forecaster, access.service.settings)
