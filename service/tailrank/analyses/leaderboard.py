"""A competition's leaderboard, and how its leads arose over time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from tailrank.analyses.comparisons import scoreboard
from tailrank.analyses.groups import grouped
from tailrank.analyses.measures import Table, measured
from tailrank.analyses.mixed_units import mixed_units
from tailrank.analyses.public_board import incomplete, rounded_ranking
from tailrank.analyses.score import capped_advice
from tailrank.analyses.tally import Tally, tally
from tailrank.analyses.units import UnitChoice, chosen_unit
from tailrank.competitions.model.evaluation_sets import Grouping
from tailrank.competitions.model.settlement import outcome_horizons
from tailrank.competitions.model.unmatched import unmatched_targets
from tailrank.competitions.reading.panel import Panel
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.team_scores import team_scores
from tailrank.competitions.reading.views import View
from tailrank.core.comparison.anytime import anytime_path, first_look
from tailrank.core.comparison.missing import Contenders, Missing, Unranked, contenders, mostly_unranked
from tailrank.core.comparison.ranking import LeaderboardEntry, lead_over_time, ranking
from tailrank.core.comparison.scoreboard import Scoreboard, Unit
from tailrank.core.comparison.standings import SkillType, Standings, standings
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.joins import distinct
from tailrank.core.parameters import spec_of
from tailrank.core.transforms import Transform


class LeaderboardQuery(Selection):
    missing: Missing | None = None
    """How gaps are treated; the competition's setting, if left out."""
    baseline: str | None = None
    """The forecaster to whom `scaled_skill` is relative. With missing=baseline, its scores also fill the gaps."""
    min_coverage: float | None = Field(None, ge=0, le=1)
    """The least coverage that earns a rank; the competition's setting, if left out."""
    epsilon: float = Field(0.0, ge=0)
    """Rank by the worst mean score within a Kullback–Leibler ball of this radius."""
    block: int | None = Field(None, ge=1, le=10**9)
    """Find the confidence set by a bootstrap with this mean block length. It drops equals more often than it should."""
    unit: UnitChoice = None
    by: Grouping | None = None
    """Also rank each horizon, series, origin or time by itself."""


@dataclass(frozen=True)
class Group:
    """The ranking on the targets of one horizon, series, origin or time."""

    key: str | int
    n_targets: int
    skill_type: SkillType
    entries: list[LeaderboardEntry]
    unranked: list[Unranked]


@dataclass(frozen=True, kw_only=True)
class Leaderboard:
    """The ranking.

    Best first, on `n_targets` of the `n_eligible` targets that have an outcome and anyone's forecast.

    `score` is the scoring function. `relative_skill` is a ratio or a difference, as `skill_type` says.
    `capped` counts a forecaster's scores in the selection that are at the score's cap, if it has any.
    The `disqualified` count for nothing here. `unit` is what the tests took to be independent. The confidence set
    flipped the signs of `batches` of `block` units each; with a `block` that was asked for, `batches` is null.
    `baseline` is who fills gaps, and `scaled_to` whose `scaled_skill` is 1. `groups` is null without `by`.
    """

    revision: int
    score: dict[str, Any]
    missing: Missing
    baseline: str | None
    min_coverage: float
    epsilon: float
    n_targets: int
    n_eligible: int
    skill_type: SkillType
    unit: Unit
    block: int | None
    batches: int | None
    entries: list[LeaderboardEntry]
    unranked: list[Unranked]
    capped: dict[str, int]
    disqualified: list[str]
    scaled_to: str | None = None
    transform: Transform | None = None
    by: Grouping | None = None
    groups: list[Group] | None = None
    warnings: list[Notice]


@dataclass(frozen=True)
class RunningGap:
    """The running sum of a forecaster's scores minus the leader's. It rises while the leader does better."""

    forecaster: str
    leader: str
    times: list[str | int]
    totals: list[float]


@dataclass(frozen=True)
class NarrowingGap:
    """A forecaster's gap to today's leader, with its `anytime` interval, as they stood at some of the times.

    There are none before the two have `first_look` times in common.
    """

    forecaster: str
    first_look: int
    times: list[str | int]
    estimates: list[float]
    lows: list[float]
    highs: list[float]


