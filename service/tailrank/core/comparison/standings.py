"""The order of the contenders: by mean score, worst-case mean score or relative skill."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.comparison.missing import Contenders
from tailrank.core.comparison.scoreboard import ROUNDING, Scoreboard
from tailrank.core.errors import Notice, shown
from tailrank.core.worst_case import worst_case

SkillType = Literal["ratio", "difference"]

_WORST_CASE_PASSES = 8
# A ratio whose logarithm is beyond this is not a float.
_LARGEST_LOG = 700


@dataclass(frozen=True)
class Standing:
    rank: int
    forecaster: str
    score: float
    degenerate: bool
    relative_skill: float


@dataclass(frozen=True)
class Standings:
    """The contenders' places: best first, and by name among those who share a rank."""

    places: list[Standing]
    skill_type: SkillType
    warnings: list[Notice]


def summary(scores: Floats, epsilon: float) -> tuple[float, bool]:
    """The mean, or the worst-case mean, and whether that is just the largest score."""
    if epsilon == 0:
        return float(scores.mean()), False
    worst = worst_case(scores, epsilon)
    return worst.value, worst.degenerate


def standings(board: Scoreboard, field: Contenders, *, non_negative: bool, epsilon: float = 0.0) -> Standings:
    """The contenders' ranks, scores and relative skills. With `epsilon`, scores are worst-case means."""
    names, warnings = list(field.entrants), []
    if not names:
        return Standings([], "ratio" if non_negative else "difference", [])
    passes = _WORST_CASE_PASSES if epsilon else 0
    work.charge(passes * sum(map(len, field.entrants.values())), f"{len(names):,} forecasters")
    scores, degenerate = zip(*(summary(entrant.scores, epsilon) for entrant in field.entrants.values()), strict=True)
    keys = np.array(scores)
    if field.missing == "pairwise":
        board.charge_pairs(math.comb(len(names), 2), 2 * passes)
        against = _on_overlaps(board, field, keys, epsilon)
        warnings += _overlap_warnings(names, against)
        ratios = _pairwise_ratios(against) if non_negative else None
        skills = keys = np.nanmean(against - against.T, axis=1) if ratios is None else ratios
        sizes = np.nanmean(np.abs(against), axis=1) if ratios is None else ratios
    else:
        ratios = _common_ratios(keys) if non_negative else None
        skills, sizes = keys - keys.mean() if ratios is None else ratios, np.abs(keys)
    if non_negative and ratios is None:
        detail = "A total score is zero or too near it to divide by, so relative_skill is a mean difference."
        warnings.append(Notice("skill_as_difference", detail))
    places = [
        Standing(rank, name, score, at_largest, skill)
        for rank, name, score, at_largest, skill in zip(
            _ranks(keys, sizes), names, scores, degenerate, skills.tolist(), strict=True
        )
    ]
    places.sort(key=lambda place: (place.rank, place.forecaster))
    return Standings(places, "difference" if ratios is None else "ratio", warnings)


def _on_overlaps(board: Scoreboard, field: Contenders, own: Floats, epsilon: float) -> Floats:
    """The table of scores on overlaps: row i, column j is i's on the targets shared with j, or NaN.

    `own` are the entrants' scores on all of their targets.
    """
    entrants = list(field.entrants.values())
    against = np.repeat(own[:, None], len(own), axis=1)
    for i, j in combinations(range(len(entrants)), 2):
        first, second = board.on_common_targets([entrants[i], entrants[j]])
        for row, column, overlap in ((i, j, first), (j, i, second)):
            if len(overlap) < len(entrants[row]):
                against[row, column] = summary(overlap.scores, epsilon)[0] if len(overlap) else np.nan
        work.progress(i, len(entrants))
    return against


def _overlap_warnings(names: list[str], against: Floats) -> list[Notice]:
    apart = np.argwhere(np.isnan(against))
    if not len(apart):
        return []
    a, b = (shown(names[index]) for index in apart[0])
    detail = (
        f"{len(apart) // 2:,} pair(s) of forecasters, such as {a} and {b}, have no target in common. "
        "They are left out of relative_skill, so their order says little."
    )
    return [Notice("no_overlap", detail)]


def _pairwise_ratios(against: Floats) -> Floats | None:
    """Each entrant's geometric mean of its score ratios to all; None if one of them has no finite value."""
    differ = np.abs(against - against.T) > 0
    if np.any(against[differ] <= 0):
        return None
    logs = np.log(against, out=against * 0, where=differ)
    return _from_logs(np.nanmean(logs - logs.T, axis=1))


def _common_ratios(scores: Floats) -> Floats | None:
    """The same geometric means where all overlaps are equal, without a table of pairs."""
    if scores.min() <= 0:
        return None if scores.any() else np.ones(len(scores))
    return _from_logs(np.log(scores) - np.log(scores).mean())


def _from_logs(mean_logs: Floats) -> Floats | None:
    return np.exp(mean_logs) if np.abs(mean_logs).max() < _LARGEST_LOG else None


def _ranks(keys: Floats, sizes: Floats) -> list[int]:
    """The rank of each key, as in 1, 1, 3: keys that differ by rounding alone share one."""
    ranks = [0] * len(keys)
    order = np.argsort(keys, kind="stable").tolist()
    head, rank = order[0], 1
    for position, index in enumerate(order, start=1):
        if keys[index] - keys[head] > ROUNDING * min(sizes[index], sizes[head]):
            head, rank = index, position
        ranks[index] = rank
    return ranks
