"""What a leaderboard says of an entry besides its score: the score's parts, interval coverage, the median's error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tailrank.analyses.tally import ERROR, Measure, Tally
from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison.missing import Contenders
from tailrank.core.comparison.ranking import LeaderboardEntry
from tailrank.core.comparison.scoreboard import Scoreboard, Scored
from tailrank.core.comparison.standings import Standings, skill_ratios


@dataclass(frozen=True)
class Table:
    """A ranking on the targets at the tally's positions `members`, or on all if that is None."""

    board: Scoreboard
    field: Contenders
    order: Standings
    entries: list[LeaderboardEntry]
    members: Ints | None = None


def measured(tally: Tally, table: Table, baseline: str | None) -> list[LeaderboardEntry]:
    """The table's entries, with means over the targets that they are ranked on. In a filled gap, the filler's count."""
    means: dict[str, dict[Measure, float]] = {}
    errors: dict[str, Scored] = {}
    for name, entrant in table.field.entrants.items() if tally.measures else ():
        targets = entrant.targets if table.members is None else table.members[entrant.targets]
        sums, weights = _sums_at(tally, targets, name, table.field.baseline), tally.weights[targets]
        means[name] = dict(zip(tally.measures, (sums.sum(axis=0) / weights.sum()).tolist(), strict=True))
        if ERROR in tally.measures and baseline in table.field.entrants:
            errors[name] = table.board.scored(entrant.targets, sums[:, tally.measures.index(ERROR)] / weights)
    return _entries(table, means, errors, baseline)


def _sums_at(tally: Tally, targets: Ints, name: str, filler: str | None) -> Floats:
    own = tally.forecasts[name]
    rows = np.minimum(np.searchsorted(own.targets, targets), len(own) - 1)
    sums, gaps = own.values[rows], own.targets[rows] != targets
    if filler is not None and gaps.any():
        sums[gaps] = _sums_at(tally, targets[gaps], filler, None)
    return sums


def scaled_skills(order: Standings, baseline: str | None) -> dict[str, float]:
    """Each relative skill over the baseline's; none if the baseline has no rank, or skills are no ratios."""
    places = order.places if order.skill_type == "ratio" else []
    return _scaled({place.forecaster: place.relative_skill for place in places}, baseline)


def _scaled(skills: dict[str, float], baseline: str | None) -> dict[str, float]:
    if baseline not in skills:
        return {}
    return {name: ratio for name, skill in skills.items() if math.isfinite(ratio := skill / skills[baseline])}


def _entries(
    table: Table, means: dict[str, dict[Measure, float]], errors: dict[str, Scored], baseline: str | None
) -> list[LeaderboardEntry]:
    skills, median_skills = scaled_skills(table.order, baseline), _scaled(skill_ratios(table.board, errors), baseline)
    return [
        replace(
            entry,
            parts={key: mean for (field, key), mean in own.items() if field == "parts"},
            interval_coverage={key: mean for (field, key), mean in own.items() if field == "interval_coverage"},
            median_error=own.get(ERROR),
            scaled_skill=skills.get(entry.forecaster),
            median_scaled_skill=median_skills.get(entry.forecaster),
        )
        for entry in table.entries
        for own in [means.get(entry.forecaster, {})]
    ]