def leaderboard(view: View, query: LeaderboardQuery) -> Leaderboard:
    """The forecasters in order of mean score, with the evidence for that order."""
    query = query.filled_from(view.preset)
    if view.competition.terms.holdout is None:
        return _leaderboard(view.qualified(), query)
    view = replace(view.qualified(), part=query.part or "public")
    if view.sight.is_sealed:
        if query.model_dump(exclude_defaults=True).keys() - {"part"} or view.part != "public":
            view.sight.require_outcomes()
        return _sealed(view)
    board = _leaderboard(view, query)
    if view.part != "private":
        return board
    earlier = _leaderboard(replace(view, part="public"), query.model_copy(update={"by": None}))
    public = {entry.forecaster: entry for entry in earlier.entries}
    entries = [
        replace(entry, public_rank=own.rank, public_rank_interval=own.rank_interval)
        if (own := public.get(entry.forecaster))
        else entry
        for entry in board.entries
    ]
    return replace(board, entries=entries)


def _sealed(view: View) -> Leaderboard:
    """The leaderboard for those from whom the outcomes are held out."""
    return Leaderboard(
        revision=view.revision,
        score=spec_of(view.definition.score),
        epsilon=0.0,
        unit="time",
        block=None,
        batches=None,
        capped={},
        disqualified=sorted(view.left_out),
        **vars(rounded_ranking(view)),
    )


def _leaderboard(view: View, query: LeaderboardQuery) -> Leaderboard:
    sums, board, field, order = _rank(view, query)
    found = ranking(board, field, order, epsilon=query.epsilon, block=query.block)
    baseline = query.baseline or view.terms.baseline
    entries = measured(sums, Table(board, field, order, found.entries), baseline)
    groups = [
        Group(key, table.field.n_targets, table.order.skill_type, measured(sums, table, baseline), table.field.unranked)
        for key, table in _by_group(view, query, sums, board)
    ]
    is_scaled = any(entry.scaled_skill is not None for entry in entries)
    warnings = [
        *view.notices,
        *sums.sample.advice(),
        *unmatched(view, sums.sample),
        *mixed_units(view, sums.sample),
        *field.warnings,
        *order.warnings,
    ]
    warnings += found.warnings + mostly_unranked(board, field.min_coverage, view.competition.time_type.show_all)
    warnings += capped_advice(sum(sums.capped.values()))
    if query.baseline is not None and field.baseline is None and not is_scaled:
        cause = "relative_skill is no ratio" if query.baseline in field.entrants else "it has no rank"
        detail = f"'baseline' fills gaps only with missing=baseline, and gives no scaled_skill, as {cause}."
        warnings.append(Notice("baseline_unused", detail))
    return Leaderboard(
        revision=view.revision,
        score=spec_of(view.definition.score),
        missing=field.missing,
        baseline=field.baseline,
        min_coverage=field.min_coverage,
        epsilon=query.epsilon,
        n_targets=field.n_targets,
        n_eligible=field.n_eligible,
        skill_type=order.skill_type,
        unit=board.unit,
        block=found.block,
        batches=found.batches,
        entries=entries,
        unranked=field.unranked,
        capped=sums.capped,
        disqualified=sorted(view.left_out),
        scaled_to=baseline if is_scaled else None,
        transform=view.transform,
        by=query.by,
        groups=groups if query.by else None,
        warnings=warnings,
    )


def _by_group(view: View, query: LeaderboardQuery, sums: Tally, whole: Scoreboard) -> Iterator[tuple[str | int, Table]]:
    unit = "time" if sums.is_merged else query.unit
    for key, members, board in grouped(view, sums.targets, whole, query.by, unit, query.block) if query.by else ():
        field, order = _order(view, query, board)
        found = ranking(board, field, order, epsilon=query.epsilon, block=query.block, tests_gaps=False)
        yield key, Table(board, field, order, found.entries, members)


