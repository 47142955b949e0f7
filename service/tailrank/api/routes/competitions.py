from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from tailrank.api.access import COMPETITION, Administrator, AdminKey, AnyKey, Organiser, Reader
from tailrank.api.bodies import Body
from tailrank.api.gateway import root_of
from tailrank.api.openapi import takes
from tailrank.api.responses import respond, respond_tagged
from tailrank.api.transactions import CONDITIONAL, IDEMPOTENT, answer, if_unchanged, store, writes
from tailrank.auth.sight import as_seen
from tailrank.competitions.model.competition import SLUG
from tailrank.competitions.model.description import CompetitionDescription, describe
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.reading import directory
from tailrank.competitions.reading.directory import CompetitionPage
from tailrank.competitions.writing import administration
from tailrank.ingest.requests import DefinitionBody
from tailrank.ingest.times import TimeType
from tailrank.paging import Paging

router = APIRouter(tags=["Competitions"])


class CompetitionRequest(Terms, DefinitionBody):
    id: str = Field(pattern=SLUG)
    """Letters, digits, - and _."""
    time_type: Literal["date", "datetime", "month", "quarter", "index"] = "date"
    """Any date in a month or a quarter stands for it, and answers give its first day."""


class CompetitionQuery(Paging):
    archived: bool = False
    """List the archived competitions instead."""


class AmendmentRequest(Terms):
    """The fields to change; each replaces the old value whole. What determines a stored score can't be amended."""


_EXAMPLE = {"id": "desk-var", "functional": {"type": "var_es", "level": 0.025}, "convention": "pnl"}


@router.post(
    "/v1/competitions",
    status_code=201,
    response_model=CompetitionDescription,
    openapi_extra=takes(CompetitionRequest, _EXAMPLE) | IDEMPOTENT,
)
@writes()
def create_competition(access: AdminKey, body: Body) -> Response:
    """Start a standing comparison: a public contest, or a bank's champion and challengers."""
    request = body.parse(CompetitionRequest)
    definition, time_type = request.definition(body.limits), TimeType(request.time_type)
    terms = Terms.model_construct(**{name: getattr(request, name) for name in Terms.model_fields})
    stored = store(access, administration.create, access.caller, request.id, definition, time_type, terms, body.limits)
    response = answer(stored, 201)
    response.headers["Location"] = root_of(access.request) + COMPETITION.format(id=request.id)
    return response


@router.get("/v1/competitions", response_model=CompetitionPage)
def list_competitions(access: AnyKey, query: Annotated[CompetitionQuery, Query()]) -> Response:
    """The competitions that the key may read."""
    with access.service.database.reading() as session:
        return respond(
            directory.list_competitions(session, access.caller, query.cursor, query.limit, archived=query.archived)
        )


@router.get(COMPETITION, response_model=CompetitionDescription)
def get_competition(access: Reader) -> Response:
    return respond_tagged(access.request, describe(as_seen(access.caller, access.competition)))


@router.patch(
    COMPETITION,
    response_model=CompetitionDescription,
    openapi_extra=takes(AmendmentRequest, {"public": True}) | CONDITIONAL,
)
@writes()
def amend_competition(access: Organiser, body: Body) -> Response:
    """Change settings. An amendment is a revision, so `as_of` reads under the settings of its time."""
    access.caller.require_series(None)
    amend, changes = if_unchanged(access, administration.amend), body.document()
    return answer(store(access, amend, access.caller, access.competition.id, changes, body.limits))


@router.delete(COMPETITION, response_model=CompetitionDescription, openapi_extra=CONDITIONAL)
@writes()
def delete_competition(access: Administrator) -> Response:
    """Remove an archived competition for good, with its forecasts, outcomes, revisions and keys."""
    return answer(store(access, if_unchanged(access, administration.delete), access.competition.id))
