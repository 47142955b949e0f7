"""Analyses of a table in the request, of which nothing is stored."""

from fastapi import APIRouter, Response

from tailrank.analyses import backtest as backtesting
from tailrank.analyses import consistency as judging
from tailrank.analyses import estimation
from tailrank.analyses import score as scoring
from tailrank.analyses.backtest import BacktestRequest, TableBacktest
from tailrank.analyses.consistency import ConsistencyRequest
from tailrank.analyses.estimation import AllocationRequest, EstimatesRequest, RegressionRequest
from tailrank.analyses.score import ScoredSample, ScoreRequest
from tailrank.api.access import AnyKey
from tailrank.api.analysing import analyse_body, deferrable
from tailrank.api.bodies import Body
from tailrank.api.openapi import takes
from tailrank.core.consistency.judgement import Consistency
from tailrank.core.estimation.allocation import Allocation
from tailrank.core.estimation.estimates import Estimates
from tailrank.core.estimation.regression import Regression

router = APIRouter()

_SCORE = {
    "functional": {"type": "var_es", "level": 0.025},
    "convention": "pnl",
    "data": {"var": [-2.0, -2.1], "es": [-2.6, -2.7], "outcome": [0.4, -2.5]},
}
_BACKTEST = {
    "functional": {"type": "var", "level": 0.05},
    "convention": "pnl",
    "data": {"var": [-1.6] * 12, "outcome": [0.4, -2.5, -1.9, 0.1, -0.3, 1.2, -2.2, -1.7, 0.6, -0.8, 0.9, 0.2]},
}
_CONSISTENCY = {
    "functional": {"type": "var_es", "level": 0.025},
    "score": {"type": "piecewise", "psi": [[-6, -1], [0, 1]]},
    "convention": "pnl",
}
_ESTIMATES = {
    "functional": {"type": "var_es", "level": 0.8},
    "convention": "loss",
    "sample": [0.3, 2.6, 1.1, 0.8, 4.9, 1.7, 0.5, 3.2, 1.3, 2.0, 7.4, 0.9],
    "epsilons": [0, 0.01],
}
_REGRESSION = {
    "functional": {"type": "expectiles", "levels": [0.8]},
    "data": {"size": [1, 2, 3, 4, 5, 6], "outcome": [1.2, 1.9, 3.4, 3.8, 5.9, 5.7]},
    "covariates": ["size"],
    "epsilon": 0.1,
}
_ALLOCATION = {
    "functional": {"type": "var_es", "level": 0.6},
    "convention": "loss",
    "positions": {"rates": [1, -2, 4, 0, 3], "credit": [2, 1, 1, -1, 5]},
}


@router.post(
    "/v1/score", response_model=ScoredSample, tags=["Without storing"], **deferrable(takes(ScoreRequest, _SCORE))
)
def score(access: AnyKey, body: Body) -> Response:
    """Score forecasts against their outcomes."""
    return analyse_body(access, scoring.score, body)


@router.post(
    "/v1/backtest", response_model=TableBacktest, tags=["Analyses"], **deferrable(takes(BacktestRequest, _BACKTEST))
)
def backtest(access: AnyKey, body: Body) -> Response:
    """Backtest every series of a table."""
    return analyse_body(access, backtesting.backtest, body)


@router.post(
    "/v1/consistency",
    response_model=Consistency,
    tags=["Analyses"],
    **deferrable(takes(ConsistencyRequest, _CONSISTENCY)),
)
def consistency(access: AnyKey, body: Body) -> Response:
    """Tell whether a score rewards the true value, and show a case that it gets wrong if not."""
    return analyse_body(access, judging.consistency, body)


@router.post(
    "/v1/estimates", response_model=Estimates, tags=["Analyses"], **deferrable(takes(EstimatesRequest, _ESTIMATES))
)
def estimates(access: AnyKey, body: Body) -> Response:
    """Estimate a functional from a sample: plainly, or against the worst distribution close to it."""
    return analyse_body(access, estimation.estimates, body)


@router.post(
    "/v1/regressions", response_model=Regression, tags=["Analyses"], **deferrable(takes(RegressionRequest, _REGRESSION))
)
def regressions(access: AnyKey, body: Body) -> Response:
    """Fit each component as a linear function of covariates, by the lowest mean or worst-case score."""
    return analyse_body(access, estimation.regressions, body)


@router.post(
    "/v1/allocations", response_model=Allocation, tags=["Analyses"], **deferrable(takes(AllocationRequest, _ALLOCATION))
)
def allocations(access: AnyKey, body: Body) -> Response:
    """Split a portfolio's risk into its positions' Euler contributions, and measure its diversification."""
    return analyse_body(access, estimation.allocations, body)
