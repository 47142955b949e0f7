"""Calibration given the forecast, and the diagnostics of probabilities and parametric distributions."""

from dataclasses import replace

import numpy as np
import pytest
from model_diagnostics import scoring
from scipy import stats

from tailrank.core.backtests import pit
from tailrank.core.backtests.diagnosis import diagnose, verdict_only
from tailrank.core.backtests.history import History
from tailrank.core.backtests.monitor import watch
from tailrank.core.backtests.nulls import Nulls
from tests.core.backtests.series import defined, normal_history

MEAN, PROBABILITY = defined("mean"), defined("probability")
CATEGORIES = {"categories": ["down", "stable", "up"], "ordered": True}


@pytest.fixture
def rng():
    return np.random.default_rng(1969)


def drawn(chances, rng):
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)).sum(axis=1) * 1.0


@pytest.mark.parametrize(("slope", "words"), [(0.6, "move too much"), (1.5, "move too little")])
@pytest.mark.parametrize("trending", [False, True])
def test_a_mean_that_is_right_only_on_average_fails(slope, words, trending, rng):
    x = np.linspace(2, -2, 300) if trending else rng.normal(size=300)
    y = slope * x + rng.standard_t(5, 300)
    result = diagnose(MEAN, History(x[:, None], y - np.mean(y - x)))
    assert result.failed_tests == ["conditional_calibration"]
    assert words in result.summary


def test_expectiles_that_follow_noise_fail(rng):
    definition = defined("expectiles", levels=[0.2, 0.9])
    right = normal_history(definition, 400)
    assert diagnose(definition, right).verdict == "pass"
    noisy = replace(right, forecast=right.forecast + 0.5 * rng.normal(size=(400, 1)))
    assert "conditional_calibration" in diagnose(definition, noisy).failed_tests


def test_the_last_value_of_a_random_walk_passes_though_the_textbook_regression_fails_it(rng):
    nulls, ours, textbook = Nulls(), 0, 0
    for walk in rng.normal(size=(100, 61)).cumsum(axis=1):
        ours += verdict_only(MEAN, History(walk[:-1, None], walk[1:], nulls=nulls)).verdict == "fail"
        textbook += stats.linregress(walk[:-1], np.diff(walk)).pvalue <= 0.05
    assert ours <= 8 < 20 <= textbook


def test_a_constant_forecast_is_tested_on_average_only(rng):
    result = diagnose(MEAN, History(np.zeros((50, 1)), rng.normal(2, 1, 50)))
    assert result.failed_tests == ["identification"]
    assert "never changes" in result.tests["conditional_calibration"].reason


@pytest.mark.parametrize("count", [0, 5, 9])
def test_a_rare_event_gets_the_binomial_p_value(count):
    result = diagnose(PROBABILITY, History(np.full((250, 1), 0.01), 1.0 * (np.arange(250) < count)))
    counts = np.arange(251)
    exact = stats.binom.pmf(counts, 250, 0.01)[np.abs(counts - 2.5) >= abs(count - 2.5)].sum()
    assert result.tests["identification"].p_value == pytest.approx(exact, abs=0.02)
    assert ("too low on average: 9 happened against 2.5 expected" in result.summary) == (count == 9)


def test_overconfident_probabilities_fail(rng):
    chances = rng.dirichlet([3, 3, 3], 400)
    outcome, sharp = drawn(chances, rng), chances**3 / (chances**3).sum(axis=1, keepdims=True)
    for definition, columns, y in ((defined("categories", **CATEGORIES), 3, outcome), (PROBABILITY, 1, outcome == 0)):
        assert diagnose(definition, History(chances[:, :columns], 1.0 * y)).verdict == "pass"
        assert "move too much" in diagnose(definition, History(sharp[:, :columns], 1.0 * y)).summary


def test_shares_are_tested_as_means(rng):
    p = rng.uniform(0.3, 0.7, 100)
    assert "too low" in diagnose(PROBABILITY, History(p[:, None], p + rng.normal(0.03, 0.03, 100))).summary


@pytest.mark.parametrize("score", ["brier", "rps"])
def test_the_decomposition_of_categories_adds_up_those_of_their_events(score, rng):
    chances = rng.dirichlet([1, 2, 3], 200).round(2)
    chances[:, 2] = np.abs(1 - chances[:, :2].sum(axis=1)).round(2)
    outcome = drawn(chances[::-1], rng)
    result = diagnose(defined("categories", score=score, **CATEGORIES), History(chances, outcome))
    happened = np.eye(3)[outcome.astype(int)]
    events = (
        [each.cumsum(axis=1)[:, :2].round(2) for each in (happened, chances)] if score == "rps" else [happened, chances]
    )
    terms = [
        scoring.decompose(y, p, scoring_function=scoring.SquaredError())
        for y, p in zip(*map(np.transpose, events), strict=True)
    ]
    for name in ("score", "miscalibration", "discrimination", "uncertainty"):
        assert getattr(result.decomposition, name) == pytest.approx(sum(each[name][0] for each in terms))
    assert list(result.reliability) == ["p_down", "p_stable", "p_up"]


@pytest.mark.parametrize(
    ("family", "parameters", "truth"),
    [
        ("normal", [1, 2], stats.norm(1, 2)),
        ("student_t", [1, 2, 4], stats.t(4, 1, 2)),
        ("lognormal", [1, 0.5], stats.lognorm(0.5, scale=np.e)),
    ],
)
def test_the_pit_of_a_parametric_forecast_is_its_distribution_function(family, parameters, truth, rng):
    history = History(np.tile(parameters, (300, 1)) * 1.0, truth.rvs(300, random_state=rng))
    lower, upper = (defined("parametric", convention, family=family) for convention in ("pnl", "loss"))
    assert pit.transform(history, lower.functional) == pytest.approx(truth.cdf(history.outcome))
    assert pit.transform(history, upper.functional) == pytest.approx(truth.sf(history.outcome))
    result = diagnose(upper, history)
    assert result.verdict == "pass"
    assert result.pit.histogram == np.histogram(truth.cdf(history.outcome), 10, (0, 1))[0].tolist()
    history.forecast[:, 1] *= 0.6
    assert "too narrow" in diagnose(lower, history).summary


def test_the_monitor_watches_the_quantile_that_the_es_leaves_out():
    definition = defined("quantiles_es", levels=[0.01, 0.1], es_level=0.1)
    history = normal_history(definition, 1000)
    assert not watch(definition.functional, history).alarm
    history.forecast[:, 0] = history.forecast[:, 1]
    assert watch(definition.functional, history).alarm
