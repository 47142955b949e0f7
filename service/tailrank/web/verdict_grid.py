"""Verdicts and Basel zones of many series, worst first."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from tailrank.analyses.basel import BaselQuery, basel
from tailrank.analyses.diagnostics import verdicts
from tailrank.analyses.leaderboard import Leaderboard
from tailrank.analyses.series_pages import HistoryQuery
from tailrank.competitions.reading.views import View
from tailrank.core.backtests import plausibility
from tailrank.core.backtests.attribution import AttributionZone
from tailrank.core.backtests.basel import DeskBacktest
from tailrank.core.backtests.diagnosis import SeriesBacktest
from tailrank.core.backtests.traffic_light import TrafficLight
from tailrank.core.backtests.verdict import Verdict
from tailrank.core.backtests.zones import LIGHTS
from tailrank.web.backtest import regulated_levels
from tailrank.web.backtest_charts import SHOWN_LEVELS
from tailrank.web.charts import MOST_LINES
from tailrank.web.sections import Omitted, attempt, kept


@dataclass(frozen=True)
class Cell:
    """One forecaster on one series and horizon. `light` is the worse of the Basel levels that are shown.

    A desk has none, since zones are for the firm. `is_out` says that it loses its model.
    """

    forecaster: str
    series: str
    horizon: int
    n: int
    verdict: Verdict
    summary: str
    p_value: float | None
    light: TrafficLight | None
    doubts: list[str]
    attribution: AttributionZone | None
    is_out: bool

    @property
    def severity(self) -> int:
        """How bad it is. A lost model is worst. A failed verdict weighs as a red zone does, and an amber one half."""
        zones = (LIGHTS.index(self.light.zone) if self.light else 0) + (self.attribution in ("amber", "yellow"))
        return 6 * self.is_out + 2 * (self.verdict == "fail") + zones

    @property
    def worst_first(self) -> tuple[int, float]:
        return -self.severity, 1.0 if self.p_value is None else self.p_value


@dataclass(frozen=True)
class Row:
    series: str
    horizon: int
    cells: dict[str, Cell]

    @property
    def worst_first(self) -> tuple[int, tuple[int, float], str, int]:
        cells = self.cells.values()
        worst = min(cell.worst_first for cell in cells)
        return -sum(cell.severity for cell in cells), worst, self.series, self.horizon


@dataclass(frozen=True)
class Grid:
    forecasters: list[str]
    rows: list[Row]
    basel_levels: int

    @property
    def cells(self) -> list[Cell]:
        return [cell for row in self.rows for cell in row.cells.values()]

    @property
    def has_horizons(self) -> bool:
        return len({row.horizon for row in self.rows}) > 1

    def failures(self, forecaster: str) -> tuple[int, int]:
        """How many fail, out of how many that have a verdict."""
        own = [row.cells[forecaster].verdict for row in self.rows if forecaster in row.cells]
        return own.count("fail"), len(own) - own.count("too_few_data")


def contestants(board: Leaderboard) -> list[str]:
    """As many as a grid holds of those who have a scored forecast, best first."""
    unranked = [entry.forecaster for entry in board.unranked if entry.coverage]
    return [*(entry.forecaster for entry in board.entries), *unranked][:MOST_LINES]


def grid(view: View, forecasters: Sequence[str]) -> Grid | Omitted:
    """The verdicts of as many of the forecasters as the budget of work allows."""
    rows: dict[tuple[str, int], Row] = {}
    done: list[str] = []
    for name in forecasters:
        cells = attempt(partial(kept, view, ("cells", name), partial(_cells, view, name)))
        if isinstance(cells, Omitted):
            if not done:
                return cells
            break
        done.append(name)
        for cell in cells:
            rows.setdefault((cell.series, cell.horizon), Row(cell.series, cell.horizon, {})).cells[name] = cell
    ordered = sorted(rows.values(), key=lambda row: row.worst_first)
    return Grid(done, ordered, regulated_levels(view))


def _cells(view: View, forecaster: str) -> list[Cell]:
    desks = basel(view, BaselQuery.whole(forecaster)).results if regulated_levels(view) else []
    by_lane = {(desk.series, desk.horizon): desk for desk in desks}
    results = verdicts(view, HistoryQuery.whole(forecaster)).results
    return [_cell(forecaster, result, by_lane.get((result.series, result.horizon))) for result in results]


def _cell(forecaster: str, result: SeriesBacktest, desk: DeskBacktest | None) -> Cell:
    light = max(
        desk.levels[:SHOWN_LEVELS] if desk and desk.role != "desk" else [],
        key=lambda each: LIGHTS.index(each.zone),
        default=None,
    )
    doubts = [notice.code for notice in result.warnings if notice.code in plausibility.GISTS]
    attribution, is_out = (desk.attribution.zone, desk.eligible is False) if desk else (None, False)
    judged = (result.n, result.verdict, result.summary, result.adjusted_p_value)
    return Cell(forecaster, result.series, result.horizon, *judged, light, doubts, attribution, is_out)
