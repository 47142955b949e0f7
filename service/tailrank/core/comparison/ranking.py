"""The leaderboard: the standings, and how far they can be trusted."""

from dataclasses import dataclass, field

import numpy as np

from tailrank.core.arrays import Floats, Ints
from tailrank.core.comparison import bootstrap, confidence_set
from tailrank.core.comparison.anytime import Anytime, anytime
from tailrank.core.comparison.cautions import Cautions
from tailrank.core.comparison.diebold_mariano import CONSTANT, NO_OVERLAP, ONLY_ONE, compare_scores
from tailrank.core.comparison.missing import Contenders
from tailrank.core.comparison.scoreboard import Scoreboard, Scored, Units
from tailrank.core.comparison.standings import Standings, summary
from tailrank.core.errors import Notice, shown

ROBUST = "The tests are about mean scores, not worst-case ones. Leave out epsilon to get them."
UNTESTED = "Select this group alone for the tests of its gaps."
TOO_MANY = f"The confidence set is computed for at most {confidence_set.MOST_MODELS:,} ranked forecasters."
NOTHING_COMMON = "The confidence set needs targets that every ranked forecaster covers. Raise min_coverage."


@dataclass(frozen=True, kw_only=True)
class Gap:
    """The entry's score minus the leader's, with a 95% interval and a two-sided Diebold–Mariano p-value.

    `reason` says why a value is null.
    """

    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None
    anytime: Anytime = field(default_factory=Anytime)
    reason: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class RankInterval:
    """The best and the worst rank that the data leave open. At 90% confidence, this holds for all entries at once."""

    low: int
    high: int


@dataclass(frozen=True, kw_only=True)
class LeaderboardEntry:
    """A ranked forecaster's row on the leaderboard.

    `score` is the mean over `n` targets; with `epsilon`, the worst-case mean, `degenerate` if the largest score.
    `n_missing` counts the eligible targets that it has no forecast for. The 90% model confidence set holds those
    who can't be told from the best; `reason` says why membership and `rank_interval` are null.
    `parts` add up to `mean_score`. `scaled_skill` is `relative_skill` over the baseline's. `interval_coverage` is the
    share of outcomes in each central interval, ends included. `median_error` is the median's mean absolute error, and
    `median_scaled_skill` the scaled skill by that error.
    With `part=private`, `public_rank` is its rank on the public targets.
    """

    rank: int
    forecaster: str
    score: float
    n: int
    coverage: float
    gap: Gap
    mcs_p_value: float | None
    in_confidence_set: bool | None
    rank_interval: RankInterval | None
    relative_skill: float
    mean_score: float
    degenerate: bool
    n_missing: int
    parts: dict[str, float]
    scaled_skill: float | None = None
    interval_coverage: dict[str, float] = field(default_factory=dict)
    median_error: float | None = None
    median_scaled_skill: float | None = None
    reason: str | None
    public_rank: int | None = None
    public_rank_interval: RankInterval | None = None


@dataclass(frozen=True)
class Ranking:
    """The leaderboard's rows, best first, and the warnings of their tests.

    The confidence set flipped the signs of `batches` of `block` units each, or without `batches`, resampled blocks.
    """

    entries: list[LeaderboardEntry]
    warnings: list[Notice]
    block: int | None = None
    batches: int | None = None


@dataclass
class _Inference:
    """What the tests found, by forecaster. Whoever has no confidence set p-value has `reason`."""

    cautions: Cautions
    gaps: dict[str, Gap] = field(default_factory=dict)
    p_values: dict[str, float] = field(default_factory=dict)
    ranks: dict[str, tuple[int, int]] = field(default_factory=dict)
    block: int | None = None
    batches: int | None = None
    reason: str | None = None


def ranking(
    board: Scoreboard,
    contenders: Contenders,
    standings: Standings,
    *,
    epsilon: float = 0.0,
    block: int | None = None,
    tests_gaps: bool = True,
) -> Ranking:
    """The standings with their tests. With `block`, the confidence set is by the bootstrap.

    Unless it `tests_gaps`, each gap is only an estimate.
    """
    if not standings.places:
        return Ranking([], [])
    found = _Inference(Cautions() if epsilon else Cautions.of(board))
    if epsilon:
        _add_robust_gaps(found, board, contenders, standings, epsilon)
    else:
        _add_gaps(found, board, contenders, standings, tests_gaps)
        _add_confidence_set(found, board, contenders, standings, block)
    entries = []
    for place in standings.places:
        name = place.forecaster
        entrant, sent, p_value = contenders.entrants[name], len(board.entrants[name]), found.p_values.get(name)
        low, high = found.ranks.get(name, (1, len(standings.places)))
        interval = RankInterval(min(low, place.rank), max(high, place.rank))
        entries.append(
            LeaderboardEntry(
                rank=place.rank,
                forecaster=name,
                score=place.score,
                n=len(entrant),
                coverage=sent / contenders.n_eligible,
                gap=found.gaps[name],
                mcs_p_value=p_value,
                in_confidence_set=None if p_value is None else p_value >= confidence_set.SIGNIFICANCE,
                rank_interval=None if p_value is None else interval,
                relative_skill=place.relative_skill,
                mean_score=entrant.mean if epsilon else place.score,
                degenerate=place.degenerate,
                n_missing=contenders.n_eligible - sent,
                parts={},
                reason=found.reason if p_value is None else None,
            )
        )
    return Ranking(entries, found.cautions.notices(), found.block, found.batches)


