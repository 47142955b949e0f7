"""Pairwise comparisons, each on the pair's own overlap."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from math import comb

from tailrank.core import work
from tailrank.core.comparison.anytime import Anytime, anytime
from tailrank.core.comparison.cautions import Cautions
from tailrank.core.comparison.diebold_mariano import NO_OVERLAP, Zone, compare_scores
from tailrank.core.comparison.holm import holm
from tailrank.core.comparison.scoreboard import Scoreboard
from tailrank.core.errors import Notice
from tailrank.core.worst_case import flip_epsilon

_PASSES_PER_PAIR = 10
_COST_PER_TEST = 30_000


@dataclass(frozen=True, kw_only=True)
class PairComparison:
    """A Diebold–Mariano test of a against b, on `n_targets` targets at `n` times, or in `n` series.

    `mean_difference` is a's score minus b's, so it is negative when a is better; `low` and `high` are its 95%
    interval. `p_value` is two-sided, and `adjusted_p_value` is Holm's over the pairs in the answer. `zone` is green
    if a is better in a one-sided test at 5%, red if it is worse, else yellow. `flip_epsilon` is the smallest
    Kullback–Leibler radius within which the better one can lose, and null if it loses on no target.
    `reason` says why a test is null.
    """

    a: str
    b: str
    n: int = 0
    n_targets: int = 0
    mean_difference: float | None = None
    statistic: float | None = None
    p_value: float | None = None
    adjusted_p_value: float | None = None
    low: float | None = None
    high: float | None = None
    anytime: Anytime = field(default_factory=Anytime)
    lags: int | None = None
    zone: Zone | None = None
    flip_epsilon: float | None = None
    reason: str | None = None
    note: str | None = None


def pairs_among(names: list[str], a: str | None, b: str | None) -> list[tuple[str, str]]:
    """The pairs of a against b. A side that is None stands for everyone else."""
    if a is not None:
        return [(a, name) for name in names if name != a and b in (None, name)]
    if b is not None:
        return [(name, b) for name in names if name != b]
    work.charge(comb(len(names), 2) * _COST_PER_TEST, f"all pairs of {len(names):,} forecasters")
    return list(combinations(names, 2))


def compare_pairs(
    board: Scoreboard, names: list[tuple[str, str]], lags: int | None = None
) -> tuple[list[PairComparison], list[Notice]]:
    """A test of each named pair, with Holm's adjustment over all of them, and the warnings."""
    board.charge_pairs(len(names), _PASSES_PER_PAIR)
    pairs: list[PairComparison] = []
    cautions = Cautions.of(board)
    for a, b in names:
        pairs.append(_compare(board, a, b, lags, cautions))
        work.progress(len(pairs), len(names))
    tested = {index: pair.p_value for index, pair in enumerate(pairs) if pair.p_value is not None}
    for index, adjusted in zip(tested, holm(list(tested.values())).tolist(), strict=True):
        pairs[index] = replace(pairs[index], adjusted_p_value=adjusted)
    return pairs, cautions.notices()


def _compare(board: Scoreboard, a: str, b: str, lags: int | None, cautions: Cautions) -> PairComparison:
    first, second = board.on_common_targets([board.entrants[a], board.entrants[b]])
    if not len(first):
        return PairComparison(a=a, b=b, reason=NO_OVERLAP)
    units = board.units(first.targets)
    test = compare_scores(first.scores, second.scores, units, lags)
    cautions.add_test(test, units)
    differences = first.scores - second.scores
    return PairComparison(
        a=a,
        b=b,
        n=test.n,
        n_targets=len(first),
        mean_difference=test.mean,
        statistic=test.statistic,
        p_value=test.p_value,
        low=test.low,
        high=test.high,
        anytime=anytime(test, units, board.central_level),
        lags=test.lags,
        zone=test.zone,
        flip_epsilon=None if test.note else flip_epsilon(differences if differences.mean() <= 0 else -differences),
        reason=test.reason,
        note=test.note,
    )
