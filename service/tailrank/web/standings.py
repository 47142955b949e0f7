"""The leaderboard, and what explains it: leads over time, pairwise zones and Murphy diagrams."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tailrank.analyses.comparisons import ComparisonQuery, comparisons
from tailrank.analyses.leaderboard import (
    Leaderboard,
    LeaderboardQuery,
    NarrowingGap,
    leaderboard,
    narrowing_gaps,
    running_gaps,
)
from tailrank.analyses.murphy import MurphyQuery, murphy
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Floats
from tailrank.core.comparison.diebold_mariano import Zone
from tailrank.core.comparison.dominance import Dominance
from tailrank.core.comparison.elementary import has_elementary_scores
from tailrank.core.comparison.murphy import MurphyComponent, within_reach
from tailrank.core.comparison.pairs import PairComparison
from tailrank.core.comparison.ranking import Gap, LeaderboardEntry
from tailrank.core.comparison.scoreboard import Unit
from tailrank.core.errors import Notice
from tailrank.web import headline
from tailrank.web.charts import GREY, MOST_LINES, Chart, Line, Pen, evenly, pen
from tailrank.web.sections import Omitted, attempt, kept

_MOST_COMPONENTS = 3
_MOST_NARROWING = 4
_THRESHOLDS = 160
_NO_OVERLAP = "Nobody else has a scored target in common with the leader."
_MIRRORED: dict[Zone | None, Zone | None] = {"green": "red", "red": "green", "yellow": "yellow", None: None}


@dataclass(frozen=True)
class GapScale:
    """Places gaps and their intervals along a bar, in percent of its width."""

    low: float
    high: float

    def __call__(self, value: float) -> str:
        return f"{4 + 92 * ((value - self.low) / ((self.high - self.low) or 1)):.2f}%"


@dataclass(frozen=True)
class Pairs:
    tests: list[PairComparison]
    warnings: list[Notice]

    def between(self, a: str, b: str) -> PairComparison:
        """The pair's test, with the zone and the mean difference as `a` sees them."""
        test = next(each for each in self.tests if {each.a, each.b} == {a, b})
        if test.a == a or test.mean_difference is None:
            return test
        return replace(test, a=a, b=b, zone=_MIRRORED[test.zone], mean_difference=-test.mean_difference)


@dataclass(frozen=True)
class Murphy:
    charts: list[Chart]
    dominance: list[Dominance]
    n_targets: int
    left_out: int
    far_off: list[str]


@dataclass(frozen=True)
class Comparison:
    """The leaderboard and its charts.

    `leaders` are the best few, which is all that the charts and the matrix can hold.
    """

    board: Leaderboard
    scale: GapScale
    leaders: list[str]
    lead: Chart | Omitted | None = None
    narrowing: list[Chart] | Omitted | None = None
    pairs: Pairs | Omitted | None = None
    murphy: Murphy | Omitted | None = None

    @property
    def warnings(self) -> list[Notice]:
        """One of each kind from the pairs, unless the leaderboard has given it."""
        given = {notice.code for notice in self.board.warnings}
        more = self.pairs.warnings if isinstance(self.pairs, Pairs) else []
        return [*self.board.warnings, *(notice for notice in more if notice.code not in given)]

    @property
    def evidence(self) -> str:
        return headline.evidence(self.board, {notice.code for notice in self.warnings})

    def is_narrowly_out(self, entry: LeaderboardEntry) -> bool:
        return headline.is_narrowly_out(self.board, entry)


def comparison(view: View, query: LeaderboardQuery, subject: str | None = None) -> Comparison:
    """The leaderboard and its charts. A `subject` who has a rank is among the leaders, however low it is."""
    # Groups are the heat map's to show.
    query, view = query.filled_from(view.preset).model_copy(update={"by": None}), view.without_preset()
    options = query.model_dump_json(include=set(LeaderboardQuery.model_fields))
    return kept(view, ("comparison", options, subject), partial(_compare, view, query, subject))


def _compare(view: View, query: LeaderboardQuery, subject: str | None) -> Comparison:
    board = leaderboard(view, query)
    ranked = [entry.forecaster for entry in board.entries]
    leaders = ranked[:MOST_LINES]
    if subject is not None and subject in ranked[MOST_LINES:]:
        leaders[-1] = subject
    ranking = Comparison(board, _scale([entry.gap for entry in board.entries]), leaders)
    if len(leaders) < 2:
        return ranking
    over_time = board.unit == "time" and not board.epsilon
    return replace(
        ranking,
        lead=attempt(partial(_lead_chart, view, query, leaders)),
        narrowing=attempt(partial(_narrowing, view, query, board, leaders, subject)) if over_time else None,
        pairs=attempt(lambda: _pairs(view, leaders, board.unit)),
        murphy=attempt(partial(_murphy, view, leaders)),
    )


def _pairs(view: View, leaders: list[str], unit: Unit) -> Pairs:
    found = comparisons(view, ComparisonQuery(forecaster=leaders, unit=unit))
    return Pairs(found.pairs, found.warnings)


