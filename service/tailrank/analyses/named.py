"""The analyses that a job can call. Jobs are stored under these functions' names, so a name must stay."""

from collections.abc import Callable
from functools import cache
from typing import Any, get_type_hints

from tailrank.analyses.backtest import backtest
from tailrank.analyses.basel import basel
from tailrank.analyses.comparisons import comparisons
from tailrank.analyses.consistency import consistency
from tailrank.analyses.diagnostics import diagnostics
from tailrank.analyses.estimation import allocations, estimates, regressions
from tailrank.analyses.exceptions import exceptions
from tailrank.analyses.leaderboard import leaderboard
from tailrank.analyses.monitor import monitor
from tailrank.analyses.murphy import murphy
from tailrank.analyses.score import score

Analysis = Callable[[Any, Any], Any]
"""Of a competition, `(view, query)`; of a table, `(request, limits)`."""

_OF_COMPETITIONS = (leaderboard, comparisons, murphy, diagnostics, monitor, basel, exceptions)
_OF_TABLES = (score, backtest, consistency, estimates, regressions, allocations)

ANALYSES: dict[str, Analysis] = {each.__name__: each for each in (*_OF_COMPETITIONS, *_OF_TABLES)}


def named(analysis: Analysis) -> Analysis:
    """Add an analysis from a higher layer, such as the report."""
    ANALYSES[analysis.__name__] = analysis
    return analysis


@cache
def options_of(analysis: Analysis) -> Any:
    """The model of an analysis's `query` or `request`."""
    hints = get_type_hints(analysis)
    return hints.get("query") or hints["request"]
