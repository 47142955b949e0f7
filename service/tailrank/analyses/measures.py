"""What a leaderboard says of an entry besides its score: the score's parts, interval coverage, the median's error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailrank.competitions.reading.panel import Panel
from tailrank.core import work
from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison.missing import Contenders
from tailrank.core.comparison.ranking import LeaderboardEntry
from tailrank.core.comparison.scoreboard import Scoreboard, Scored
from tailrank.core.comparison.standings import Standings, skill_ratios
from tailrank.core.intervals import central_intervals, quantiles_by_level

_ROWS_AT_ONCE = 8192

_Columns = dict[tuple[str, str], NDArray[Any]]
"""A value per forecast, by the entry's field and the key within it."""
_ERROR = ("median_error", "")


@dataclass(frozen=True)
class Table:
    """A ranking on the targets at the panel's positions `members`, or on all if that is None."""

    board: Scoreboard
    field: Contenders
    order: Standings
    entries: list[LeaderboardEntry]
    members: Ints | None = None


def measured(panel: Panel, tables: Sequence[Table], baseline: str | None) -> list[list[LeaderboardEntry]]:
    """Each table's entries, with means over the targets that they are ranked on. In a filled gap, the filler's count.

    Each forecast is looked at once, however many tables there are.
    """
    means: list[dict[str, dict[tuple[str, str], float]]] = [{} for _ in tables]
    errors: list[dict[str, Scored]] = [{} for _ in tables]
    filler = tables[0].field.baseline
    fill = _columns(panel, filler) if filler and filler in panel.forecasts else None
    for name in dict.fromkeys(name for table in tables for name in table.field.entrants):
        columns, rows = _columns(panel, name)
        if not columns:
            break
        if fill is not None:
            rows = np.where(rows < 0, fill[1] + rows.max() + 1, rows)
            columns = {key: np.concatenate([own, fill[0][key]]) for key, own in columns.items()}
        for table, own_means, own_errors in zip(tables, means, errors, strict=True):
            if (entrant := table.field.entrants.get(name)) is not None:
                at = rows[entrant.targets if table.members is None else table.members[entrant.targets]]
                picked = {key: column.take(at) for key, column in columns.items()}
                own_means[name] = {key: _mean(values, entrant.weights) for key, values in picked.items()}
                if _ERROR in picked and baseline in table.field.entrants:
                    own_errors[name] = table.board.scored(entrant.targets, picked[_ERROR].astype(float))
    return [_entries(*each, baseline) for each in zip(tables, means, errors, strict=True)]


def scaled_skills(order: Standings, baseline: str | None) -> dict[str, float]:
    """Each relative skill over the baseline's; none if the baseline has no rank, or skills are no ratios."""
    places = order.places if order.skill_type == "ratio" else []
    return _scaled({place.forecaster: place.relative_skill for place in places}, baseline)


def _scaled(skills: dict[str, float], baseline: str | None) -> dict[str, float]:
    if baseline not in skills:
        return {}
    return {name: ratio for name, skill in skills.items() if math.isfinite(ratio := skill / skills[baseline])}


def _entries(
    table: Table, means: dict[str, dict[tuple[str, str], float]], errors: dict[str, Scored], baseline: str | None
) -> list[LeaderboardEntry]:
    skills, median_skills = scaled_skills(table.order, baseline), _scaled(skill_ratios(table.board, errors), baseline)
    return [
        replace(
            entry,
            parts={key: mean for (field, key), mean in own.items() if field == "parts"},
            interval_coverage={key: mean for (field, key), mean in own.items() if field == "interval_coverage"},
            median_error=own.get(_ERROR),
            scaled_skill=skills.get(entry.forecaster),
            median_scaled_skill=median_skills.get(entry.forecaster),
        )
        for entry in table.entries
        for own in [means.get(entry.forecaster, {})]
    ]


def _columns(panel: Panel, name: str) -> tuple[_Columns, Ints]:
    """The measures of each scored forecast, and each of the panel's targets' position among them, or -1."""
    own = panel.forecasts[name]
    known = np.flatnonzero(~np.isnan(own.scores))
    pieces: list[_Columns] = []
    for start in range(0, max(len(known), 1), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        aligned = panel.with_outcomes(own.take(rows if len(known) == len(own) else known[rows]))
        quantiles, outcome = quantiles_by_level(panel.definition.functional, aligned.forecast), aligned.outcome
        piece: _Columns = {("parts", part): terms for part, terms in aligned.parts().items()}
        for share, (low, high) in central_intervals(quantiles).items():
            piece["interval_coverage", str(share)] = (low <= outcome) & (outcome <= high)
        if 0.5 in quantiles:
            piece[_ERROR] = np.abs(quantiles[0.5] - outcome)
        if not piece:
            return {}, known
        work.charge(aligned.forecast[:1].size * len(outcome), "the parts of the scores")
        pieces.append(piece)
    work.charge(len(panel.times) / 20, "the parts of the scores")
    positions = np.full(len(panel.times), -1)
    positions[own.targets[known]] = np.arange(len(known))
    return {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}, positions


def _mean(values: NDArray[Any], weights: Floats | None) -> float:
    if weights is not None:
        return float((values * weights).sum() / weights.sum())
    return float(np.count_nonzero(values) if values.dtype == bool else values.sum()) / len(values)
