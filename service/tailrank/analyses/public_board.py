"""The ranking of a contest before its reveal. All of it follows from the rounded scores, so nothing else leaks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tailrank.analyses.measures import scaled_skills
from tailrank.competitions.reading.team_scores import TeamScore, team_scores
from tailrank.competitions.reading.views import View
from tailrank.core.comparison.missing import Missing, Unranked, contenders
from tailrank.core.comparison.ranking import Gap, LeaderboardEntry
from tailrank.core.comparison.scoreboard import Scoreboard, Scored
from tailrank.core.comparison.standings import SkillType, standings
from tailrank.core.errors import Notice

_HELD_OUT = "Tests would tell of the outcomes, so they wait for the reveal."


@dataclass(frozen=True, kw_only=True)
class RoundedRanking:
    """The fields of a `Leaderboard` that depend on the teams."""

    missing: Missing
    baseline: str | None
    min_coverage: float
    n_targets: int
    n_eligible: int
    skill_type: SkillType
    entries: list[LeaderboardEntry]
    unranked: list[Unranked]
    warnings: list[Notice]


def rounded_ranking(view: View) -> RoundedRanking:
    """Every complete entry, by its public score to the hold-out's `digits`. Scores that round alike share a rank."""
    teams, terms = team_scores(view), view.terms
    assert terms.holdout is not None
    rounded = {
        name: float(f"{team.score:.{terms.holdout.digits}g}") for name, team in teams.items() if team.score is not None
    }
    only = np.zeros(1, dtype=np.int64)
    board = Scoreboard(only, only, {name: Scored(only, np.array([score])) for name, score in rounded.items()})
    order = standings(board, contenders(board, "common", None, 1), non_negative=view.definition.score.non_negative)
    skills = scaled_skills(order, terms.baseline)
    entries = [
        LeaderboardEntry(
            rank=place.rank,
            forecaster=place.forecaster,
            score=place.score,
            n=(team := teams[place.forecaster]).public,
            coverage=team.covered / team.outcomes,
            gap=Gap(estimate=place.score - order.places[0].score, reason=_HELD_OUT),
            mcs_p_value=None,
            in_confidence_set=None,
            rank_interval=None,
            relative_skill=place.relative_skill,
            mean_score=place.score,
            degenerate=False,
            n_missing=team.outcomes - team.covered,
            parts={},
            scaled_skill=skills.get(place.forecaster),
            reason=_HELD_OUT,
        )
        for place in order.places
    ]
    detail = (
        f"These are the public targets' scores, to {terms.holdout.digits} significant figures. The private targets "
        f"decide the contest, at {terms.holdout.reveal_at}."
    )
    public, filled = max((team.public for team in teams.values()), default=0), terms.missing == "baseline"
    return RoundedRanking(
        missing="baseline" if filled else "common",
        baseline=terms.baseline if filled else None,
        min_coverage=0.0 if filled else 1.0,
        n_targets=public,
        n_eligible=public,
        skill_type=order.skill_type,
        entries=entries,
        unranked=incomplete(teams),
        warnings=[Notice("held_out", detail)],
    )


def incomplete(teams: Mapping[str, TeamScore]) -> list[Unranked]:
    """The teams without a public score. One on a few targets of their own choice would give those outcomes away."""
    return [
        Unranked(name, team.covered / max(team.outcomes, 1), _reason(team))
        for name, team in sorted(teams.items())
        if team.covered and team.score is None
    ]


def _reason(team: TeamScore) -> str:
    if team.covered == team.outcomes:
        return "No public target has an outcome."
    return f"It covers {team.covered:,} of {team.outcomes:,} targets, and this contest ranks only those who cover all."
