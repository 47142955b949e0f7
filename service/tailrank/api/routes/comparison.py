from typing import Annotated

from fastapi import APIRouter, Query, Response

from tailrank.analyses.comparisons import ComparisonQuery, Comparisons, comparisons
from tailrank.analyses.leaderboard import Leaderboard, LeaderboardQuery, leaderboard
from tailrank.analyses.murphy import MurphyDiagram, MurphyQuery, murphy
from tailrank.api.access import Reader
from tailrank.api.responses import respond_tagged
from tailrank.api.routes import COMPETITION

router = APIRouter(prefix=COMPETITION, tags=["Analyses"])


@router.get("/leaderboard", response_model=Leaderboard)
def get_leaderboard(access: Reader, query: Annotated[LeaderboardQuery, Query()]) -> Response:
    """The ranking, with each entry's gap to the leader and the model confidence set."""
    return respond_tagged(access.request, leaderboard(access.view(query), query))


@router.get("/comparisons", response_model=Comparisons)
def get_comparisons(access: Reader, query: Annotated[ComparisonQuery, Query()]) -> Response:
    """Diebold–Mariano tests: of `a` against `b`, of either against everyone, or of all pairs."""
    return respond_tagged(access.request, comparisons(access.view(query), query))


@router.get("/murphy", response_model=MurphyDiagram)
def get_murphy(access: Reader, query: Annotated[MurphyQuery, Query()]) -> Response:
    """Murphy curves and dominance; with `a` and `b`, also their difference, its band and the tests of dominance."""
    return respond_tagged(access.request, murphy(access.view(query), query))
