from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import Field

from tailrank.api import exports
from tailrank.api.access import COMPETITION, CompetitionAccess, Reader
from tailrank.api.responses import respond_tagged
from tailrank.competitions.reading import trail
from tailrank.competitions.reading.listings import Listed, Listing, RowPage
from tailrank.competitions.reading.selection import PagedSelection
from tailrank.competitions.reading.trail import RevisionPage, Submission

router = APIRouter(prefix=COMPETITION, tags=["Reading"])

_OR_CSV: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A page; or all rows, if `Accept` asks for CSV or Parquet.",
        "content": {exports.CSV: {}, exports.PARQUET: {}},
    }
}


class RowQuery(PagedSelection):
    forecaster: list[str] = Field([], max_length=1000)
    """Repeat it for several; all, if left out."""


class RevisionQuery(RowQuery):
    cursor_types = (int,)

    after: int = Field(0, ge=-1, le=2**62)
    """Only later revisions. The competition's creation is revision 0, and -1 shows it too."""


@router.get("/scores", response_model=RowPage, responses=_OR_CSV)
def list_scores(access: Reader, query: Annotated[RowQuery, Query()]) -> Response:
    """Each forecast that has an outcome, with both and its score."""
    return _rows(access, "scores", query)


@router.get("/forecasts", response_model=RowPage, responses=_OR_CSV)
def list_forecasts(access: Reader, query: Annotated[RowQuery, Query()]) -> Response:
    """The forecasts that count, with the revision that sent each."""
    return _rows(access, "forecasts", query)


@router.get("/outcomes", response_model=RowPage, responses=_OR_CSV)
def list_outcomes(access: Reader, query: Annotated[RowQuery, Query()]) -> Response:
    """The outcomes that count; with `forecaster`, of the series that it forecasts."""
    return _rows(access, "outcomes", query)


@router.get("/targets", response_model=RowPage, responses=_OR_CSV)
def list_targets(access: Reader, query: Annotated[RowQuery, Query()]) -> Response:
    """The targets that have an outcome, without it: as CSV, a template for a submission."""
    return _rows(access, "targets", query)


@router.get("/revisions", response_model=RevisionPage)
def list_revisions(access: Reader, query: Annotated[RevisionQuery, Query()]) -> Response:
    """Who wrote what and when, oldest first: the audit trail, and the feed that a pipeline polls."""
    view, after = access.view(query), query.last_seen()
    page = trail.list_revisions(view, query.after if after is None else after[0], query.limit, query.forecaster)
    return respond_tagged(access.request, page)


@router.get("/submissions/{revision}", response_model=Submission)
def get_submission(access: Reader, revision: int, query: Annotated[PagedSelection, Query()]) -> Response:
    """One submission as it was sent, even if it has been replaced or withdrawn."""
    view, after = access.view(query), query.last_seen()
    return respond_tagged(access.request, trail.show_submission(view, revision, after, query.limit))


def _rows(access: CompetitionAccess, kind: Listed, query: RowQuery) -> Response:
    view, after = access.view(query), query.last_seen()
    listing = Listing(view, kind, query.forecaster)
    if media_type := exports.wanted_file(access.request):
        return exports.stream(access.request, listing, media_type)
    return respond_tagged(access.request, listing.page(after, query.limit))
