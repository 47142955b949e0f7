"""Analyses of a competition."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from tailrank.analyses.basel import BaselPage, BaselQuery, basel
from tailrank.analyses.comparisons import ComparisonQuery, Comparisons, comparisons
from tailrank.analyses.diagnostics import DiagnosticsPage, DiagnosticsQuery, diagnostics
from tailrank.analyses.leaderboard import Leaderboard, LeaderboardQuery, leaderboard
from tailrank.analyses.monitor import MonitorPage, MonitorQuery, monitor
from tailrank.analyses.murphy import MurphyDiagram, MurphyQuery, murphy
from tailrank.api.access import COMPETITION, Reader
from tailrank.api.analysing import analyse, deferrable

router = APIRouter(prefix=COMPETITION, tags=["Analyses"])


@router.get("/leaderboard", response_model=Leaderboard, **deferrable())
def get_leaderboard(access: Reader, query: Annotated[LeaderboardQuery, Query()]) -> Response:
    """The ranking, with each entry's gap to the leader and the model confidence set."""
    return analyse(access, leaderboard, query)


@router.get("/comparisons", response_model=Comparisons, **deferrable())
def get_comparisons(access: Reader, query: Annotated[ComparisonQuery, Query()]) -> Response:
    """Diebold–Mariano tests: of `a` against `b`, of either against everyone, or of all pairs."""
    return analyse(access, comparisons, query)


@router.get("/murphy", response_model=MurphyDiagram, **deferrable())
def get_murphy(access: Reader, query: Annotated[MurphyQuery, Query()]) -> Response:
    """Murphy curves and dominance; with `a` and `b`, also their difference, its band and the tests of dominance."""
    return analyse(access, murphy, query)


@router.get("/diagnostics", response_model=DiagnosticsPage, **deferrable())
def get_diagnostics(access: Reader, query: Annotated[DiagnosticsQuery, Query()]) -> Response:
    """One forecaster's backtests, with a verdict for each series; with `pool`, one for all."""
    return analyse(access, diagnostics, query)


@router.get("/monitor", response_model=MonitorPage, **deferrable())
def get_monitor(access: Reader, query: Annotated[MonitorQuery, Query()]) -> Response:
    """Evidence that a forecaster understates risk. Unlike a p-value, it may be read every day."""
    return analyse(access, monitor, query)


@router.get("/basel", response_model=BaselPage, **deferrable())
def get_basel(access: Reader, query: Annotated[BaselQuery, Query()]) -> Response:
    """The traffic light, factor, desk limits and P&L attribution over the 250 days up to the reporting date."""
    return analyse(access, basel, query)
