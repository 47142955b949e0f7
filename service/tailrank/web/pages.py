"""The pages: competitions, one competition, and one forecaster in it."""

from collections.abc import Callable, Coroutine
from itertools import islice
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute

from tailrank.analyses.diagnostics import DiagnosticsQuery, diagnostics
from tailrank.api.access import CompetitionAccess
from tailrank.api.gateway import path_of, root_of
from tailrank.competitions.model.holdout import is_revealed
from tailrank.competitions.reading.directory import readable
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.rule_books import DESK_LIMITS, RULE_BOOKS
from tailrank.web.addresses import Links
from tailrank.web.backtest import backtest
from tailrank.web.contest import contest_page
from tailrank.web.extent import extent
from tailrank.web.filters import BacktestQuery, IndexQuery, MorningQuery, OverviewQuery, Slice, choices, slice_of
from tailrank.web.heat_map import heat_map
from tailrank.web.regulatory import RegulatoryReportQuery, morning, regulatory_response
from tailrank.web.rendering import UNSTORED, page
from tailrank.web.report import ReportQuery, report_response
from tailrank.web.sections import Omitted, attempt
from tailrank.web.standings import comparison
from tailrank.web.verdict_grid import Grid, Row, contestants, grid
from tailrank.web.visitors import CompetitionVisit, Visit

_COMPETITIONS_ON_A_PAGE = 60


class PageRoute(APIRoute):
    """A route that takes a form's empty fields, which mean no filter, out of the address."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def tidied(request: Request) -> Response:
            given = request.query_params.multi_items()
            filled = [(name, value) for name, value in given if value]
            if len(filled) == len(given):
                return await handler(request)
            address = f"{quote(root_of(request) + path_of(request))}?{urlencode(filled)}"
            return RedirectResponse(address.removesuffix("?"), 303)

        return tidied


router = APIRouter(include_in_schema=False, route_class=PageRoute)


@router.get("/")
def index_page(visit: Visit, query: Annotated[IndexQuery, Query()]) -> Response:
    with visit.service.database.reading() as session:
        found = list(islice(readable(session, visit.caller, query.after), _COMPETITIONS_ON_A_PAGE + 1))
    shown = found[:_COMPETITIONS_ON_A_PAGE]
    return page(visit.request, "index.html", competitions=shown, after=query.after, has_more=len(found) > len(shown))


@router.get("/competitions/{id}")
def overview_page(visit: CompetitionVisit, query: Annotated[OverviewQuery, Query()]) -> Response:
    view = visit.view(query).qualified()
    if view.sight.is_sealed and not query.model_dump(exclude_defaults=True):
        return contest_page(visit)
    if (holdout := view.competition.terms.holdout) and query.filled_from(view.preset).part is None:
        query = query.model_copy(update={"part": "private" if is_revealed(holdout, view.sight.now) else "public"})
        view = visit.view(query).qualified()
    compared = comparison(view, query)
    heat, verdicts = heat_map(view, query), grid(view, contestants(compared.board))
    shown = {"compared": compared, "heat": heat, "extent": extent(view), "grid": verdicts}
    return _page(visit, view, query, "overview.html", rows=_rows(verdicts, query), **shown)


@router.get("/competitions/{id}/backtest")
def backtest_page(visit: CompetitionVisit, query: Annotated[BacktestQuery, Query()]) -> Response:
    """One series in full, or a list if the selection holds several."""
    view = visit.view(query)
    streams = list(islice(view.panel.streams(view.forecasts_of(query.forecaster)), 2))
    if len(streams) == 1:
        shown = backtest(view, query.forecaster, streams[0].series, streams[0].horizon)
        return _page(visit, view, query, "backtest.html", backtest=shown)
    verdicts = grid(view, [query.forecaster])
    pooled = attempt(lambda: diagnostics(view, DiagnosticsQuery(forecaster=query.forecaster, pool=True, points=0)))
    return _page(visit, view, query, "forecaster.html", grid=verdicts, rows=_rows(verdicts, query), pooled=pooled)


@router.get("/competitions/{id}/report")
def report_page(visit: CompetitionVisit, query: Annotated[ReportQuery, Query()]) -> Response:
    response = report_response(visit, visit.view(query), query)
    response.headers.update(UNSTORED)
    return response


@router.get("/competitions/{id}/morning")
def morning_page(visit: CompetitionVisit, query: Annotated[MorningQuery, Query()]) -> Response:
    """The series that need attention, late feeds and open exceptions. Of several forecasters, by default the first."""
    view = visit.view(query)
    name = query.forecaster or view.sight.own_name or next(iter(view.forecasters), None)
    found = morning(view, query.model_copy(update={"forecaster": name}))
    shown: dict[str, Any] = {
        "morning": found,
        "rows": slice_of(found.series, query.page),
        "links": Links.of(visit.request, view.competition.id),
    }
    return page(
        visit.request, "morning.html", view=view, query=query, rule_books=RULE_BOOKS, desk_limits=DESK_LIMITS, **shown
    )


@router.get("/competitions/{id}/regulatory-report")
def regulatory_report_page(visit: CompetitionVisit, query: Annotated[RegulatoryReportQuery, Query()]) -> Response:
    response = regulatory_response(visit, visit.view(query), query)
    response.headers.update(UNSTORED)
    return response


def _rows(verdicts: Grid | Omitted, query: OverviewQuery) -> Slice[Row]:
    return slice_of(verdicts.rows if isinstance(verdicts, Grid) else [], query.page)


def _page(visit: CompetitionAccess, view: View, query: OverviewQuery, template: str, **context: Any) -> Response:
    links = Links.of(visit.request, view.competition.id)
    return page(visit.request, template, view=view, query=query, links=links, choices=choices(view), **context)
