"""The leaderboard in one sentence, which claims no more than its table and its warnings allow."""

from collections.abc import Collection

from tailrank.analyses.leaderboard import Leaderboard
from tailrank.core.comparison.cautions import is_narrowly_excluded
from tailrank.core.comparison.ranking import LeaderboardEntry

_SHORT = "the history is too short to be sure"
_PARTIAL = "that rests on only part of the forecasts"
# By the code of a warning: why not to rely on a forecaster's being outside the confidence set. The first counts.
_DOUBTS = {
    "look_ahead": "a forecaster may have seen its outcomes",
    "fragile_leader": "the lead depends on who else takes part",
    "short_history": _SHORT,
    "few_times": _SHORT,
    "overlapping_horizons": _SHORT,
    "persistent_differences": _SHORT,
    "few_tail_events": "there are too few outcomes in the tail to be sure",
    "constant_difference": "a difference that never varies can't be tested",
    "series_as_units": "that may hold for these dates only",
    "few_common_targets": _PARTIAL,
    "confidence_set_on_common_targets": _PARTIAL,
    "mostly_unranked": _PARTIAL,
}


def is_narrowly_out(board: Leaderboard, entry: LeaderboardEntry) -> bool:
    """Whether an entry is outside the confidence set, but not clearly behind the leader."""
    if entry.mcs_p_value is None or entry.in_confidence_set:
        return False
    gap_is_open = entry.rank > 1 and entry.gap.low is not None and entry.gap.low <= 0
    return gap_is_open or (board.batches is None and is_narrowly_excluded(entry.mcs_p_value))


def evidence(board: Leaderboard, warnings: Collection[str]) -> str:
    """What follows "A leads" in the sentence, for two or more entries. `warnings` are the codes of those shown."""
    rivals = [entry for entry in board.entries if entry.rank > 1]
    if not rivals:
        return "."
    if board.epsilon:
        return " by worst-case score, which has no test."
    if any(entry.in_confidence_set is None for entry in rivals):
        return ", but the lead can't be tested against the whole field."
    if not any(entry.in_confidence_set for entry in board.entries if entry.rank == 1):
        return ", but not on the targets that all cover, so the lead is undecided."
    doubt = next((words for code, words in _DOUBTS.items() if code in warnings), None)
    open_cases = sum(bool(entry.in_confidence_set) or is_narrowly_out(board, entry) for entry in rivals)
    if open_cases == len(rivals):
        return f", but against {_others(open_cases, len(rivals))} the data leave the lead undecided."
    if open_cases:
        rest = f"; the rest seem to be behind, though {doubt}" if doubt else ""
        return f", but against {_others(open_cases, len(rivals))} the data leave the lead undecided{rest}."
    others = _others(len(rivals), len(rivals))
    if doubt:
        return f" and seems to be ahead of {others}, but {doubt}."
    if any(entry.gap.anytime.low is not None and not entry.gap.anytime.decided for entry in rivals):
        return f", ahead of {others} by more than chance at a single look, though not yet if you look every day."
    return f", ahead of {others} by more than chance."


def _others(count: int, rivals: int) -> str:
    if count < rivals:
        return f"{count:,} of the {rivals:,} others"
    return {1: "the other forecaster", 2: "both others"}.get(rivals, f"all {rivals:,} others")
