"""Who gets a rank, and on which scores, when forecasts are missing."""

import math
from dataclasses import dataclass
from typing import Literal

from tailrank.core import work
from tailrank.core.comparison.scoreboard import ROUNDING, Scoreboard, Scored
from tailrank.core.errors import Notice, TailrankError, shown

Missing = Literal["common", "baseline", "pairwise"]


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
    n_eligible = int(board.covered_by_any(board.entrants.values()).sum())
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
        n_targets = int(board.covered_by_any(entrants.values()).sum())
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
