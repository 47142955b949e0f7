from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from tailrank.api import uploads
from tailrank.api.access import CompetitionAccess, Organiser, Submitter
from tailrank.api.bodies import Body, RequestBody
from tailrank.api.openapi import takes
from tailrank.api.routes import COMPETITION
from tailrank.api.transactions import IDEMPOTENT, commit
from tailrank.api.uploads import FILE_TYPES, OutcomesRequest, SubmissionRequest
from tailrank.competitions.reading.selection import QueryModel, parsing
from tailrank.competitions.writing import batches, outcomes, submissions, withdrawals
from tailrank.competitions.writing.receipts import Receipt, Write
from tailrank.ingest.files import FileOptions
from tailrank.ingest.reader import DEFAULT_SERIES

router = APIRouter(prefix=COMPETITION, tags=["Writing"])

_DRY_RUN: dict[int | str, dict[str, Any]] = {200: {"model": Receipt, "description": "A dry run. Nothing was stored."}}
_FORECASTS = {"forecaster": "garch", "forecasts": [{"time": "2024-01-02", "var": -2.0, "es": -2.6}]}
_OUTCOMES = {"outcomes": [{"time": "2024-01-02", "outcome": 0.4}]}


class RemovalQuery(QueryModel):
    dry_run: bool = False
    """Answer as the write would, and store nothing."""


class WriteQuery(FileOptions, RemovalQuery):
    on_invalid: Literal["reject", "skip"] = "reject"
    """`skip` stores the valid rows and lists the rest."""


class RetractionQuery(RemovalQuery):
    series: str = DEFAULT_SERIES
    time: str


@router.post(
    "/submissions",
    status_code=201,
    response_model=Receipt,
    responses=_DRY_RUN,
    openapi_extra=takes(SubmissionRequest, _FORECASTS, FILE_TYPES) | IDEMPOTENT,
)
def submit_forecasts(access: Submitter, body: Body, query: Annotated[WriteQuery, Query()]) -> Response:
    """Store one forecaster's forecasts, all or none. Each is scored as soon as its outcome is known."""

    def plan() -> partial[Receipt]:
        forecaster, table = uploads.forecasts(access, body, query)
        batch = batches.read_forecasts(access.competition, table, body.limits)
        return partial(submissions.submit, write=_write(access, body, query), forecaster=forecaster, batch=batch)

    return commit(access, plan, body, status=201, dry_run=query.dry_run)


@router.delete("/submissions/{revision}", response_model=Receipt, openapi_extra=IDEMPOTENT)
def withdraw_submission(access: Submitter, revision: int, query: Annotated[RemovalQuery, Query()]) -> Response:
    """The forecasts that it replaced count again."""
    withdraw = partial(withdrawals.withdraw, write=_removal(access, query), revision=revision)
    return commit(access, lambda: withdraw, dry_run=query.dry_run)


@router.post(
    "/outcomes",
    status_code=201,
    response_model=Receipt,
    responses=_DRY_RUN,
    openapi_extra=takes(OutcomesRequest, _OUTCOMES, FILE_TYPES) | IDEMPOTENT,
)
def record_outcomes(access: Organiser, body: Body, query: Annotated[WriteQuery, Query()]) -> Response:
    """Store outcomes, all or none, and score the forecasts of them."""

    def plan() -> partial[Receipt]:
        batch = batches.read_outcomes(access.competition, uploads.outcomes(access, body, query), body.limits)
        return partial(outcomes.record_outcomes, write=_write(access, body, query), batch=batch)

    return commit(access, plan, body, status=201, dry_run=query.dry_run)


@router.delete("/outcomes", response_model=Receipt, openapi_extra=IDEMPOTENT)
def retract_outcome(access: Organiser, query: Annotated[RetractionQuery, Query()]) -> Response:
    """Its scores leave every result, and its forecasts wait again."""
    with parsing("time"):
        time = access.competition.time_type.parse_text(query.time)
    retract = partial(outcomes.retract, write=_removal(access, query), series=query.series, time=time)
    return commit(access, lambda: retract, dry_run=query.dry_run)


def _write(access: CompetitionAccess, body: RequestBody, query: WriteQuery) -> Write:
    return Write(access.competition.id, access.caller, body.arrived_at, query.on_invalid == "skip", query.dry_run)


def _removal(access: CompetitionAccess, query: RemovalQuery) -> Write:
    return Write(access.competition.id, access.caller, datetime.now(UTC), dry_run=query.dry_run)