def _scale(gaps: list[Gap]) -> GapScale:
    ends = [0.0, *(end for gap in gaps for end in (gap.low, gap.estimate, gap.high) if end is not None)]
    return GapScale(min(ends), max(ends))


def _lead_chart(view: View, query: LeaderboardQuery, leaders: list[str]) -> Chart | Omitted:
    gaps = [gap for gap in running_gaps(view, query) if gap.forecaster in leaders]
    if not gaps:
        return Omitted(_NO_OVERLAP)
    times = max((gap.times for gap in gaps), key=len)
    leader = Line(leaders[0], evenly(times, 2), [0.0] * min(len(times), 2), pen(0), guide=True)
    return Chart(
        title="Cumulative score difference from the leader",
        caption="A line rises while the leader does better. A lead that comes from one jump rests on a few days.",
        y_title="Sum of differences",
        lines=[
            leader,
            *(Line(gap.forecaster, gap.times, gap.totals, pen(leaders.index(gap.forecaster))) for gap in gaps),
        ],
        times=view.competition.time_type,
    )


def _narrowing(
    view: View, query: LeaderboardQuery, board: Leaderboard, leaders: list[str], subject: str | None
) -> list[Chart] | Omitted:
    """A chart for each of the nearest rivals, with the subject among them."""
    rivals = sorted(leaders[1:], key=lambda name: name != subject)[:_MOST_NARROWING]
    gaps = narrowing_gaps(view, query, rivals)
    if not gaps:
        return Omitted(_NO_OVERLAP)
    ranks, drawn = (
        {entry.forecaster: entry.rank for entry in board.entries},
        [gap for gap in gaps if len(gap.times) > 1],
    )
    charts = [_narrowing_chart(view, gap, ranks[gap.forecaster], leaders.index(gap.forecaster)) for gap in drawn]
    return charts or Omitted(f"The chart needs more than {min(gap.first_look for gap in gaps):,} times.")


def _narrowing_chart(view: View, gap: NarrowingGap, rank: int, place: int) -> Chart:
    colour, ends = pen(place).colour, evenly(gap.times, 2)
    return Chart(
        title=f"Rank {rank} less the leader",
        caption="Decided while both bounds are on one side of zero.",
        y_title="Mean difference so far",
        lines=[
            Line(gap.forecaster, gap.times, gap.estimates, Pen(colour)),
            Line("upper bound", gap.times, gap.highs, Pen(colour, "7,3", 1.4)),
            Line("lower bound", gap.times, gap.lows, Pen(colour, "2,2", 1.4)),
            Line("zero", ends, [0.0] * len(ends), Pen(GREY), guide=True),
        ],
        times=view.competition.time_type,
    )


def _murphy(view: View, leaders: list[str]) -> Murphy | Omitted | None:
    if not has_elementary_scores(view.definition.functional):
        return None
    near = _within_reach(view, leaders)
    query = MurphyQuery.model_validate({"forecaster": leaders, "threshold": _thresholds(near)})
    diagram = murphy(view, query)
    if diagram.reason is not None:
        return Omitted("These forecasters have no scored target in common.")
    shown = evenly(diagram.components, _MOST_COMPONENTS)
    charts = [chart for component in shown for chart in _murphy_charts(component, leaders, list(near))]
    far_off = [name for name in leaders if name not in near]
    return Murphy(charts, diagram.dominance, diagram.n_targets, len(diagram.components) - len(shown), far_off)


def _within_reach(view: View, names: list[str]) -> dict[str, Floats]:
    """A sample of each one's forecasts, without those so far off that they would flatten the others' curves."""
    panel = view.panel
    sample = {name: panel.forecasts[name].values[:: len(panel.forecasts[name]) // 5000 + 1] for name in names}
    return within_reach(panel.outcomes[~np.isnan(panel.outcomes)], sample) or sample


def _thresholds(forecasts: dict[str, Floats]) -> list[float]:
    """Thresholds where nearly all forecasts lie. Beyond them the curves run side by side."""
    ends = np.array([np.quantile(values, [0.005, 0.995]) for values in forecasts.values()])
    low, high = ends.min(), ends.max()
    margin = 0.1 * ((high - low) or abs(high) or 1.0)
    return list(np.linspace(low - margin, high + margin, _THRESHOLDS).tolist())


def _murphy_charts(component: MurphyComponent, names: list[str], drawn: list[str]) -> list[Chart]:
    x, curves = component.thresholds, [np.array(component.curves[name]) for name in names]

    def chart(title: str, caption: str, y_title: str, base: Floats | float) -> Chart:
        lines = [
            Line(name, x, (curves[index] - base).tolist(), pen(index, 1.5))
            for index, name in enumerate(names)
            if name in drawn
        ]
        return Chart(title=title, caption=caption, x_title="Threshold", y_title=y_title, lines=lines)

    return [
        chart(f"Murphy diagram of {component.name}", "Lower is better.", "Mean elementary score", 0.0),
        chart(f"{component.name}, less the leader's curve", "Below zero beats the leader.", "Difference", curves[0]),
    ]
