from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from tailrank.analyses.basel import BaselPage, basel
from tailrank.analyses.diagnostics import DiagnosticsPage, TableBacktest, backtest_table, diagnostics
from tailrank.analyses.monitor import MonitorPage, monitor
from tailrank.analyses.series_pages import CURSOR_TYPES, SeriesRange
from tailrank.api.access import AnyKey, CompetitionAccess, Reader
from tailrank.api.bodies import Body
from tailrank.api.models import DefinitionBody, Order, Paging, Table, table_reader
from tailrank.api.openapi import takes
from tailrank.api.responses import respond, respond_tagged
from tailrank.api.routes import COMPETITION
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.views import View
from tailrank.core.backtests.history import DEFAULT_POINTS
from tailrank.core.backtests.monitor import DEFAULT_WINDOW

router = APIRouter(tags=["Analyses"])

Points = Annotated[int, Field(ge=0, le=100_000, description="The most points in each curve; 0 leaves the curves out.")]


class SeriesQuery(Paging, Selection):
    forecaster: str | None = None
    """It may be left out with a forecaster's own key, or where there is only one."""
    limit: int = Field(500, ge=1, le=100_000)
    """Results on a page: one per series and horizon."""
    points: Points = DEFAULT_POINTS


class MonitorQuery(SeriesQuery):
    window: int = Field(DEFAULT_WINDOW, ge=1, le=10**9)
    """Within this many days, the restarting form raises a false alarm with probability at most 5%."""


class BacktestRequest(DefinitionBody):
    data: Table
    """The functional's components and `outcome`, in time order; optionally `series`, `time` and `horizon`."""
    order: Order = "enforce"
    """`warn` accepts forecasts that break only an order constraint."""
    points: Points = DEFAULT_POINTS


_EXAMPLE = {
    "functional": {"type": "var", "level": 0.05},
    "convention": "pnl",
    "data": {"var": [-1.6] * 12, "outcome": [0.4, -2.5, -1.9, 0.1, -0.3, 1.2, -2.2, -1.7, 0.6, -0.8, 0.9, 0.2]},
}


@router.post(
    "/v1/backtest",
    response_model=TableBacktest,
    openapi_extra=takes(BacktestRequest, _EXAMPLE),
)
def backtest(access: AnyKey, body: Body) -> Response:
    """Backtest every series of a table."""
    request = body.parse(BacktestRequest)
    definition, reader = request.definition(body.limits), table_reader(request.data, "data", body.limits)
    return respond(backtest_table(definition, reader, request.order, request.points))


@router.get(f"{COMPETITION}/diagnostics", response_model=DiagnosticsPage)
def get_diagnostics(access: Reader, query: Annotated[SeriesQuery, Query()]) -> Response:
    """One forecaster's backtests, with a verdict for each series."""
    view, wanted = _page(access, query)
    return respond_tagged(access.request, diagnostics(view, query.forecaster, wanted, query.points))


@router.get(f"{COMPETITION}/monitor", response_model=MonitorPage)
def get_monitor(access: Reader, query: Annotated[MonitorQuery, Query()]) -> Response:
    """Evidence that a forecaster understates risk. Unlike a p-value, it may be read every day."""
    view, wanted = _page(access, query)
    return respond_tagged(access.request, monitor(view, query.forecaster, wanted, query.points, query.window))


@router.get(f"{COMPETITION}/basel", response_model=BaselPage)
def get_basel(access: Reader, query: Annotated[SeriesQuery, Query()]) -> Response:
    """The traffic light, desk limits and P&L attribution over the 250 days that end with `to`, or with the data."""
    view, wanted = _page(access, query)
    return respond_tagged(access.request, basel(view, query.forecaster, wanted, query.points))


def _page(access: CompetitionAccess, query: SeriesQuery) -> tuple[View, SeriesRange]:
    view, after = access.resume(query, query.cursor, *CURSOR_TYPES)
    return view, SeriesRange(query.limit, after)
