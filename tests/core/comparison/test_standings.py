"""What one entrant can do to the ranks of the others, and the warnings about the field."""

import re

import numpy as np
import pytest
from scipy.stats import gmean

from tailrank.core import work
from tailrank.core.comparison.missing import contenders, mostly_unranked
from tailrank.core.comparison.standings import standings
from tests.core.comparison.boards import board_of


def ranked(scores, missing, non_negative=True, baseline=None, min_coverage=0, epsilon=0.0):
    """Places by name, and the warnings' details by code."""
    board = board_of(scores)
    field = contenders(board, missing, baseline, min_coverage)
    order = standings(board, field, non_negative=non_negative, epsilon=epsilon)
    warnings = [*field.warnings, *order.warnings, *mostly_unranked(board, min_coverage, list)]
    return {place.forecaster: place for place in order.places}, {each.code: each.detail for each in warnings}


def with_gaps(random, scores, share):
    """The first target is always kept, so that all have one in common."""
    return np.where(np.append(False, random.random(scores.shape[-1] - 1) < share), np.nan, scores)


@pytest.mark.parametrize("non_negative", [True, False])
@pytest.mark.parametrize("missing", ["common", "baseline", "pairwise"])
def test_forecasters_with_the_same_targets_keep_their_order_whatever_scores_the_others_have(missing, non_negative):
    random = np.random.default_rng(0)
    for _ in range(60):
        alike = dict(zip("abcd", with_gaps(random, random.exponential(size=(4, 30)), 0.3), strict=True))
        others = {name: with_gaps(random, random.exponential(size=30), random.choice([0, 0.4])) for name in "xyz"}
        sign = 1 if non_negative else random.choice([-1, 1])
        wild = {
            name: scores * np.where(random.random(30) < 0.3, sign * 10.0 ** random.integers(-50, 200), 1)
            for name, scores in others.items()
        }
        before, after = (ranked(alike | rest, missing, non_negative, "x")[0] for rest in (others, wild))
        assert [name for name in before if name in alike] == [name for name in after if name in alike]
        assert len({after[name].rank for name in alike}) == 4


@pytest.mark.parametrize("missing", ["common", "baseline", "pairwise"])
def test_one_who_is_better_on_every_target_stays_ahead_whichever_targets_the_others_cover(missing):
    random = np.random.default_rng(1)
    for _ in range(60):
        good = with_gaps(random, random.exponential(size=20), 0.3)
        others = {
            name: with_gaps(random, np.full(20, random.choice([0, 1e-200, 1, 1e50, 1e200])), random.random())
            for name in "xyz"
        }
        places, _ = ranked({"worse": good * 1.001, "better": good} | others, missing, random.random() < 0.5, "x")
        assert places["better"].rank < places["worse"].rank


def skills_by_definition(scores):
    def ratio(a, b):
        both = ~np.isnan(a + b)
        return a[both].sum() / b[both].sum()

    return {name: gmean([ratio(own, other) for other in scores.values()]) for name, own in scores.items()}


def test_a_leader_is_called_fragile_exactly_when_leaving_out_another_unseats_it():
    random, fragile = np.random.default_rng(2), 0
    for _ in range(60):
        scores = {name: with_gaps(random, random.exponential(size=12), 0.3) for name in "abcde"}
        places, warnings = ranked(scores, "pairwise")
        assert {name: place.relative_skill for name, place in places.items()} == pytest.approx(
            skills_by_definition(scores)
        )
        leader, heirs = next(iter(places)), {}
        for out in set(scores) - {leader}:
            skills = skills_by_definition({name: own for name, own in scores.items() if name != out})
            heirs[out] = min(skills, key=skills.get)
        assert ("fragile_leader" in warnings) == (set(heirs.values()) != {leader})
        if named := re.match("Without '(.)', '(.)' would lead", warnings.get("fragile_leader", "")):
            fragile += 1
            assert heirs[named[1]] == named[2] != leader
    assert fragile > 5


@pytest.mark.parametrize("non_negative", [True, False])
def test_a_huge_error_on_a_target_that_one_rival_lacks_is_named(non_negative):
    scores = {"good": [1, 1, 1, None], "fair": [2, 2, 2, 2], "third": [3, 3, 3, 1e50]}
    places, warnings = ranked(scores, "pairwise", non_negative)
    assert list(places) == ["fair", "good", "third"]
    assert warnings["fragile_leader"].startswith("Without 'third', 'good' would lead instead of 'fair'.")


def test_a_thousand_forecasters_with_gaps_fit_the_default_budget():
    random = np.random.default_rng(3)
    scores = {str(index): with_gaps(random, np.full(20, 1.0 + index), 0.2) for index in range(1000)}
    with work.metered(work.Meter(3e9, "")):
        assert list(ranked(scores, "pairwise")[0]) == list(scores)


def test_a_long_history_that_unranks_the_rest_names_their_times():
    short = {name: [None] * (750 - late) + [1] * 250 + [None] * late for late, name in enumerate("abc")}
    places, warnings = ranked(short | {"long": [1] * 1000}, "common", min_coverage=0.5)
    assert list(places) == ["long"]
    assert "3 of 4 forecasters" in warnings["mostly_unranked"]
    assert "from=748 and to=999, 3 of them" in warnings["mostly_unranked"]
    assert "min_coverage=0.25," in warnings["mostly_unranked"]


def test_no_dates_are_promised_where_none_would_help():
    _, warnings = ranked({"all": [1] * 9, "rare": [1, *[None] * 7, 1]}, "common", min_coverage=0.5)
    assert "too many gaps" in warnings["mostly_unranked"]


def test_a_minority_without_ranks_or_forecasters_without_outcomes_are_no_cause_to_warn():
    scores = {"a": [1] * 4, "b": [2] * 4, "short": [1, None, None, None], "x": [None] * 4, "y": [None] * 4}
    assert ranked(scores, "common", min_coverage=0.5)[1] == {}


@pytest.mark.parametrize(("gaps", "few"), [(1, False), (5, False), (6, True), (10, True)])
def test_a_ranking_on_under_half_of_the_targets_has_its_own_warning(gaps, few):
    scores = {str(gap): [None if target == gap else 1 for target in range(10)] for gap in range(gaps)}
    assert ("few_common_targets" in ranked(scores | {"all": [1] * 10}, "common")[1]) == few
    assert "few_common_targets" not in ranked(scores | {"all": [1] * 10}, "pairwise")[1]
