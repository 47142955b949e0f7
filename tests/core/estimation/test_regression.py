import numpy as np
import pytest
from scipy import optimize, sparse, stats

from tailrank import Definition, TailrankError
from tailrank.core.estimation.regression import regress
from tests.core.definitions import POINT_DEFINITIONS
from tests.core.estimation.references import codes, dual_worst_case

MEAN = Definition.parse("mean")
EXPECTILE = Definition.parse({"type": "expectiles", "levels": [0.95]})
QUANTILE = Definition.parse({"type": "quantiles", "levels": [0.8]})
VAR_ES = Definition.parse({"type": "var_es", "level": 0.05}, convention="pnl")
RVAR = Definition.parse({"type": "rvar", "alpha": 0.1, "beta": 0.6})
CONVEX = [MEAN, EXPECTILE, QUANTILE]


def heteroscedastic(rows, seed=0):
    """y = 0.3 b + (1 + a) z, with z standard normal."""
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(0, 2, (2, rows))
    return {"a": a, "b": b}, 0.3 * b + (1 + a) * rng.standard_normal(rows)


def matrix(covariates):
    return np.column_stack([np.ones(len(next(iter(covariates.values())))), *covariates.values()])


def coefficients(result):
    return np.array([list(each.values()) for each in result.coefficients.values()]).T


def whole_quantile_program(design, outcome, level):
    rows, width = design.shape
    costs = np.concatenate([np.zeros(width), np.full(rows, level), np.full(rows, 1 - level)]) / rows
    equations = sparse.hstack([design, sparse.eye(rows), -sparse.eye(rows)])
    return optimize.linprog(costs, A_eq=equations, b_eq=outcome, bounds=[(None, None)] * width + [(0, None)] * 2 * rows)


