"""What holds for every functional: verdicts, their words, horizons, units, conventions and odd data."""

from dataclasses import asdict, replace
from json import dumps

import numpy as np
import pytest

from tailrank import TailrankError
from tailrank.core import work
from tailrank.core.backtests.diagnosis import diagnose, verdict_only
from tailrank.core.backtests.history import History
from tailrank.core.backtests.monitor import bets, watch
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.comparison.holm import holm
from tests.core.backtests.series import defined, every_test, hits_on, normal_history, var_result
from tests.core.definitions import DEFAULT_DEFINITIONS, rows_for

VAR_ES = defined("var_es", level=0.025)
RVAR = defined("rvar", alpha=0.01, beta=0.05)
SPECTRAL = defined("spectral", levels=[0.01, 0.05], weights=[0.3, 0.7])
QUANTILE_TESTS = {
    "kupiec",
    "independence",
    "conditional_coverage",
    "duration",
    "dynamic_quantile",
    "time_between_failures",
}
MIRRORS = [
    (VAR_ES, defined("var_es", "loss", level=0.975), [0, 1]),
    (RVAR, defined("rvar", "loss", alpha=0.95, beta=0.99), [1, 0, 2]),
    (SPECTRAL, defined("spectral", "loss", levels=[0.95, 0.99], weights=[0.7, 0.3]), [1, 0, 2]),
    (defined("distribution"), defined("distribution", "loss"), slice(None)),
]


def figures(result):
    return np.array([(test.statistic, test.p_value) for test in result.tests.values()], dtype=float)


