from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from tailrank.api.access import AdminKey, AnyKey, Organiser, Reader
from tailrank.api.bodies import Body, validate
from tailrank.api.models import DefinitionBody, Paging
from tailrank.api.openapi import takes
from tailrank.api.responses import respond, respond_tagged
from tailrank.api.routes import COMPETITION
from tailrank.api.transactions import IDEMPOTENT, commit
from tailrank.competitions.model.competition import SLUG, Competition
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.writing import administration
from tailrank.competitions.writing.administration import CompetitionDescription, CompetitionPage
from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError
from tailrank.ingest.times import TimeType
from tailrank.store.session import Session

router = APIRouter(tags=["Competitions"])

_FIXED = ("id", "functional", "score", "convention", "time_type")


class CompetitionRequest(Terms, DefinitionBody):
    id: str = Field(pattern=SLUG)
    """Letters, digits, - and _."""
    time_type: Literal["date", "datetime", "index"] = "date"


class AmendmentRequest(Terms):
    """The fields to change; each replaces the old value whole. What determines a stored score can't be amended."""


_EXAMPLE = {"id": "desk-var", "functional": {"type": "var_es", "level": 0.025}, "convention": "pnl"}


@router.post(
    "/v1/competitions",
    status_code=201,
    response_model=CompetitionDescription,
    openapi_extra=takes(CompetitionRequest, _EXAMPLE) | IDEMPOTENT,
)
def create_competition(access: AdminKey, body: Body) -> Response:
    """Start a standing comparison: a public contest, or a bank's champion and challengers."""
    request = body.parse(CompetitionRequest)
    definition, time_type = request.definition(body.limits), TimeType(request.time_type)
    terms = Terms.model_construct(**{name: getattr(request, name) for name in Terms.model_fields})

    def create(session: Session) -> CompetitionDescription:
        return administration.create(session, access.caller, request.id, definition, time_type, terms, body.limits)

    response = commit(access, lambda: create, body, status=201)
    response.headers["Location"] = COMPETITION.format(id=request.id)
    return response


@router.get("/v1/competitions", response_model=CompetitionPage)
def list_competitions(access: AnyKey, paging: Annotated[Paging, Query()]) -> Response:
    """The competitions that the key may read."""
    with access.service.database.reading() as session:
        return respond(administration.list_competitions(session, access.caller, paging.cursor, paging.limit))


@router.get(COMPETITION, response_model=CompetitionDescription)
def get_competition(access: Reader) -> Response:
    return respond_tagged(access.request, administration.describe(access.competition))


@router.patch(
    COMPETITION,
    response_model=CompetitionDescription,
    openapi_extra=takes(AmendmentRequest, {"public": True}) | IDEMPOTENT,
)
def amend_competition(access: Organiser, body: Body) -> Response:
    """Change settings. An amendment is a revision, so `as_of` reads under the settings of its time."""
    changes = body.document()
    _check_fixed(access.competition, changes)
    settings = {name: value for name, value in changes.items() if name not in _FIXED}

    def amended(competition: Competition) -> Terms:
        return validate(Terms, competition.terms.model_dump() | settings)

    amend = partial(administration.amend, caller=access.caller, competition_id=access.competition.id, change=amended)
    return commit(access, lambda: partial(amend, limits=body.limits), body)


def _check_fixed(competition: Competition, changes: dict[str, Any]) -> None:
    """Repeating a fixed field's value, in any spelling, is no change."""
    spec = competition.definition.spec()
    plain = {"id": competition.id, "time_type": competition.time_type.value}
    for name in filter(changes.__contains__, _FIXED):
        try:
            same = changes[name] == plain[name] if name in plain else _parsed(spec, name, changes) == spec
        except TailrankError:
            same = False
        if not same:
            raise administration.not_amendable(name)


def _parsed(spec: dict[str, Any], name: str, changes: dict[str, Any]) -> dict[str, Any]:
    return Definition.parse(**spec | {name: changes[name]}).spec()