def running_gaps(view: View, query: LeaderboardQuery, points: int = 500) -> list[RunningGap]:
    """The running gap of each ranked forecaster but the leader, in order of rank, at no more than `points` times."""
    _, board, field, order = _rank(view.qualified(), query)
    if not order.places:
        return []
    leader, *rivals = (place.forecaster for place in order.places)
    gaps = []
    for name in rivals:
        times, totals = lead_over_time(board, field.entrants[name], field.entrants[leader])
        if len(times):
            kept = np.linspace(0, len(times) - 1, min(points, len(times))).round().astype(int)
            labels = view.competition.time_type.show_all(times[kept])
            gaps.append(RunningGap(name, leader, labels, totals[kept].tolist()))
    return gaps


def narrowing_gaps(view: View, query: LeaderboardQuery, rivals: list[str], points: int = 60) -> list[NarrowingGap]:
    """The gap of each of these ranked forecasters that has a target in common with the leader."""
    _, board, field, order = _rank(view.qualified(), query)
    gaps = []
    for name in rivals:
        own, best = board.on_common_targets([field.entrants[name], field.entrants[order.places[0].forecaster]])
        if len(own):
            rounds, level = board.rounds(own.targets), board.central_level
            times, means, margins = anytime_path(own.scores - best.scores, rounds, level, points)
            labels = view.competition.time_type.show_all(times)
            figures = (values.tolist() for values in (means, means - margins, means + margins))
            gaps.append(NarrowingGap(name, first_look(rounds.horizon, level), labels, *figures))
    return gaps


def unmatched(view: View, panel: Panel) -> list[Notice]:
    """The warning, if some of the selection's forecasts seem to wait for their outcomes in vain."""
    pending = panel.targets.take(np.isnan(panel.outcomes))
    observed, time_type = panel.observed, view.competition.time_type
    # Where each horizon has its own outcome, a longer one's may well come later.
    horizons = outcome_horizons(view.competition, pending.horizons)
    for horizon in distinct(horizons).tolist():
        own = observed.horizons == horizon
        if found := unmatched_targets(
            pending.take(horizons == horizon), observed.series[own], observed.times[own], time_type
        ):
            return found
    return []


def _rank(view: View, query: LeaderboardQuery) -> tuple[Tally, Scoreboard, Contenders, Standings]:
    terms, query = view.terms, query.filled_from(view.preset)
    if query.baseline in view.left_out:
        detail = f"{shown(query.baseline)} is disqualified, so it can't be the baseline."
        raise TailrankError("invalid_parameter", detail, parameter="baseline")
    sums = _tally(view, query)
    if query.baseline is not None and query.baseline not in (terms.baseline, *sums.forecasters):
        view.require_forecaster(query.baseline, "baseline")
    # As on the public board, so that nobody's gaps decide which targets count for the others.
    whole = terms.holdout and (query.missing or terms.missing) == "common" and query.min_coverage is None
    partial_entries = (
        {entry.forecaster: entry for entry in incomplete(team_scores(view)) if entry.coverage < 1} if whole else {}
    )
    names = [name for name in sums.forecasters if name not in partial_entries]
    board = scoreboard(view, names, chosen_unit(sums.sample.scored_targets, query.unit, block=query.block), sums)
    field, order = _order(view, query, board)
    return sums, board, replace(field, unranked=[*field.unranked, *partial_entries.values()]), order


def _tally(view: View, query: LeaderboardQuery) -> Tally:
    """Merged, unless the answer needs single targets: for their worst case, or to tell their series apart."""
    if query.epsilon or query.unit == "series" or query.by not in (None, "horizon"):
        return tally(view, merged=False)
    merged = tally(view, merged=True)
    scored = merged.sample.scored_targets
    tables = [scored, *(scored.take(scored.horizons == each) for each in distinct(scored.horizons) if query.by)]
    by_series = any(chosen_unit(each, query.unit, block=query.block) == "series" for each in tables)
    return tally(view, merged=False) if by_series else merged


def _order(view: View, query: LeaderboardQuery, board: Scoreboard) -> tuple[Contenders, Standings]:
    terms = view.terms
    min_coverage = terms.min_coverage if query.min_coverage is None else query.min_coverage
    field = contenders(board, query.missing or terms.missing, query.baseline or terms.baseline, min_coverage)
    return field, standings(board, field, non_negative=view.definition.score.non_negative, epsilon=query.epsilon)
