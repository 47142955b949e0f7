"""A leaderboard's groups side by side, coloured by skill."""

import math
from dataclasses import dataclass

from tailrank.analyses.leaderboard import Leaderboard, LeaderboardQuery, leaderboard
from tailrank.competitions.model.evaluation_sets import Grouping
from tailrank.competitions.reading.views import View
from tailrank.core.comparison.ranking import LeaderboardEntry
from tailrank.core.joins import distinct
from tailrank.web.sections import Omitted, attempt, kept

_MOST_GROUPS, _MOST_FORECASTERS = 120, 100
_SHADES = 4
# Each shade is a quarter of a doubling.
_STEP = math.log(2) / _SHADES


@dataclass(frozen=True)
class Cell:
    """One forecaster in one group. `shade` runs from -4, far better than par, to 4."""

    entry: LeaderboardEntry
    skill: float | None
    shade: int


@dataclass(frozen=True)
class HeatMap:
    """A row per forecaster in the order of rank, and a column per group. Skill is against `scaled_to`, or all."""

    by: Grouping
    keys: list[str | int]
    rows: dict[str, list[Cell | None]]
    scaled_to: str | None
    is_ratio: bool
    left_out: int


def heat_map(view: View, query: LeaderboardQuery) -> HeatMap | Omitted | None:
    """By the query's `by`; without one, by horizon if there are several."""
    query = query.filled_from(view.preset)
    by = query.by or ("horizon" if len(distinct(view.panel.horizons)) > 1 else None)
    if by is None:
        return None
    query = query.model_copy(update={"by": by})
    key = "heat map", query.model_dump_json(include=set(LeaderboardQuery.model_fields))
    return attempt(lambda: kept(view, key, lambda: _of(leaderboard(view, query), by)))


def _of(board: Leaderboard, by: Grouping) -> HeatMap | Omitted | None:
    groups = board.groups or []
    if len(groups) > _MOST_GROUPS:
        return Omitted(f"There are {len(groups):,} groups, and room for {_MOST_GROUPS}. Select fewer.")
    tables = [board.entries, *(group.entries for group in groups)]
    names = list(dict.fromkeys(entry.forecaster for entries in tables for entry in entries))
    rows: dict[str, list[Cell | None]] = {name: [None] * len(groups) for name in names[:_MOST_FORECASTERS]}
    is_ratio = board.skill_type == "ratio"
    for column, group in enumerate(groups):
        widest = max((abs(entry.relative_skill) for entry in group.entries), default=0.0)
        for entry in (entry for entry in group.entries if entry.forecaster in rows):
            skill = entry.scaled_skill if board.scaled_to else entry.relative_skill
            if skill is None or group.skill_type != board.skill_type:
                rows[entry.forecaster][column] = Cell(entry, None, 0)
            else:
                steps = math.log(max(skill, 1e-9)) / _STEP if is_ratio else _SHADES * skill / (widest or 1)
                rows[entry.forecaster][column] = Cell(entry, skill, max(-_SHADES, min(round(steps), _SHADES)))
    keys = [group.key for group in groups]
    return HeatMap(by, keys, rows, board.scaled_to, is_ratio, len(names) - len(rows)) if names else None
