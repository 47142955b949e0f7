"""Murphy diagrams of a competition's forecasters, on the targets that all of them cover."""

from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from tailrank.analyses.comparisons import PairSelection, scoreboard
from tailrank.competitions.reading.panel import Panel
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison.dominance import Dominance, DominanceTest, Scorer, dominance_tests, sample_dominance
from tailrank.core.comparison.elementary import require_elementary_scores
from tailrank.core.comparison.murphy import DEFAULT_POINTS, MurphyComponent, murphy_curves, scorers_of
from tailrank.core.errors import Notice, TailrankError, shown

MOST_THRESHOLDS = 10_000


class MurphyQuery(PairSelection):
    forecaster: list[str] = Field([], max_length=1000)
    """Repeat it for several; all who have a scored forecast, if left out."""
    threshold: list[float] = Field([], max_length=MOST_THRESHOLDS)
    """Repeat it for several. On the forecast's own axis, and in the unit of `series_scale`."""
    points: int | None = Field(None, ge=2, le=MOST_THRESHOLDS)
    """Without `threshold`: so many, at even steps over the data; 200 by default."""


@dataclass(frozen=True, kw_only=True)
class MurphyDiagram:
    """Mean elementary scores against the threshold.

    `dominance` is exact for this sample, whatever the thresholds; `dominance_tests` come with `a` and `b`.

    `reason` says why there are no curves.
    """

    revision: int
    n_targets: int = 0
    components: list[MurphyComponent]
    dominance: list[Dominance] = field(default_factory=list)
    dominance_tests: list[DominanceTest] = field(default_factory=list)
    reason: str | None = None
    warnings: list[Notice]


def murphy(view: View, query: MurphyQuery) -> MurphyDiagram:
    """Each forecaster's Murphy curves, and who dominates whom."""
    require_elementary_scores(view.definition.functional)
    view = view.qualified(query.a, query.b, *query.forecaster)
    components, named = view.definition.components, _named(view, query)
    board = scoreboard(view, named or list(view.panel.forecasts))
    entrants = {name: entrant for name, entrant in board.entrants.items() if named or len(entrant)}
    common = board.on_common_targets(list(entrants.values()))
    warnings = list(view.notices)
    if not common or not len(common[0]):
        empty = [MurphyComponent(name, [], {}) for name in components]
        reason = _why_empty([name for name, entrant in entrants.items() if not len(entrant)], len(entrants))
        return MurphyDiagram(revision=view.revision, components=empty, reason=reason, warnings=warnings)

    targets, covered = common[0].targets, int(board.covered_by_any(entrants.values()).sum())
    if len(targets) < covered:
        detail = (
            f"The curves use the {len(targets):,} of {covered:,} targets on which all these forecasters have a score. "
            "To count more, name fewer with 'forecaster'."
        )
        warnings.append(Notice("targets_left_out", detail))
    scorers = _scorers(view.panel, list(entrants), targets, common[0].weights)
    rounds = board.rounds(targets) if query.pair() else None
    points = query.points or DEFAULT_POINTS
    curves = murphy_curves(scorers, components, query.threshold or None, points=points, compared_over=rounds)
    if beyond := sorted({name for component in curves for name in component.beyond_range}):
        detail = (
            f"{len(beyond):,} forecaster(s), such as {shown(beyond[0])}, have forecasts so far from the outcomes and "
            "the other forecasts that the thresholds stop short of them. Check their unit, or give 'threshold'."
        )
        warnings.append(Notice("beyond_range", detail))
    tests, doubts = ([], []) if rounds is None else dominance_tests(scorers, components, rounds)
    return MurphyDiagram(
        revision=view.revision,
        n_targets=len(targets),
        components=curves,
        dominance=sample_dominance(scorers, len(components), len(targets)),
        dominance_tests=tests,
        warnings=warnings + doubts,
    )


def _named(view: View, query: MurphyQuery) -> list[str]:
    pair = query.pair()
    if len(pair) == 1:
        detail = "A difference needs both 'a' and 'b'. For one forecaster's curves, use 'forecaster'."
        raise TailrankError("invalid_parameter", detail, parameter="b" if "a" in pair else "a")
    if pair and not set(query.forecaster) <= set(pair.values()):
        detail = "With 'a' and 'b' the diagram is of those two. Leave out 'forecaster'."
        raise TailrankError("invalid_parameter", detail, parameter="forecaster")
    if query.threshold and query.points is not None:
        raise TailrankError("invalid_parameter", "Give 'threshold' or 'points', not both.", parameter="points")
    named = {name: parameter for parameter, name in pair.items()} or dict.fromkeys(query.forecaster, "forecaster")
    for name, parameter in named.items():
        view.forecasts_of(name, parameter)
    return list(named)


def _scorers(panel: Panel, names: list[str], targets: Ints, weights: Floats | None) -> dict[str, Scorer]:
    work.charge(4 * len(names) * len(targets) * len(panel.definition.components), "the forecasts for the curves")
    forecasts = {}
    for name in names:
        own = panel.forecasts[name]
        rows = slice(None) if len(own) == len(targets) else np.searchsorted(own.targets, targets)
        forecasts[name] = own.values[rows]
    return scorers_of(panel.definition.on_own_axis, forecasts, panel.outcomes[targets], weights)


def _why_empty(unscored: list[str], count: int) -> str:
    if unscored or not count:
        who = f" of {shown(unscored[0])}" if unscored else ""
        return f"No forecast{who} in this selection has an outcome yet. Record outcomes, or widen the selection."
    return "These forecasters have no scored target in common. Name fewer with 'forecaster', or widen the selection."
