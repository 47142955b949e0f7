import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from scipy.signal import lfilter

from tailrank.core.backtests.history import History
from tailrank.core.backtests.plausibility import _chance, doubts
from tests.core.backtests.series import defined, normal_history

VAR = defined("var", level=0.025)
RETURNS = np.random.default_rng(0).standard_t(5, 750) * np.exp(0.4 * np.sin(np.arange(750) / 30))
WINDOWS = sliding_window_view(RETURNS, 250)
# Each has 501 values, of which the last includes the last day.
MODELS = {
    "historical": np.quantile(WINDOWS, 0.025, axis=1),
    "normal": WINDOWS.mean(axis=1) - 1.96 * WINDOWS.std(axis=1),
    "ewma": -1.96 * np.sqrt(lfilter([0.06], [1, -0.94], RETURNS**2))[249:],
}


def codes(definition, forecast, outcome):
    history = History(np.reshape(forecast, (len(outcome), -1)).astype(float), np.asarray(outcome, dtype=float))
    return [notice.code for notice in doubts(definition.functional, history)]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("definition", "shape"),
    [
        (VAR, [1]),
        (defined("var_es", "loss", level=0.975), [-1, -1.2]),
        (defined("rvar", alpha=0.01, beta=0.025), [1.2, 1, 1.1]),
    ],
)
def test_a_window_that_includes_its_own_day_is_told_from_one_that_ends_before(definition, shape, model):
    forecasts, outcome = np.outer(MODELS[model], shape), np.sign(shape[0]) * RETURNS[250:]
    assert codes(definition, forecasts[1:], outcome) == ["look_ahead"]
    assert codes(definition, forecasts[:-1], outcome) == []


def test_only_tail_functionals_are_suspected_of_looking_ahead():
    assert codes(defined("quantiles", levels=[0.025]), MODELS["ewma"][1:], RETURNS[250:]) == []


def test_risk_that_was_rightly_foreseen_is_no_look_ahead():
    random = np.random.default_rng(1)
    size, mean = random.lognormal(size=1000), 3 * random.normal(size=1000)
    assert codes(VAR, -1.96 * size, size * random.normal(size=1000)) == []
    assert codes(VAR, mean - 1.96, mean + random.normal(size=1000)) == []


@pytest.mark.parametrize(("factor", "warned"), [(100, True), (2, False), (0.5, False), (0.01, True)])
@pytest.mark.parametrize("level", [0.001, 0.01, 0.05])
def test_a_var_in_another_unit(level, factor, warned):
    definition = defined("var", level=level)
    history = normal_history(definition, 250, factor=factor)
    assert codes(definition, history.forecast, history.outcome) == ["forecast_scale"] * warned


@pytest.mark.parametrize(
    "definition", [defined("distribution"), defined("quantiles", levels=[0.1, 0.5, 0.9]), defined("mean_variance")]
)
def test_other_forecasts_can_only_be_too_large(definition):
    for factor, expected in ((1000, ["forecast_scale"]), (10, []), (0.001, [])):
        history = normal_history(definition, 100, factor=factor)
        assert codes(definition, history.forecast, history.outcome) == expected


def test_right_forecasts_of_rare_events_or_near_zero_are_in_no_other_unit():
    rare = np.arange(500) % 50 == 0
    assert codes(defined("var", "loss", level=0.99), np.ones(500), rare) == []
    assert codes(defined("var", "loss", level=0.95), np.zeros(500), rare) == []
    assert codes(VAR, np.full(500, 0.001), 1.961 + stats.norm.ppf((np.arange(500) + 0.5) / 500)) == []


def test_the_chance_of_a_coincidence_is_fishers():
    first, second = np.arange(40) < 12, (np.arange(40) - 5) % 40 < 9
    assert _chance(first, second) == pytest.approx(stats.fisher_exact([[7, 5], [2, 26]], "greater").pvalue)
