"""The order of the contenders: by mean score, worst-case mean score or relative skill."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.comparison.missing import Contenders
from tailrank.core.comparison.scoreboard import ROUNDING, Scoreboard, Scored
from tailrank.core.comparison.skill import LARGEST_LOG, Tournament, scores_on_overlaps
from tailrank.core.errors import Notice, shown
from tailrank.core.worst_case import worst_case

SkillType = Literal["ratio", "difference"]

_WORST_CASE_PASSES = 8
_KINGMAKERS_TRIED = 3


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


def summary(entrant: Scored, epsilon: float) -> tuple[float, bool]:
    """The mean, or the worst-case mean, and whether that is just the largest score."""
    if epsilon == 0:
        return entrant.mean, False
    worst = worst_case(entrant.unweighted, epsilon, None if entrant.weights is None else entrant.weights / len(entrant))
    return worst.value, worst.degenerate


def standings(board: Scoreboard, field: Contenders, *, non_negative: bool, epsilon: float = 0.0) -> Standings:
    """The contenders' ranks, scores and relative skills. With `epsilon`, scores are worst-case means."""
    names, warnings = list(field.entrants), []
    if not names:
        return Standings([], "ratio" if non_negative else "difference", [])
    passes = _WORST_CASE_PASSES if epsilon else 0
    work.charge(passes * sum(map(len, field.entrants.values())), f"{len(names):,} forecasters")
    scores, degenerate = zip(*(summary(entrant, epsilon) for entrant in field.entrants.values()), strict=True)
    means = np.array(scores)
    if field.missing == "pairwise":
        worst = (lambda some: summary(some, epsilon)[0]) if epsilon else None
        against = scores_on_overlaps(board, list(field.entrants.values()), means, worst)
        tournament = Tournament.of(against, non_negative)
        keys = tournament.keys()
        ordered = _alike_by_score(field, keys, scores)
        ranks, skills = _ranks(ordered, tournament.sizes()), np.array(keys, dtype=float)
        warnings += _overruled_skill(names, ranks, _ranks(keys, tournament.sizes()))
        ratios = np.exp(skills) if tournament.in_logs else None
        warnings += _overlap_warnings(names, against)
        warnings += _fragile_leader(names, against, tournament, ranks, non_negative)
    else:
        filled = field.missing == "baseline" and not epsilon
        ranks = _ranks_with_gaps_filled(board, field) if filled else _ranks(scores, np.abs(means))
        ratios, skills = _common_ratios(means) if non_negative else None, means - means.mean()
    if non_negative and ratios is None:
        detail = "A total score is zero or too near it to divide by, so relative_skill is a mean difference."
        warnings.append(Notice("skill_as_difference", detail))
    places = [
        Standing(rank, name, score, at_largest, skill)
        for rank, name, score, at_largest, skill in zip(
            ranks, names, scores, degenerate, (skills if ratios is None else ratios).tolist(), strict=True
        )
    ]
    places.sort(key=lambda place: (place.rank, place.forecaster))
    return Standings(places, "difference" if ratios is None else "ratio", warnings)


def skill_ratios(board: Scoreboard, entrants: dict[str, Scored]) -> dict[str, float]:
    """Each entrant's relative skill by scores that can't be negative, without an order; none if they are no ratios."""
    if not entrants:
        return {}
    means = np.array([entrant.mean for entrant in entrants.values()])
    tournament = Tournament.of(scores_on_overlaps(board, list(entrants.values()), means, None), True)
    if not tournament.in_logs:
        return {}
    return dict(zip(entrants, np.exp(np.nanmean(tournament.terms - tournament.terms.T, axis=1)).tolist(), strict=True))


def _alike_by_score(field: Contenders, keys: list[Fraction], scores: Sequence[float]) -> list[Fraction]:
    """The keys, dealt out again by score among entrants with the same targets, whose order no third may change."""
    alike: dict[tuple[int, int], list[int]] = {}
    for index, entrant in enumerate(field.entrants.values()):
        alike.setdefault((len(entrant), hash(entrant.targets.tobytes())), []).append(index)
    dealt = keys.copy()
    for group in alike.values():
        own, places = [scores[index] for index in group], sorted(keys[index] for index in group)
        for index, rank in zip(group, _ranks(own, np.abs(own)), strict=True):
            dealt[index] = places[rank - 1]
    return dealt


def _overruled_skill(names: list[str], ranks: list[int], by_skill: list[int]) -> list[Notice]:
    moved = [shown(name) for name, rank, other in zip(names, ranks, by_skill, strict=True) if rank != other]
    detail = (
        f"The ranks of {', '.join(moved[:5])} do not follow relative_skill. Forecasters with the same targets are "
        "ordered by their scores on all of them, which a third who covers only some can't change."
    )
    return [Notice("same_targets", detail)] if moved else []


def _ranks_with_gaps_filled(board: Scoreboard, field: Contenders) -> list[int]:
    """Ranks by total score. The baseline's part is added exactly, lest a huge one swallow an entrant's own."""
    keys, sizes = [], []
    for name, entrant in field.entrants.items():
        covered = board.covered_by_any([board.entrants[name]])
        sent = covered[entrant.targets]
        own = float(entrant.scores[sent].sum())
        keys.append(Fraction(own) + Fraction(float(entrant.scores[~sent].sum())))
        sizes.append(abs(own) * len(entrant) / max(board.count(covered & board.covered_by_any([entrant])), 1))
    return _ranks(keys, np.array(sizes))


def _fragile_leader(
    names: list[str], against: Floats, tournament: Tournament, ranks: list[int], non_negative: bool
) -> list[Notice]:
    """The warning, if someone else would lead with one other entrant left out."""
    leader = ranks.index(1)
    for third in tournament.kingmakers(leader)[:_KINGMAKERS_TRIED].tolist():
        rest = [index for index in range(len(names)) if index != third]
        smaller = Tournament.of(against[np.ix_(rest, rest)], non_negative)
        again = _ranks(smaller.keys(), smaller.sizes())
        if again[rest.index(leader)] > 1:
            first, other, heir = (shown(names[index]) for index in (leader, third, rest[again.index(1)]))
            detail = (
                f"Without {other}, {heir} would lead instead of {first}. Under missing=pairwise each is compared with "
                f"{other} on the targets that they share, so a third forecaster decides the lead. If its forecasts "
                f"are faulty, add {other} to the competition's disqualified; else read the lead as undecided, or "
                "use missing=common."
            )
            return [Notice("fragile_leader", detail)]
    return []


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


def _common_ratios(scores: Floats) -> Floats | None:
    """Each score over the geometric mean of all; None if one of these ratios has no finite value."""
    if scores.min() <= 0:
        return None if scores.any() else np.ones(len(scores))
    logs = np.log(scores) - np.log(scores).mean()
    return np.exp(logs) if np.abs(logs).max() < LARGEST_LOG else None


def _ranks(keys: Sequence[float] | Sequence[Fraction], sizes: Floats) -> list[int]:
    """The rank of each key, as in 1, 1, 3: keys that differ by rounding alone share one."""
    ranks = [0] * len(keys)
    order = sorted(range(len(keys)), key=lambda index: (float(keys[index]), keys[index]))
    head, rank = order[0], 1
    for position, index in enumerate(order, start=1):
        if float(keys[index] - keys[head]) > ROUNDING * min(sizes[index], sizes[head]):
            head, rank = index, position
        ranks[index] = rank
    return ranks