@pytest.mark.parametrize(
    ("definition", "own", "components"),
    [
        (defined("var", level=0.01), QUANTILE_TESTS, []),
        (VAR_ES, {*QUANTILE_TESTS, "shortfall", "exceedance_residuals", "acerbi_szekely", "es_regression"}, []),
        (RVAR, {"range", "multinomial"}, ["var_alpha", "var_beta"]),
        (defined("winsorized_mean", level=0.1), {"range", "multinomial"}, ["var_alpha", "var_beta"]),
        (SPECTRAL, {"shortfall", "multinomial"}, ["q0.01", "q0.05"]),
        (defined("quantiles", levels=[0.1, 0.9]), {"multinomial"}, ["q0.1", "q0.9"]),
        (defined("lambda_var", knots=[[-4, 0.05], [-1, 0.01]]), {"davis"}, []),
        (defined("mean_variance"), set(), []),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_each_functional_gets_its_tests(definition, own, components):
    result = diagnose(definition, normal_history(definition, 60))
    assert set(result.tests) == {*own, "identification"}
    assert {name: set(part.tests) for name, part in result.components.items()} == dict.fromkeys(
        components, QUANTILE_TESTS
    )


def test_the_summary_says_what_failed():
    result = var_result(hits_on([10, 11, 12, 13, 60, 61, 62, 130, 131, 200, 201], 250))
    assert (result.verdict, result.failed_tests) == ("fail", ["kupiec", "independence"])
    assert "too many exceptions: 11 against 2.5 expected, and the exceptions cluster" in result.summary
    assert "too few exceptions: 0 against 10 expected" in var_result(hits_on([], 1000)).summary
    assert var_result(hits_on([], 250)).verdict == "pass"


@pytest.mark.parametrize(
    ("definition", "fault", "words"),
    [
        (VAR_ES, {"factor": 0.7}, "es understates the risk"),
        (SPECTRAL, {"factor": 0.7}, "risk understates the risk"),
        (RVAR, {"factor": 0.7}, "rvar is too high"),
        (defined("quantiles", levels=[0.25, 0.5, 0.75]), {"shift": 0.5}, "is too high"),
        (defined("mean"), {"shift": -0.4}, "mean is too low"),
        (defined("expectiles", levels=[0.05]), {"factor": 0.6}, "e0.05 is too high"),
        (defined("mean_variance"), {"factor": 0.7}, "variance is too low"),
        (defined("distribution"), {"factor": 0.6}, "too narrow"),
        (defined("distribution"), {"shift": 0.5}, "too high"),
    ],
    ids=str,
)
def test_right_forecasts_pass_and_wrong_ones_fail_in_the_right_direction(definition, fault, words):
    nulls = Nulls()
    right = [replace(normal_history(definition, 300, seed), nulls=nulls) for seed in range(60)]
    # At 5%, eight or more false rejections in sixty have a chance of 1%.
    assert sum(verdict_only(definition, history).verdict == "pass" for history in right) >= 53
    wrong = replace(normal_history(definition, 300, **fault), nulls=nulls)
    result = diagnose(definition, wrong)
    assert result.verdict == "fail"
    assert words in result.summary
    assert verdict_only(definition, wrong).summary == result.summary


@pytest.mark.parametrize("factor", [0.8, 1.0, 1.5])
def test_the_verdict_on_var_with_es_weighs_the_shortfall_most(factor):
    result = diagnose(VAR_ES, normal_history(VAR_ES, 250, factor=factor))
    weights = {"shortfall": 0.8, "kupiec": 0.1, "independence": 0.1}
    least = min((result.tests[name].p_value or 1) / weight for name, weight in weights.items())
    assert result.adjusted_p_value == pytest.approx(min(least, 1))


def test_a_rejected_test_hands_its_weight_on():
    assert holm([0.02, 0.008, 0.3], [0.1, 0.8, 0.1]) == pytest.approx([0.04, 0.01, 0.3])


def test_overlapping_forecasts_are_tested_on_interleaved_days():
    hits = hits_on([start + day for start in (20, 170, 333) for day in range(5)], 500)
    assert "cluster" in var_result(hits, 0.025).summary
    assert var_result(hits, 0.025, horizon=5).verdict == "pass"
    hits[2:40:5] = True
    least = min(var_result(hits[first::5], 0.025).tests["kupiec"].p_value for first in range(5))
    assert var_result(hits, 0.025, horizon=5).tests["kupiec"].p_value == pytest.approx(5 * least)


def test_a_horizon_too_long_for_the_simulation_does_not_pass_a_plain_bias():
    history = replace(normal_history(defined("mean"), 3000, shift=3.0), horizon=60)
    result = verdict_only(defined("mean"), history)
    assert result.verdict == "too_few_data"
    assert "Suspect the forecasts" in result.summary


@pytest.mark.parametrize(("n", "horizon"), [(0, 1), (1, 1), (9, 0), (99, 10), (50, 1_000_000)])
def test_too_few_days_give_reasons(n, horizon):
    result = var_result(hits_on([0, 3], n), horizon=horizon)
    assert result.verdict == "too_few_data"
    assert all(test.p_value is None and test.reason for test in result.tests.values())


@pytest.mark.parametrize(("lower", "upper", "order"), MIRRORS, ids=lambda value: str(value)[:12])
def test_neither_the_unit_nor_the_convention_changes_a_test(lower, upper, order):
    history = normal_history(lower, 250, factor=0.9)
    expected = figures(diagnose(lower, history))
    for unit in (1e4, 1e-90, 1e90):
        scaled = replace(history, forecast=unit * history.forecast, outcome=unit * history.outcome)
        np.testing.assert_allclose(figures(diagnose(lower, scaled)), expected, rtol=1e-8)
    mirrored = History(-history.forecast[:, order], -history.outcome)
    np.testing.assert_allclose(figures(diagnose(upper, mirrored)), expected, rtol=1e-8)


def test_sharing_nulls_changes_no_number():
    first, second = (normal_history(VAR_ES, 250, seed) for seed in (1, 2))
    diagnose(VAR_ES, first)
    assert diagnose(VAR_ES, replace(second, nulls=first.nulls)) == diagnose(VAR_ES, second)


@pytest.mark.parametrize("definition", DEFAULT_DEFINITIONS, ids=str)
def test_odd_data_gives_finite_numbers_or_reasons(definition):
    forecast, outcome = rows_for(definition, np.random.default_rng(0), 12)
    same, nulls, huge = np.repeat(forecast[:1], 12, axis=0), Nulls(), definition.score.largest
    cases = [(forecast[:n], outcome[:n]) for n in (0, 1, 2, 12)]
    cases += [(same, np.full(12, value)) for value in (outcome[0], same[0, 0], huge, 1 / huge, -huge)]
    for x, y in cases:
        if any(rule.rows.any() for rule in definition.score.outcome_rules(y)):
            continue
        history = History(x, y, nulls=nulls)
        result = diagnose(definition, history)
        dumps(asdict(result), allow_nan=False)
        if bets(definition.functional):
            dumps(asdict(watch(definition.functional, history)), allow_nan=False)
        for test in every_test(result).values():
            assert test.reason if test.p_value is None else 0 <= test.p_value <= 1


def test_a_series_too_long_to_simulate_falls_back_or_says_so():
    definition = defined("var_es", level=0.45)
    tests = diagnose(definition, normal_history(definition, 46_000)).tests
    assert "too many to simulate" in tests.pop("duration").reason
    assert "too many to simulate" in tests.pop("time_between_failures").reason
    assert tests["dynamic_quantile"].method == "asymptotic"
    assert min(test.p_value for test in tests.values()) > 0.01


def test_the_work_is_charged():
    with work.metered(work.Meter(1e5, "")), pytest.raises(TailrankError) as refusal:
        diagnose(VAR_ES, normal_history(VAR_ES, 250))
    assert refusal.value.code == "over_budget"