def test_the_mean_is_least_squares():
    covariates, outcome = heteroscedastic(200)
    expected = np.linalg.lstsq(matrix(covariates), outcome)[0]
    assert coefficients(regress(MEAN, covariates, outcome))[:, 0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("level", [1e-4, 0.3, 0.999])
def test_an_expectile_fit_solves_its_normal_equations(level):
    covariates, outcome = heteroscedastic(300)
    result = regress(Definition.parse({"type": "expectiles", "levels": [level]}), covariates, outcome**3)
    residual = outcome**3 - matrix(covariates) @ coefficients(result)[:, 0]
    assert result.converged
    assert (np.where(residual > 0, level, 1 - level) * residual) @ matrix(covariates) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("level", [0.002, 0.5, 0.9])
@pytest.mark.parametrize("shape", ["plain", "tied", "leveraged"])
def test_a_quantile_fit_matches_the_whole_linear_program(level, shape):
    covariates, outcome = heteroscedastic(1200)
    if shape == "tied":
        covariates, outcome = {name: values.round() for name, values in covariates.items()}, outcome.round()
    if shape == "leveraged":
        covariates = {"a": np.exp(4 * covariates["a"]), "rare": 1.0 * (np.arange(1200) < 3)}
    result = regress(Definition.parse({"type": "quantiles", "levels": [level]}), covariates, outcome)
    assert result.converged
    assert result.objective == pytest.approx(whole_quantile_program(matrix(covariates), outcome, level).fun, rel=1e-9)


@pytest.mark.parametrize("rows", [50, 2000])
def test_an_outlier_does_not_move_a_quantile_fit(rows):
    covariates, outcome = heteroscedastic(rows)
    near, far = (regress(QUANTILE, covariates, np.append(size, outcome[1:])) for size in (1e2, 1e30))
    assert far.converged
    assert coefficients(far) == pytest.approx(coefficients(near), abs=1e-8)


@pytest.mark.parametrize("epsilon", [0.05, 1.5])
@pytest.mark.parametrize("definition", CONVEX, ids=str)
def test_a_robust_fit_is_no_worse_than_a_derivative_free_search(definition, epsilon):
    covariates, outcome = heteroscedastic(60)
    covariates.pop("b")
    result = regress(definition, covariates, outcome, epsilon=epsilon)

    def objective(fit):
        return dual_worst_case(definition.scores(matrix(covariates) @ fit, outcome), epsilon)

    found = optimize.minimize(objective, [1.0, 1.0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11})
    assert result.converged
    assert result.objective == pytest.approx(objective(coefficients(result)[:, 0]), rel=1e-9)
    assert result.objective <= found.fun * (1 + 1e-9)
    assert coefficients(result)[:, 0] == pytest.approx(found.x, abs=1e-3)


@pytest.mark.parametrize("epsilon", [np.log(101), 10])
def test_beyond_ln_n_the_fit_is_the_minimax_line(epsilon):
    x = np.linspace(0, 1, 101)
    result = regress(MEAN, {"x": x}, x**2, epsilon=epsilon)
    assert result.coefficients["mean"] == pytest.approx({"intercept": -1 / 8, "x": 1}, abs=1e-12)
    assert result.objective == pytest.approx(1 / 64)
    assert (result.converged, result.degenerate, codes(result)) == (True, True, ["degenerate"])


@pytest.mark.parametrize("epsilon", [0, 0.1])
@pytest.mark.parametrize("definition", [*CONVEX, VAR_ES], ids=str)
def test_units_and_origins_do_not_change_the_fit(definition, epsilon):
    covariates, outcome = heteroscedastic(400)
    expected = coefficients(regress(definition, covariates, outcome, epsilon=epsilon))
    moved = {"a": covariates["a"] * 1e-40, "b": covariates["b"] * 1e9 + 1e13}
    result = regress(definition, moved, outcome * 1e7, epsilon=epsilon)
    intercept, a, b = coefficients(result) / 1e7
    assert result.converged
    assert np.array([intercept + 1e13 * b, a * 1e-40, b * 1e9]) == pytest.approx(expected, abs=1e-5)


def test_var_with_es_recovers_known_coefficients():
    z = stats.norm.ppf(0.05)
    es = -stats.norm.pdf(z) / 0.05
    result = regress(VAR_ES, *heteroscedastic(40_000))
    assert (result.converged, result.outside_action_domain, result.warnings) == (True, 0, [])
    assert pytest.approx(np.array([[z, z, 0.3], [es, es, 0.3]]), abs=0.12) == coefficients(result).T


def test_range_var_recovers_known_coefficients():
    low, high = stats.norm.ppf([0.1, 0.6])
    rvar = (stats.norm.pdf(low) - stats.norm.pdf(high)) / 0.5
    result = regress(RVAR, *heteroscedastic(20_000))
    assert (result.converged, result.outside_action_domain, result.warnings) == (True, 0, [])
    assert pytest.approx(np.array([[z, z, 0.3] for z in (low, high, rvar)]), abs=0.12) == coefficients(result).T


@pytest.mark.parametrize("epsilon", [0, 0.05])
@pytest.mark.parametrize("definition", POINT_DEFINITIONS, ids=str)
def test_no_nearby_fit_is_better_for_any_functional(definition, epsilon):
    covariates, outcome = heteroscedastic(300, seed=1)
    covariates.pop("b")
    outcome = np.exp(outcome / 4) if definition.functional.type == "moment_ratio" else outcome - 2
    if not definition.functional.has_unit:
        outcome = 1.0 * (outcome > np.median(outcome))
    result = regress(definition, covariates, outcome, epsilon=epsilon)
    best = coefficients(result)

    def objective(fit):
        return dual_worst_case(definition.scores(matrix(covariates) @ fit, outcome, order="warn"), epsilon)

    assert result.converged
    assert result.objective == pytest.approx(objective(best), rel=1e-9)
    steps = 1e-3 * np.concatenate([np.eye(best.size), -np.eye(best.size)])
    assert min(objective(best + step.reshape(best.shape)) for step in steps) >= result.objective - 1e-10


def test_the_general_search_finds_the_minimax_fit_too():
    definition = Definition.parse("mean", {"type": "piecewise", "psi": [[-99, -99], [99, 99]]})
    covariates, outcome = heteroscedastic(40)
    expected = regress(MEAN, covariates, outcome, epsilon=6)
    assert coefficients(regress(definition, covariates, outcome, epsilon=6)) == pytest.approx(coefficients(expected))


def test_bank_outcomes_are_negated_and_covariates_are_not():
    covariates, outcome = heteroscedastic(401)
    bank = regress(Definition.parse({"type": "var_es", "level": 0.95}, convention="bank"), covariates, outcome)
    assert coefficients(bank) == pytest.approx(-coefficients(regress(VAR_ES, covariates, outcome)), abs=1e-6)


def test_crossing_quantiles_are_counted_and_not_sorted():
    x = np.repeat([0.0, 1.0, 4.0], [50, 50, 1])
    outcome = np.concatenate([np.linspace(-4, 4, 50), np.linspace(-1, 1, 50), [0]])
    result = regress(Definition.parse({"type": "quantiles", "levels": [0.25, 0.75]}), {"x": x}, outcome)
    fitted = matrix({"x": x}) @ coefficients(result)
    assert fitted[-1, 0] > fitted[-1, 1]
    assert (result.outside_action_domain, codes(result)) == (1, ["order"])


@pytest.mark.parametrize("epsilon", [0, 0.2])
@pytest.mark.parametrize("definition", [*CONVEX, VAR_ES, RVAR], ids=str)
def test_data_on_a_line_gives_that_line(definition, epsilon):
    x = np.linspace(0, 1, 80)
    result = regress(definition, {"x": x}, -1 - 2 * x, epsilon=epsilon)
    assert (result.converged, result.outside_action_domain) == (True, 0)
    assert pytest.approx(np.tile([-1, -2], (len(definition.components), 1))) == coefficients(result).T


def test_a_fit_that_runs_to_the_edge_of_the_scores_domain_has_not_converged():
    covariates, outcome = heteroscedastic(1000)
    result = regress(VAR_ES, covariates, outcome + 6 * covariates["b"])
    assert not result.converged
    assert "not_converged" in codes(result)
    assert regress(VAR_ES, covariates, outcome + 6 * covariates["b"] - 20).converged


def test_a_level_beyond_the_data_gets_a_warning():
    assert "thin_tail" in codes(regress(VAR_ES, *heteroscedastic(40)))


X = np.linspace(0.1, 1.7, 30)


@pytest.mark.parametrize(
    ("definition", "covariates", "code", "named"),
    [
        (MEAN, {"a": X, "b": X**2, "c": 3 - 1e-9 * X}, "collinear_covariates", "'c' is a linear function of 'a',"),
        (MEAN, {"a": X + 1e6, "b": X**2, "c": X + X**2}, "collinear_covariates", "of 'a', 'b',"),
        (QUANTILE, {"a": X, "b": np.full(30, 0.1)}, "collinear_covariates", "'b' is constant"),
        (QUANTILE, {"a": np.zeros(30)}, "collinear_covariates", "'a' is constant"),
        (MEAN, {"a": X[:2]}, "too_few_data", "more than 2 rows"),
        (RVAR, {"a": X[:6]}, "too_few_data", "more than 6 rows"),
        (MEAN, {"intercept": X}, "invalid_covariates", "intercept"),
        (MEAN, {"a": X * 1e-320}, "out_of_range", "overflows"),
        (MEAN, {"a": X * 1e200}, "invalid_rows", "30 of 30"),
        (VAR_ES, {"a": X}, "score_domain", "es < 0"),
        (Definition.parse("distribution"), {"a": X}, "not_a_point_functional", "distribution"),
        (RVAR, {str(power): X**power for power in range(180)}, "regression_too_large", "500 coefficients"),
    ],
)
def test_a_refusal_names_its_cause(definition, covariates, code, named):
    with pytest.raises(TailrankError) as refusal:
        regress(definition, covariates, 2 + np.sin(7 * X[: len(matrix(covariates))]))
    assert refusal.value.code == code
    assert named in refusal.value.detail
