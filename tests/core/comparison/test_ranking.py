import math

import numpy as np
import pytest
from scipy.stats import gmean

from tailrank import TailrankError
from tailrank.core import work
from tailrank.core.comparison.missing import contenders
from tailrank.core.comparison.ranking import lead_over_time, ranking
from tailrank.core.comparison.standings import skill_ratios, standings
from tests.core.comparison.boards import board_of, rank

NOISE = np.random.default_rng(1).chisquare(2, (3, 300))
NOISE -= NOISE.mean(axis=1, keepdims=True) - 2
FIELD = {"poor": NOISE[0] + 1, "best": NOISE[1], "close": NOISE[2] + 0.05}
GAPPY = {"full": [4, 2, 6, 8], "late": [None, 1, 3, 2], "early": [1, 4, None, None], "once": [None, None, None, 0]}


def column(entries, name):
    return {forecaster: getattr(entry, name) for forecaster, entry in entries.items()}


def test_a_narrow_lead_is_told_from_a_clear_one():
    entries, _, warnings = rank(FIELD)
    assert list(column(entries, "rank").items()) == [("best", 1), ("close", 2), ("poor", 3)]
    assert column(entries, "in_confidence_set") == {"best": True, "close": True, "poor": False}
    close, poor = entries["close"].gap, entries["poor"].gap
    assert (close.estimate, poor.estimate) == pytest.approx((0.05, 1))
    assert close.low < 0 < poor.low
    assert (close.low + close.high, poor.low + poor.high) == pytest.approx((0.1, 2))
    assert poor.p_value < 0.001 < 0.5 < close.p_value
    assert not warnings


def test_a_narrow_exclusion_by_the_bootstrap_comes_with_a_warning():
    entries, _, warnings = rank({"best": NOISE[1], "behind": NOISE[0] + 0.33}, block=17)
    assert 0.01 < entries["behind"].mcs_p_value < 0.1
    assert warnings == {"narrowly_excluded"}


@pytest.mark.parametrize("n", [2, 300])
def test_identical_forecasters_share_a_rank_and_the_confidence_set(n):
    entries, _, warnings = rank({"b": NOISE[0, :n], "a": NOISE[0, :n], "c": 2 * NOISE[0, :n] + 5})
    assert column(entries, "rank") == {"a": 1, "b": 1, "c": 3}
    assert (entries["b"].gap.p_value, entries["a"].in_confidence_set, entries["b"].in_confidence_set) == (1, True, True)
    assert "identical" in entries["b"].gap.note
    assert "identical" in warnings


def test_a_lone_forecaster_leads():
    (entry,) = rank({"only": NOISE[0]})[0].values()
    assert (entry.rank, entry.gap.estimate, entry.mcs_p_value, entry.relative_skill) == (1, 0, 1, 1)


def test_one_target_gives_a_ranking_and_no_inference():
    entries, unranked, _ = rank({"one": [1], "none": [None], "zero": [0]})
    assert (list(entries), list(unranked)) == (["zero", "one"], ["none"])
    for entry in entries.values():
        assert (entry.gap.p_value, entry.mcs_p_value, entry.in_confidence_set) == (None, None, None)
        assert entry.rank_interval is None
        assert "only one" in entry.gap.reason
        assert "only one" in entry.reason


def test_a_constant_difference_has_no_test():
    entries, _, warnings = rank({"a": NOISE[0], "b": NOISE[0] + 1})
    assert (entries["b"].gap.p_value, entries["b"].in_confidence_set) == (None, False)
    assert "constant_difference" in warnings


def test_a_block_too_long_for_the_data_has_a_reason():
    entry = rank(FIELD, block=151)[0]["poor"]
    assert entry.mcs_p_value is None
    assert "150 or less" in entry.reason


def test_common_ranks_on_what_the_ranked_all_cover():
    entries, unranked, warnings = rank(GAPPY)
    assert column(entries, "score") == {"late": 1, "full": 2, "early": 4}
    assert column(entries, "relative_skill") == pytest.approx({"late": 0.5, "full": 1, "early": 2})
    assert column(entries, "coverage") == {"late": 0.75, "full": 1, "early": 0.5}
    assert unranked["once"].coverage == 0.25
    assert "for 1 more" in unranked["once"].reason
    assert "targets_left_out" in warnings


def test_coverage_that_equals_the_minimum_is_enough():
    assert "some" in rank({"all": [1] * 100, "some": [1] * 7 + [None] * 93}, min_coverage=0.07)[0]


def test_without_a_common_target_nobody_is_ranked():
    entries, unranked, _ = rank(GAPPY, min_coverage=0)
    assert (entries, set(unranked)) == ({}, set(GAPPY))
    assert "missing=pairwise" in unranked["full"].reason


def test_baseline_fills_gaps_with_its_own_scores():
    entries, _, _ = rank(GAPPY, "baseline", "full")
    assert column(entries, "score") == {"late": 10 / 4, "early": 19 / 4, "full": 5}
    assert column(entries, "n_missing") == {"late": 1, "early": 2, "full": 0}


def test_a_gap_that_the_baseline_shares_is_left_out_for_everyone():
    entries, _, warnings = rank(GAPPY, "baseline", "late")
    assert column(entries, "n") == {"late": 3, "early": 3, "full": 3}
    assert "targets_left_out" in warnings


def test_baseline_needs_a_name_and_warns_if_it_has_no_scores():
    with pytest.raises(TailrankError, match="needs a baseline"):
        rank(GAPPY, "baseline")
    assert "baseline_absent" in rank(GAPPY | {"idle": [None] * 4}, "baseline", "idle")[2]


