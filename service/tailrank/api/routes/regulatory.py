"""A bank's routes beside /basel: the register of exceptions, and the outcomes that belong to one model."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from tailrank.analyses.exceptions import ExceptionPage, ExceptionsQuery, basis_of, exceptions
from tailrank.api import uploads
from tailrank.api.access import COMPETITION, Reader, Submitter
from tailrank.api.analysing import analyse, deferrable
from tailrank.api.bodies import Body
from tailrank.api.openapi import takes
from tailrank.api.responses import respond_tagged
from tailrank.api.routes.reading import RowQuery
from tailrank.api.routes.writing import DRY_RUN, RemovalQuery, WriteQuery, table_write
from tailrank.api.transactions import IDEMPOTENT, answer, store, writes
from tailrank.api.uploads import FILE_TYPES, ModelOutcomesRequest
from tailrank.competitions.model.notes import ExceptionKey
from tailrank.competitions.reading.listings import RowPage
from tailrank.competitions.reading.model_outcomes import list_model_outcomes
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.writing import model_outcomes, notes
from tailrank.competitions.writing.notes import NoteRequest
from tailrank.competitions.writing.receipts import Receipt, Write

router = APIRouter(prefix=COMPETITION, tags=["Regulatory backtest"])

_MODEL_OUTCOMES = {"forecaster": "garch", "outcomes": [{"time": "2024-01-02", "risk_theoretical": 0.38}]}
_NOTE = {"action": "explain", "cause": "market_move", "text": "Rates rose 40 basis points."}


@router.get("/exceptions", response_model=ExceptionPage, **deferrable())
def list_exceptions(access: Reader, query: Annotated[ExceptionsQuery, Query()]) -> Response:
    """The register: each day on which a VaR was passed or a figure was missing, with its notes."""
    return analyse(access, exceptions, query)


@router.post(
    "/exceptions/{exception}/notes",
    status_code=201,
    response_model=Receipt,
    responses=DRY_RUN,
    openapi_extra=takes(NoteRequest, _NOTE) | IDEMPOTENT,
)
@writes(replay_first=True)
def add_note(
    access: Submitter, body: Body, exception: Annotated[str, Path()], query: Annotated[RemovalQuery, Query()]
) -> Response:
    """Explain an exception, record its notification, ask to disregard it, approve that, or reopen it."""
    request, key = body.parse(NoteRequest), ExceptionKey.parse(exception)
    access.caller.acting_as(key.forecaster)
    write = Write(access.competition, access.caller, body.arrived_at, dry_run=query.dry_run)
    return answer(store(access, notes.add_note, write, key, basis_of(access.view(Selection()), key), request), 201)


@router.post(
    "/model-outcomes",
    status_code=201,
    response_model=Receipt,
    responses=DRY_RUN,
    openapi_extra=takes(ModelOutcomesRequest, _MODEL_OUTCOMES, FILE_TYPES) | IDEMPOTENT,
)
@writes(replay_first=True)
def record_model_outcomes(access: Submitter, body: Body, query: Annotated[WriteQuery, Query()]) -> Response:
    """Store one model's risk-theoretical P&L or PIT, all or none. For that model they outrank the outcomes' column."""
    forecaster, batch = uploads.model_outcomes(access, body, query)
    write = table_write(access, body, query)
    return answer(store(access, model_outcomes.record_model_outcomes, write, forecaster, batch), 201)


@router.get("/model-outcomes", response_model=RowPage)
def get_model_outcomes(access: Reader, query: Annotated[RowQuery, Query()]) -> Response:
    """The model outcomes that count, with the revision that sent each."""
    page = list_model_outcomes(access.view(query), query.forecaster, query.last_seen(), query.limit)
    return respond_tagged(access.request, page)
