from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from tailrank.api import uploads
from tailrank.api.access import COMPETITION, CompetitionAccess, Organiser, Submitter
from tailrank.api.bodies import Body, RequestBody
from tailrank.api.openapi import takes
from tailrank.api.transactions import IDEMPOTENT, answer, store, writes
from tailrank.api.uploads import FILE_TYPES, OutcomesRequest, SubmissionRequest
from tailrank.competitions.model.terms import Horizon
from tailrank.competitions.reading.selection import parsing
from tailrank.competitions.writing import outcomes, submissions, withdrawals
from tailrank.competitions.writing.receipts import Receipt, Write
from tailrank.ingest.files import FileOptions
from tailrank.ingest.reader import DEFAULT_SERIES
from tailrank.ingest.validation import QueryModel

router = APIRouter(prefix=COMPETITION, tags=["Writing"])

DRY_RUN: dict[int | str, dict[str, Any]] = {200: {"model": Receipt, "description": "A dry run. Nothing was stored."}}
_FORECASTS = {"forecaster": "garch", "forecasts": [{"time": "2024-01-02", "var": -2.0, "es": -2.6}]}
_OUTCOMES = {"outcomes": [{"time": "2024-01-02", "outcome": 0.4}]}


class RemovalQuery(QueryModel):
    dry_run: bool = False
    """Answer as the write would, and store nothing."""


class WriteQuery(FileOptions, RemovalQuery):
    on_invalid: Literal["reject", "skip"] = "reject"
    """`skip` stores the valid rows and lists the rest."""
    unchanged: Literal["store", "skip"] = "store"
    """`skip` stores only the rows that differ from what counts now."""


class SubmissionQuery(WriteQuery):
    replace: Literal["target", "origin"] = "target"
    """`origin` also withdraws the forecaster's other forecasts from the origins in this write."""


class RetractionQuery(RemovalQuery):
    series: str = DEFAULT_SERIES
    time: str
    horizon: Horizon | None = None
    """With `outcome_per_horizon`, which outcome; all of that time, if left out."""


@router.post(
    "/submissions",
    status_code=201,
    response_model=Receipt,
    responses=DRY_RUN,
    openapi_extra=takes(SubmissionRequest, _FORECASTS, FILE_TYPES) | IDEMPOTENT,
)
@writes(replay_first=True)
def submit_forecasts(access: Submitter, body: Body, query: Annotated[SubmissionQuery, Query()]) -> Response:
    """Store one forecaster's forecasts, all or none. Each is scored as soon as its outcome is known."""
    forecaster, batch = uploads.forecasts(access, body, query)
    stored = store(access, submissions.submit, table_write(access, body, query), forecaster, batch)
    return answer(stored, 201)


@router.delete("/submissions/{revision}", response_model=Receipt, openapi_extra=IDEMPOTENT)
@writes()
def withdraw_submission(access: Submitter, revision: int, query: Annotated[RemovalQuery, Query()]) -> Response:
    """The forecasts that it replaced count again."""
    return answer(store(access, withdrawals.withdraw, _removal(access, query), revision))


@router.post(
    "/outcomes",
    status_code=201,
    response_model=Receipt,
    responses=DRY_RUN,
    openapi_extra=takes(OutcomesRequest, _OUTCOMES, FILE_TYPES) | IDEMPOTENT,
)
@writes(replay_first=True)
def record_outcomes(access: Organiser, body: Body, query: Annotated[WriteQuery, Query()]) -> Response:
    """Store outcomes, all or none, and score the forecasts of them."""
    batch = uploads.outcomes(access, body, query)
    stored = store(access, outcomes.record_outcomes, table_write(access, body, query), batch)
    return answer(stored, 201)


@router.delete("/outcomes", response_model=Receipt, openapi_extra=IDEMPOTENT)
@writes()
def retract_outcome(access: Organiser, query: Annotated[RetractionQuery, Query()]) -> Response:
    """Its scores leave every result, and its forecasts wait again."""
    with parsing("time"):
        time = access.competition.time_type.parse_text(query.time)
    return answer(store(access, outcomes.retract, _removal(access, query), query.series, time, query.horizon))


def table_write(access: CompetitionAccess, body: RequestBody, query: WriteQuery) -> Write:
    return Write(
        access.competition,
        access.caller,
        body.arrived_at,
        skip_invalid=query.on_invalid == "skip",
        dry_run=query.dry_run,
        skip_unchanged=query.unchanged == "skip",
        replace_origins=isinstance(query, SubmissionQuery) and query.replace == "origin",
        most_new_series=access.service.settings.max_new_series,
    )


def _removal(access: CompetitionAccess, query: RemovalQuery) -> Write:
    return Write(access.competition, access.caller, datetime.now(UTC), dry_run=query.dry_run)
