"""The tests of ES, Range VaR, other identified functionals and whole distributions."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from tailrank.core.backtests import pit
from tailrank.core.backtests.diagnosis import diagnose
from tailrank.core.backtests.history import History
from tailrank.core.backtests.identification import identification
from tailrank.core.backtests.shortfall import exceedance_residuals
from tests.core.backtests.series import NORMAL, defined, normal_history

VAR_ES = defined("var_es", level=0.025)


def test_shortfall_and_z2_against_a_simulated_exponential_tail():
    history = normal_history(VAR_ES, 250, seed=2, factor=0.95)
    (x, r), y, rng = history.forecast.T, history.outcome, np.random.default_rng(1)
    null = np.where(rng.random((8000, 250)) < 0.025, x - (x - r) * rng.exponential(size=(8000, 250)), 0.0)
    tests = diagnose(VAR_ES, history).tests

    def total(y):
        return np.sum(np.maximum(x - y, 0) / (x - r), axis=-1)

    def z2(y):
        return 1 - np.mean(y * (y < x) / (0.025 * r), axis=-1)

    assert (tests["shortfall"].statistic, tests["acerbi_szekely"].statistic) == pytest.approx((total(y), z2(y)))
    assert tests["shortfall"].p_value == pytest.approx(np.mean(total(null) >= total(y)), abs=0.02)
    assert tests["acerbi_szekely"].p_value == pytest.approx(np.mean(z2(null) <= z2(y)), abs=0.035)


def test_the_spectral_shortfall_test_against_a_simulated_exponential_tail():
    definition = defined("spectral", levels=[0.02, 0.1], weights=[0.4, 0.6])
    quantiles = np.log([0.02, 0.1])
    forecast, rng = np.tile([*quantiles, quantiles @ [0.4, 0.6] - 1], (300, 1)), np.random.default_rng(0)
    history = History(forecast, -rng.exponential(size=300))
    found = diagnose(definition, history).tests["shortfall"]
    outcomes = np.vstack([history.outcome, -rng.exponential(size=(5000, 300))])
    totals = 0.1 * (np.maximum(quantiles - outcomes[..., None], 0) @ [0.4 / 0.02, 0.6 / 0.1]).sum(axis=1)
    assert found.statistic == pytest.approx(totals[0])
    assert found.p_value == pytest.approx(np.mean(totals >= totals[0]), abs=0.035)
    assert found.asymptotic_p_value == pytest.approx(stats.norm.sf(totals[0], 30, totals.std()), abs=0.01)


def test_an_es_equal_to_the_var_is_refuted_by_one_exception():
    outcome = np.append(np.zeros(39), -3.0)
    result = diagnose(VAR_ES, History(np.full((40, 2), -2.0), outcome))
    assert (result.tests["shortfall"].statistic, result.tests["shortfall"].p_value) == (None, 0.0)
    assert result.failed_tests == ["shortfall"]
    assert diagnose(VAR_ES, History(np.full((40, 2), -2.0), np.zeros(40))).tests["shortfall"].p_value == 1


def test_z2_needs_an_es_that_is_a_loss():
    definition = defined("var_es", score="logistic", level=0.025)
    found = diagnose(definition, History(np.tile([1.0, 0.0], (30, 1)), np.full(30, 5.0))).tests["acerbi_szekely"]
    assert found.p_value is None
    assert "divides by es" in found.reason


def test_exceedance_residuals_is_a_t_test_that_finds_a_wrong_es_beside_a_right_var():
    history = History(np.tile(VAR_ES.estimate(NORMAL), (2000, 1)), NORMAL[5::10])
    (x, r), y = history.forecast.T, history.outcome
    risk = VAR_ES.functional.components[1]
    right = exceedance_residuals(risk, history)
    assert (right.statistic, right.asymptotic_p_value) == pytest.approx(tuple(stats.ttest_1samp((y - r)[y < x], 0)))
    assert right.p_value > 0.5
    assert exceedance_residuals(risk, History(np.column_stack([x, x + 0.4 * (r - x)]), y)).p_value < 0.01


def test_exceedance_residuals_keeps_its_size_where_the_plain_bootstrap_does_not():
    risk, tail = VAR_ES.functional.components[1], stats.t(5)
    var = tail.ppf(0.025)
    forecast = np.tile([var, tail.expect(ub=var) / 0.025], (10, 1))
    outcomes = tail.ppf(0.025 * np.random.default_rng(0).random((600, 10)))
    nulls = History(forecast, outcomes[0]).nulls
    assert (
        np.mean([exceedance_residuals(risk, History(forecast, y, nulls=nulls)).p_value <= 0.05 for y in outcomes])
        < 0.075
    )


def test_range_against_a_null_that_draws_each_day_with_its_own_depth():
    definition, rng = defined("rvar", alpha=0.05, beta=0.4), np.random.default_rng(0)
    depth = rng.uniform(0.2, 0.7, 200)
    outcome = rng.uniform(-1.25, 1.7, 200)
    forecast = np.column_stack([np.full(200, -1.0), np.zeros(200), -depth])
    found = diagnose(definition, History(forecast, outcome)).tests["range"]
    level = rng.random((5000, 200))
    null = np.select([level < 0.05, level < 0.4], [1.0, rng.beta(2 * depth, 2 - 2 * depth, (5000, 200))]).sum(axis=1)
    total = np.clip(-outcome, 0, 1).sum()
    assert found.statistic == pytest.approx(total - np.sum(0.05 + 0.35 * depth))
    assert found.p_value == pytest.approx(2 * min(np.mean(null >= total), np.mean(null <= total)), abs=0.05)


def test_range_names_the_days_whose_range_has_no_width():
    forecast = np.array([[-2.0, -1.0, -1.4]] * 30 + [[-1.0, -1.0, -1.0]] * 2)
    found = diagnose(defined("rvar", alpha=0.01, beta=0.05), History(forecast, np.zeros(32))).tests["range"]
    assert found.statistic == pytest.approx(-30 * (0.01 + 0.04 * 0.4))
    assert found.reason.startswith("2 day(s) are left out")


@pytest.mark.parametrize(("n", "trusted"), [(250, False), (3999, False), (4000, True)])
def test_the_wald_test_of_var_and_es_waits_for_a_hundred_exceptions(n, trusted):
    history = normal_history(VAR_ES, n)
    (x, r), y = history.forecast.T, history.outcome
    values = np.column_stack([(y < x) - 0.025, r - x + (y < x) * (x - y) / 0.025])
    wald = n * values.mean(axis=0) @ np.linalg.solve(values.T @ values / n, values.mean(axis=0))
    found = identification(VAR_ES.functional, history)
    assert (found.statistic, found.asymptotic_p_value) == pytest.approx((wald, stats.chi2.sf(wald, 2)))
    assert (found.p_value is not None) == trusted == (found.reason is None)


def test_perfect_mean_forecasts_pass():
    outcome = np.arange(30.0)
    result = diagnose(defined("mean"), History(outcome[:, None], outcome))
    assert (result.verdict, result.tests["identification"].p_value) == ("pass", 1.0)


def test_the_running_calibration_is_the_mean_so_far():
    history = History(np.zeros((5, 1)), np.array([1.0, -3.0, 5.0, 1.0, 6.0]))
    calibration = diagnose(defined("mean"), history, points=3).calibration
    assert (calibration.time, calibration.means) == ([0, 2, 4], {"mean": [-1.0, -1.0, -2.0]})


@pytest.mark.parametrize(("convention", "upper"), [("loss", True), ("pnl", True), ("pnl", False)])
def test_es_from_four_quantiles(convention, upper):
    levels = np.array([0.975, 0.98125, 0.9875, 0.99375])
    levels, sign = (levels, 1) if upper else (1 - levels[::-1], -1)
    outcome = NORMAL[50::100]
    history = History(np.tile(stats.norm.ppf(levels), (200, 1)), outcome)
    result = diagnose(defined("quantiles", convention, levels=levels.tolist()), history)
    assert result.es_approximation == pytest.approx(sign * 2.195, abs=5e-4)
    assert [each.outcome for each in result.es_tail.outcomes] == outcome[sign * outcome > 2.4977].tolist()
    assert (result.es_tail.beyond, result.es_tail.expected_beyond) == (1, 1.25)
    assert result.tests["multinomial"].p_value > 0.5


def test_other_levels_have_no_es_approximation():
    definition = defined("quantiles", levels=[0.5, 0.8, 0.85, 0.9, 0.95])
    assert diagnose(definition, normal_history(definition, 20)).es_approximation is None


def test_the_pit_is_uniform_with_two_samples_and_ties_and_padding():
    draws = np.random.default_rng(0).poisson(1.0, (5000, 4)).astype(float)
    draws[::2, 3] = np.nan
    assert (
        stats.kstest(
            pit.transform(History(draws[:, 1:], draws[:, 0]), defined("distribution").functional), "uniform"
        ).pvalue
        > 0.05
    )


def test_the_pit_statistics_against_scipy_and_statsmodels():
    definition = defined("distribution")
    history = normal_history(definition, 200, seed=4)
    u, result = pit.transform(history, definition.functional), diagnose(definition, history)
    ks, z = stats.kstest(u, "uniform"), stats.norm.ppf(u)
    fit = stats.linregress(z[:-1], z[1:])
    residuals = z[1:] - fit.intercept - fit.slope * z[:-1]
    grid = np.clip((0.05 - (np.arange(1_000_000) + 0.5) / 1_000_000) / 0.045, 0, 1)
    v = np.clip((0.05 - u) / 0.045, 0, 1)
    errors = np.mean([v, v**2], axis=1) - np.mean([grid, grid**2], axis=1)
    expected = {
        "spectral": 200 * errors @ np.linalg.inv(np.cov([grid, grid**2], ddof=0)) @ errors,
        "pit_uniformity": 200**0.5 * ks.statistic,
        "pit_independence": max(acorr_ljungbox((u - u.mean()) ** k, [5]).lb_stat.item() for k in range(1, 5)),
        "berkowitz": 2 * np.sum(stats.norm.logpdf(residuals, 0, residuals.std()) - stats.norm.logpdf(z[1:])),
        "du_escanciano": (np.mean((0.025 - u) * (u < 0.025)) / 0.025 - 0.0125)
        / (0.025 * (1 / 3 - 0.00625) / 200) ** 0.5,
    }
    assert {name: test.statistic for name, test in result.tests.items()} == pytest.approx(expected)
    assert result.tests["pit_uniformity"].p_value == pytest.approx(ks.pvalue, abs=0.035)
    assert result.pit.histogram == np.bincount((10 * u).astype(int)).tolist()


def test_samples_that_ignore_the_volatility_fail_for_dependence():
    rng = np.random.default_rng(0)
    outcome = np.repeat(np.tile([0.3, 2.0], 5), 50) * rng.standard_normal(500)
    result = diagnose(defined("distribution"), History(rng.choice(outcome, (500, 40)), outcome))
    assert result.failed_tests == ["pit_independence"]


@pytest.mark.parametrize("constant", [False, True])
def test_es_regression_against_least_squares_and_its_null(constant):
    definition, rng = defined("var_es", level=0.025), np.random.default_rng(1)
    x = np.full(300, -2.0) if constant else rng.uniform(-2.2, -1.6, 300)
    r, y = x - (0.35 if constant else rng.uniform(0.3, 0.5, 300)), rng.standard_normal(300)
    regressors = np.column_stack([1 / (x - r), r / (x - r)])
    observed = np.maximum(x - y, 0) / (0.025 * (x - r))
    simulated = 4 * np.maximum((rng.random((300, 5000)) / 0.025) ** -0.2 - 1, 0) / 0.025
    fitted = regressors @ np.linalg.lstsq(regressors, np.column_stack([observed, simulated]) - 1)[0]
    statistic, *null = np.sum(fitted**2, axis=0) / 79
    found = diagnose(definition, History(np.column_stack([x, r]), y)).tests["es_regression"]
    assert (found.statistic, found.asymptotic_p_value) == pytest.approx(
        (statistic, stats.chi2.sf(statistic, 2 - constant))
    )
    assert found.p_value == pytest.approx(np.mean(null >= statistic), abs=0.04)


@pytest.mark.parametrize(("n", "es", "words"), [(199, -2.3, "5 exceptions expected"), (200, -2.0, "es beyond var")])
def test_es_regression_needs_five_expected_exceptions_and_room(n, es, words):
    found = diagnose(defined("var_es", level=0.025), History(np.tile([-2.0, es], (n, 1)), NORMAL[::100][:n]))
    assert found.tests["es_regression"].p_value is None
    assert words in found.tests["es_regression"].reason
