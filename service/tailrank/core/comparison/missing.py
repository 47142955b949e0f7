"""Who gets a rank, and on which scores, when forecasts are missing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.comparison.scoreboard import ROUNDING, Scoreboard, Scored
from tailrank.core.errors import Notice, TailrankError, shown

Missing = Literal["common", "baseline", "pairwise"]

_SPANS_TRIED = 50


@dataclass(frozen=True)
class Unranked:
    """A forecaster without a rank. `reason` says what would earn one."""

    forecaster: str
    coverage: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class Contenders:
    """The entrants that get a rank, with the scores that count, and the forecasters that get none.

    Unless `missing` is pairwise, all `entrants` are on the same targets.
    """

    missing: Missing
    baseline: str | None
    min_coverage: float
    entrants: dict[str, Scored]
    unranked: list[Unranked]
    n_targets: int
    n_eligible: int
    warnings: list[Notice]


def contenders(board: Scoreboard, missing: Missing, baseline: str | None, min_coverage: float) -> Contenders:
    """Those on the board who cover enough to be ranked, with their gaps treated as `missing` says."""
    if missing == "baseline" and baseline is None:
        detail = "missing=baseline needs a baseline: name the forecaster whose scores fill the gaps."
        raise TailrankError("baseline_required", detail, parameter="baseline")
    n_eligible = board.count(board.covered_by_any(board.entrants.values()))
    entrants, unranked, warnings = {}, [], []
    for name, entrant in board.entrants.items():
        if reason := _too_little(len(entrant), n_eligible, min_coverage):
            unranked.append(Unranked(name, len(entrant) / max(n_eligible, 1), reason))
        else:
            entrants[name] = entrant

    if missing == "baseline" and baseline is not None and entrants:
        if filler := board.entrants.get(baseline):
            work.charge(len(entrants) * len(board.times) * 2, f"the gaps of {len(entrants):,} forecasters to fill")
            entrants = {
                name: entrant if len(entrant) == n_eligible else board.filled_from(entrant, filler)
                for name, entrant in entrants.items()
            }
        else:
            detail = f"The baseline {shown(baseline)} has no scored forecast in this selection, so no gap is filled."
            warnings.append(Notice("baseline_absent", detail))

    if missing == "pairwise" or not entrants:
        n_targets = board.count(board.covered_by_any(entrants.values()))
    else:
        entrants = dict(zip(entrants, board.on_common_targets(list(entrants.values())), strict=True))
        n_targets = len(next(iter(entrants.values())))
        if not n_targets:
            reason = (
                "No target is covered by every forecaster with enough coverage. "
                "Use missing=pairwise, raise min_coverage, or select fewer series."
            )
            unranked += [Unranked(name, len(board.entrants[name]) / n_eligible, reason) for name in entrants]
            entrants = {}
        elif n_targets < n_eligible:
            detail = (
                f"The ranking uses the {n_targets:,} of {n_eligible:,} targets on which every ranked forecaster has "
                "a score. To count the rest, use missing=pairwise, or missing=baseline with a complete baseline."
            )
            warnings.append(Notice("targets_left_out", detail))
        if 2 * n_targets < n_eligible:
            detail = (
                f"Only {n_targets:,} of {n_eligible:,} targets are common to the forecasters with enough coverage, so "
                "most forecasts don't count, and the order could be quite different on the rest. Use "
                "missing=pairwise, or raise min_coverage."
            )
            warnings.append(Notice("few_common_targets", detail))
    return Contenders(
        missing=missing,
        baseline=baseline if missing == "baseline" else None,
        min_coverage=min_coverage,
        entrants=entrants,
        unranked=sorted(unranked, key=lambda entry: (-entry.coverage, entry.forecaster)),
        n_targets=n_targets,
        n_eligible=n_eligible,
        warnings=warnings,
    )


def mostly_unranked(
    board: Scoreboard, min_coverage: float, show: Callable[[Ints], Sequence[str | int]]
) -> list[Notice]:
    """The warning, if `min_coverage` leaves out half of those with scores, or more. `show` writes times."""
    field = [entrant for entrant in board.entrants.values() if len(entrant)]
    covered = board.covered_by_any(field)
    eligible, n_eligible = np.flatnonzero(covered), board.count(covered)
    short = [entrant for entrant in field if _too_little(len(entrant), n_eligible, min_coverage)]
    if not short or 2 * len(short) < len(field):
        return []
    # Each candidate is a first and a last time: those that all of them share, that any has, or that one has.
    own = board.times[np.array([entrant.targets[[0, -1]] for entrant in short])]
    firsts, lasts = own.T
    spans = np.vstack([[firsts.max(), lasts.min()], [firsts.min(), lasts.max()], own[:_SPANS_TRIED]])
    starts, stops = np.searchsorted(board.times, spans[:, 0]), np.searchsorted(board.times, spans[:, 1], "right")

    def within(targets: Ints) -> Ints:
        return board.count_before(targets, stops) - board.count_before(targets, starts)

    needed = np.maximum(min_coverage * within(eligible) * (1 - ROUNDING), 1)
    gained, ranked = (np.sum([within(each.targets) >= needed for each in some], axis=0) for some in (short, field))
    best = np.lexsort((within(eligible), ranked, gained))[-1]
    least = math.floor(1000 * min(map(len, short)) / n_eligible) / 1000
    first, last = show(spans[best if gained[best] else 1])
    remedy = (
        f"With from={first} and to={last}, {gained[best]:,} of them would cover enough."
        if gained[best]
        else f"Their forecasts lie from {first} to {last}, and have too many gaps there too: select fewer series."
    )
    detail = (
        f"{len(short):,} of {len(field):,} forecasters have no rank, as they cover under {min_coverage:g} of the "
        f"{n_eligible:,} targets that anyone forecast. So the best may be missing from the table. {remedy} "
        f"Or set min_coverage={least:g}, with missing=pairwise."
    )
    return [Notice("mostly_unranked", detail)]


def _too_little(scored: int, eligible: int, min_coverage: float) -> str | None:
    """Why so few scored targets earn no rank; None if they are enough."""
    if not scored:
        return "None of its forecasts in this selection has an outcome yet. Record outcomes, or widen the selection."
    lacking = min_coverage * eligible * (1 - ROUNDING) - scored
    if lacking <= 0:
        return None
    return (
        f"It covers {scored:,} of {eligible:,} targets, and min_coverage is {min_coverage:g}. "
        f"Submit forecasts for {math.ceil(lacking):,} more, or lower min_coverage."
    )
