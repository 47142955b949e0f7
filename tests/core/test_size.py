"""A quick form of `python -m benchmarks.size`. Each bound lies between a test's stated rate and twice that."""

import numpy as np
import pytest

from benchmarks import backtest_size, ranking_size
from benchmarks.ranking_size import DEFINITIONS, Field
from tailrank.core.backtests.nulls import Nulls


@pytest.mark.parametrize(
    "field", [Field("days", 8), Field("series", days=40, persistence=0, series_correlation=0)], ids=lambda f: f.name
)
def test_the_confidence_set_drops_an_equal_in_one_run_of_ten(field):
    dropped, set_apart, paired, _ = ranking_size.findings(field, DEFINITIONS["VaR with ES 2.5%"], 500).mean(axis=1)
    assert 0.05 < set_apart == dropped < 0.15
    assert paired < 0.085


def test_short_history_comes_with_most_wrong_drops():
    dropped, _, _, warned = ranking_size.findings(Field("", days=30), DEFINITIONS["VaR 1%"], 100)
    assert warned[dropped].mean() > 0.9


def test_anytime_seldom_tells_equals_apart_and_finds_the_worse():
    def ever(worse, runs):
        looks = ranking_size.decisions(Field("", 2, 1500, worse=worse), DEFINITIONS["mean"], runs, every=100)
        return np.any([*looks.values()], axis=0).mean()

    assert ever(False, 300) <= 0.05
    assert ever(True, 30) > 0.9


def test_the_verdict_on_var_with_es_keeps_its_size_and_has_power():
    assert backtest_size.verdict_failures("normal", 600, 1.0) <= 0.055
    assert backtest_size.verdict_failures("t5", 600, 1.0) <= 0.085
    assert backtest_size.verdict_failures("normal", 600, 0.8) >= 0.83


@pytest.mark.parametrize("name", ["var_es 97.5%", "distribution"])
def test_no_backtest_rejects_twice_as_often_as_it_should(name):
    (case,) = (case for case in backtest_size.CASES if case.name == name)
    checks = [check for check in backtest_size.measured(case) if check.name != "exceedance_residuals"]
    tallies = backtest_size.rejections(case, checks, backtest_size.histories(case, "t5", 500, 200, 1.0, Nulls()))
    assert {test: tally.rejected for test, tally in tallies.items() if tally.rejected > 0.085 * 500} == {}