def lead_over_time(board: Scoreboard, entrant: Scored, leader: Scored) -> tuple[Ints, Floats]:
    """The times that both cover, and the running sum over them of the entrant's scores minus the leader's."""
    own, best = board.on_common_targets([entrant, leader])
    if not len(own):
        return own.targets, own.scores
    rounds = board.rounds(own.targets)
    return rounds.times, np.cumsum(np.add.reduceat(own.scores - best.scores, rounds.starts))


def _add_gaps(found: _Inference, board: Scoreboard, contenders: Contenders, standings: Standings, tested: bool) -> None:
    leader = standings.places[0].forecaster
    board.charge_pairs(len(contenders.entrants), passes=1)
    for name, entrant in contenders.entrants.items():
        own, best = board.on_common_targets([entrant, contenders.entrants[leader]])
        if not len(own):
            found.gaps[name] = Gap(reason=NO_OVERLAP)
            continue
        if not tested:
            found.gaps[name] = Gap(estimate=float((own.scores - best.scores).sum()) / len(own), reason=UNTESTED)
            continue
        units = board.units(own.targets)
        test = compare_scores(own.scores, best.scores, units)
        found.gaps[name] = Gap(
            estimate=test.mean,
            low=test.low,
            high=test.high,
            p_value=test.p_value,
            anytime=anytime(test, units, board.central_level),
            reason=test.reason,
            note="This is the leader." if name == leader else test.note,
        )
        found.cautions.add_test(test, units)
        if test.note and name != leader:
            found.cautions.details.setdefault("identical", f"{shown(name)} and {shown(leader)} have identical scores.")
        elif test.reason == CONSTANT[board.unit]:
            detail = (
                f"The scores of {shown(name)} and {shown(leader)} differ by the same amount throughout. "
                "The confidence set takes that as certain, though the data show nothing of how it could vary."
            )
            found.cautions.details.setdefault("constant_difference", detail)


def _add_robust_gaps(
    found: _Inference, board: Scoreboard, contenders: Contenders, standings: Standings, epsilon: float
) -> None:
    found.reason, leader = ROBUST, standings.places[0]
    for place in standings.places:
        if contenders.missing != "pairwise":
            found.gaps[place.forecaster] = Gap(estimate=place.score - leader.score, reason=ROBUST)
            continue
        own, best = board.on_common_targets([contenders.entrants[each.forecaster] for each in (place, leader)])
        found.gaps[place.forecaster] = (
            Gap(estimate=summary(own, epsilon)[0] - summary(best, epsilon)[0], reason=ROBUST)
            if len(own)
            else Gap(reason=NO_OVERLAP)
        )
    if count := sum(place.degenerate for place in standings.places):
        detail = f"At epsilon {epsilon:g}, the score of {count} forecaster(s) is just their largest. Lower epsilon."
        found.cautions.details["degenerate"] = detail


def _add_confidence_set(
    found: _Inference, board: Scoreboard, contenders: Contenders, standings: Standings, block: int | None
) -> None:
    names = [place.forecaster for place in standings.places]
    if len(names) > confidence_set.MOST_MODELS:
        found.reason = TOO_MANY
        return
    entrants = board.on_common_targets([contenders.entrants[name] for name in names])
    if not len(entrants[0]):
        found.reason = NOTHING_COMMON
        return
    units = board.units(entrants[0].targets)
    found.reason = _obstacle(units, block)
    if found.reason is not None:
        # Nobody is "in" a set that was not computed, but for a lone entrant or leaders that no test could tell apart.
        # Under pairwise, even those may not be the best on the common targets.
        copies = [name for name in names if found.gaps[name].note]
        if len(units) > 1 and (len(names) == 1 or (len(copies) > 1 and contenders.missing != "pairwise")):
            found.p_values = dict.fromkeys(copies, 1.0)
        return
    totals = np.column_stack([units.totals(entrant.scores) for entrant in entrants])
    if block is None:
        found.batches = confidence_set.batch_count(units)
        found.block, result = len(units) // found.batches, confidence_set.by_sign_flips(totals, found.batches)
        found.cautions.add_batches(totals, found.batches, units)
    else:
        found.block, result = block, confidence_set.by_bootstrap(totals, block)
        found.cautions.add_bootstrap(result.p_values.tolist())
    found.p_values = dict(zip(names, result.p_values.tolist(), strict=True))
    bounds = zip(result.best_ranks.tolist(), result.worst_ranks.tolist(), strict=True)
    found.ranks = dict(zip(names, bounds, strict=True))
    if result.p_values.min() < 1:
        found.cautions.add_sample(units)
    if units.n_targets < contenders.n_targets:
        detail = (
            f"The confidence set rests on the {units.n_targets:,} of {contenders.n_targets:,} targets that every "
            "ranked forecaster covers, so it can disagree with the ranks."
        )
        found.cautions.details["confidence_set_on_common_targets"] = detail


def _obstacle(units: Units, block: int | None) -> str | None:
    """Why these units give no confidence set; None if they do."""
    n = len(units)
    if n == 1:
        return ONLY_ONE[units.unit]
    if block is not None:
        return bootstrap.obstacle(n, block)
    if n < bootstrap.LEAST_TIMES:
        common = f"{bootstrap.LEAST_TIMES} or more common {'times' if units.unit == 'time' else 'series'}"
        return f"The confidence set needs scores on {common}, and has {n}."
    return None
