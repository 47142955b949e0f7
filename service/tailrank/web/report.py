"""The validation report: one HTML file that needs nothing else."""

from datetime import datetime
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from tailrank.analyses.leaderboard import LeaderboardQuery
from tailrank.analyses.named import named
from tailrank.api.access import COMPETITION, CompetitionAccess, Reader
from tailrank.api.analysing import as_job, deferrable
from tailrank.api.responses import tagged
from tailrank.competitions.reading.selection import PnlChoice
from tailrank.competitions.reading.views import View
from tailrank.store import revisions
from tailrank.web.assets import report_policy
from tailrank.web.backtest import backtest
from tailrank.web.extent import extent
from tailrank.web.rendering import HTML, SAFETY_HEADERS, render
from tailrank.web.sections import attempt
from tailrank.web.standings import comparison
from tailrank.web.verdict_grid import Grid, contestants, grid

_MOST_IN_FULL = 8

router = APIRouter(prefix=COMPETITION, tags=["Reading"])


class ReportQuery(PnlChoice, LeaderboardQuery):
    forecaster: str | None = None
    """Whose backtests to report. If left out, those of the best eight."""


@router.get("/report", response_class=HTMLResponse, **deferrable())
def get_report(access: Reader, query: Annotated[ReportQuery, Query()]) -> Response:
    """One self-contained HTML file with the definition, the ranking, the backtests and the methods."""
    view = access.view(query)
    return as_job(access, report_html, view, query) or report_response(access, view, query)


@named
def report_html(view: View, query: ReportQuery) -> dict[str, str]:
    """The report as a job's result."""
    return {"html": report(view, query).decode()}


def report_response(access: CompetitionAccess, view: View, query: ReportQuery) -> Response:
    headers = headers_of_file(f"{view.competition.id}-revision-{view.revision}.html")
    return tagged(access.request, report(view, query), HTML, headers)


def headers_of_file(name: str) -> dict[str, str]:
    """The headers of a self-contained HTML file."""
    policy = f"{report_policy()}; frame-ancestors 'none'"
    return SAFETY_HEADERS | {"Content-Security-Policy": policy, "Content-Disposition": f'inline; filename="{name}"'}


def stored_at(view: View) -> datetime | None:
    """When the view's revision was written."""
    with view.service.database.reading() as session:
        stored = revisions.find(session, view.competition.number, view.revision)
    return None if stored is None else stored.received_at


def report(view: View, query: ReportQuery) -> bytes:
    """The report's HTML."""
    view = view.qualified(query.forecaster)
    return render("report.html", stored_at=stored_at(view), **findings(view, query))


def findings(view: View, query: ReportQuery) -> dict[str, Any]:
    """What a report shows. Every series gets its verdict, and the worst few their charts and tests."""
    if view.competition.terms.holdout and query.part is None:
        query = query.model_copy(update={"part": view.part})
    if query.forecaster is not None:
        view.forecasts_of(query.forecaster)
    compared = comparison(view, query, query.forecaster)
    names = contestants(compared.board) if query.forecaster is None else [query.forecaster]
    verdicts = grid(view, names)
    cells = [cell for cell in verdicts.cells if cell.n] if isinstance(verdicts, Grid) else []
    worst = sorted(cells, key=lambda cell: cell.worst_first)[:_MOST_IN_FULL]
    return {
        "view": view,
        "query": query,
        "links": None,
        "extent": extent(view),
        "compared": compared,
        "grid": verdicts,
        "tested": len(cells),
        "backtests": [
            (cell, attempt(partial(backtest, view, cell.forecaster, cell.series, cell.horizon))) for cell in worst
        ],
    }