def test_pairwise_is_the_geometric_mean_of_ratios_on_each_overlap():
    entries, _, _ = rank(GAPPY, "pairwise")
    skills = {"late": gmean([1, 6 / 16, 1 / 4]), "full": gmean([1, 16 / 6, 6 / 5]), "early": gmean([1, 5 / 6, 4])}
    assert column(entries, "relative_skill") == pytest.approx(skills)
    assert list(entries) == ["late", "full", "early"]
    assert column(entries, "score") == {"late": 2, "full": 5, "early": 2.5}
    assert entries["full"].gap.estimate == pytest.approx(10 / 3)


def test_pairwise_takes_differences_for_a_score_that_can_be_negative():
    entries, _, _ = rank(GAPPY, "pairwise", non_negative=False)
    assert entries["late"].relative_skill == pytest.approx((0 - 10 / 3 - 3) / 3)


def test_pairwise_leaves_out_pairs_without_overlap_and_never_divides_by_zero():
    entries, _, warnings = rank(GAPPY, "pairwise", min_coverage=0)
    assert entries["once"].relative_skill == pytest.approx((0 - 8 - 2) / 3)
    assert (entries["early"].gap.estimate, entries["early"].mcs_p_value) == (None, None)
    assert {"no_overlap", "skill_as_difference"} <= warnings


def test_a_robust_ranking_prefers_the_steady_forecaster():
    scores = {"steady": [2, 2, 2, 3], "erratic": [0, 0, 0, 8]}
    assert list(rank(scores)[0]) == ["erratic", "steady"]
    # The radius at which the last target has half the weight.
    entries, _, _ = rank(scores, epsilon=math.log(2 / math.sqrt(3)))
    assert column(entries, "score") == pytest.approx({"steady": 2.5, "erratic": 4})
    assert (entries["erratic"].rank, entries["erratic"].mean_score, entries["erratic"].gap.p_value) == (2, 2, None)
    entries, _, warnings = rank(scores, epsilon=2)
    assert (entries["erratic"].score, entries["erratic"].degenerate, warnings) == (8, True, {"degenerate"})


def test_the_lead_over_time_sums_differences_on_the_overlap():
    board = board_of(GAPPY, series=2)
    paths = {
        name: lead_over_time(board, board.entrants[name], board.entrants["late"]) for name in ("full", "late", "early")
    }
    assert {name: (times.tolist(), sums.tolist()) for name, (times, sums) in paths.items()} == {
        "full": ([0, 1], [1, 10]),
        "late": ([0, 1], [0, 0]),
        "early": ([0], [3]),
    }


def test_a_very_large_field_is_ranked_without_a_confidence_set():
    entries, _, _ = rank({str(index): [index, 2 * index] for index in range(1001)})
    assert (entries["1000"].rank, entries["1000"].mcs_p_value) == (1001, None)
    assert "at most 1,000" in entries["1000"].reason


def test_too_many_forecasters_for_the_budget_are_refused():
    with work.metered(work.Meter(1e6, "")), pytest.raises(TailrankError, match="pairs of forecasters"):
        rank({str(index): [None] * index + [*NOISE[0, index:]] for index in range(100)}, "pairwise")


@pytest.mark.parametrize("missing", ["pairwise", "common"])
def test_with_too_few_common_times_nobody_is_in_the_confidence_set_or_out_of_it(missing):
    scores = {"early": [*NOISE[0, :22], *[None] * 18], "late": [*[None] * 18, *NOISE[1, :22]], "all": NOISE[2, :40]}
    for entry in rank(scores, missing)[0].values():
        assert (entry.mcs_p_value, entry.in_confidence_set, entry.rank_interval) == (None, None, None)
        assert "has 4" in entry.reason


def test_robust_gaps_are_between_worst_cases_on_common_targets():
    # Within this radius, two equal masses can become a quarter and three quarters.
    epsilon = 0.25 * math.log(0.5) + 0.75 * math.log(1.5)
    entries, _, _ = rank({"best": [1, 5], "poor": [2, 10]}, epsilon=epsilon)
    assert entries["poor"].gap.estimate == pytest.approx(8 - 4)
    scores = {"best": [1, 5, 0, None], "poor": [2, 10, None, 9], "apart": [None, None, None, 20]}
    entries, _, _ = rank(scores, "pairwise", min_coverage=0, epsilon=epsilon)
    assert {name: entry.gap.estimate for name, entry in entries.items()} == {
        "best": 0,
        "poor": pytest.approx(8 - 4),
        "apart": None,
    }


def test_skill_ratios_are_geometric_means_of_the_pairs_ratios():
    board = board_of({"a": [1, 3, None], "b": [4, 4, 6], "c": [None, 12, 3]})
    expected = {"a": gmean([1, 2 / 4, 3 / 12]), "b": gmean([4 / 2, 1, 10 / 15]), "c": gmean([12 / 3, 15 / 10, 1])}
    assert skill_ratios(board, board.entrants) == pytest.approx(expected)


def test_untested_gaps_are_mean_differences_on_the_overlap():
    board = board_of({"a": [1, 2, 3], "b": [3, 6, None], "c": [None, 7, 9]})
    field = contenders(board, "pairwise", None, 0)
    found = ranking(board, field, standings(board, field, non_negative=True), tests_gaps=False)
    assert [(entry.gap.estimate, entry.gap.p_value) for entry in found.entries] == [(0, None), (3, None), (5.5, None)]


@pytest.mark.parametrize(("n", "block", "possible"), [(9, 1, False), (10, 5, True), (11, 6, False)])
def test_the_bootstrap_needs_ten_times_and_two_blocks(n, block, possible):
    entries, _, _ = rank({name: scores[:n] for name, scores in FIELD.items()}, block=block)
    assert (entries["poor"].mcs_p_value is not None) == possible
