"""What a definition refuses, warns of and takes as input."""

import re

import numpy as np
import pandas as pd
import pytest

from tailrank import Definition, TailrankError

VAR, VAR_ES = ({"type": name, "level": 0.025} for name in ("var", "var_es"))
RVAR = {"type": "rvar", "alpha": 0.01, "beta": 0.05}
QUANTILES = {"type": "quantiles", "levels": [0.25, 0.5, 0.75]}
SPECTRAL = {"type": "spectral", "levels": [0.01, 0.05], "weights": [0.5, 0.5]}


def refusal(action, *arguments):
    with pytest.raises(TailrankError) as caught:
        action(*arguments)
    return caught.value


def lambda_var(*knots):
    return {"type": "lambda_var", "knots": list(knots)}


@pytest.mark.parametrize(
    ("functional", "score", "convention", "code", "pointer", "words"),
    [
        ({"type": "es", "level": 0.025}, None, "pnl", "not_elicitable", "functional/type", "var_es"),
        ("variance", None, None, "not_elicitable", "functional/type", "mean_variance"),
        ("trimmed_mean", None, None, "not_elicitable", "functional/type", "rvar"),
        ("mode", None, None, "unknown_functional", "functional/type", "quantiles"),
        (["mean"], None, None, "invalid_definition", "functional", "type name"),
        (VAR, None, None, "convention_required", "convention", "bank"),
        (VAR, None, "profit", "unknown_convention", "convention", "pnl"),
        (VAR, None, "bank", "wrong_tail", "convention", "pnl convention"),
        (lambda_var([0, 0.99]), None, "pnl", "wrong_tail", "convention", "loss or bank"),
        (VAR | {"level": 1}, None, "loss", "invalid_parameter", "functional/level", "between 0 and 1"),
        (VAR | {"level": True}, None, "pnl", "invalid_parameter", "functional/level", "a number"),
        (VAR | {"level": float("nan")}, None, "pnl", "invalid_parameter", "functional/level", "nan"),
        (VAR | {"levl": 0.1}, None, "pnl", "unknown_parameter", "functional", "levl"),
        (QUANTILES | {"levels": [0.5, 0.1]}, None, None, "invalid_parameter", "functional/levels", "rise"),
        (QUANTILES | {"levels": [None] * 10**6}, None, None, "too_many_levels", "functional/levels", "at most"),
        (lambda_var(*[None] * 201), None, "pnl", "too_many_knots", "functional/knots", "200"),
        (lambda_var([0, 0.1], [1, 0.2], [2, 0.1]), None, "pnl", "invalid_parameter", "functional/knots", "monotone"),
        (lambda_var([0, 0.1], [1, 0]), None, "pnl", "invalid_parameter", "functional/knots", "between 0 and 1"),
        (RVAR | {"beta": 0.01}, None, None, "invalid_parameter", "functional/beta", "alpha < beta"),
        (SPECTRAL | {"weights": [0.5, 0.6]}, None, "pnl", "invalid_parameter", "functional/weights", "sum to 1"),
        (SPECTRAL | {"levels": [0.9, 1]}, None, "loss", "invalid_parameter", "functional/levels", "level 0"),
        ({"type": "winsorized_mean", "level": 0.5}, None, None, "invalid_parameter", "functional/level", "below"),
        (VAR_ES, "squared", "pnl", "inconsistent_score", "score", "fz0"),
        (VAR_ES, "pinball", "pnl", "inconsistent_score", "score", "fz0"),
        (VAR_ES, "spherical", "pnl", "unknown_score", "score", "fz0"),
        (VAR_ES, {"type": "homogeneous", "degree": 2}, "pnl", "inconsistent_score", "score", "degree < 1"),
        (VAR_ES, {"type": "homogeneous", "degree": 1}, "pnl", "invalid_parameter", "score/degree", "ignores es"),
        (VAR_ES, {"type": "acerbi_szekely", "w": 1}, "pnl", "invalid_parameter", "score/w", "above 1"),
        (VAR, {"type": "piecewise", "g": [[0, 0]]}, "pnl", "invalid_parameter", "score/g", "2 knots"),
        (QUANTILES | {"levels": [0.1, 0.5, 0.8]}, "wis", None, "invalid_parameter", "score", "pinball"),
        ("mean", "patton", None, "invalid_parameter", "score/degree", "needs 'degree'"),
    ],
)
def test_a_bad_definition_is_refused_with_its_place_and_a_remedy(functional, score, convention, code, pointer, words):
    error = refusal(Definition.parse, functional, score, convention)
    assert (error.code, error.errors[0].pointer) == (code, f"#/{pointer}")
    assert words in error.detail


@pytest.mark.parametrize(
    ("functional", "score", "good", "bad", "field", "code"),
    [
        ("mean", None, [1, 1], [1e308, 1], "mean", "out_of_range"),
        ("mean", None, [1, 1], [1, np.nan], "outcome", "out_of_range"),
        ("mean", {"type": "patton", "degree": 1}, [1, 0], [0, 1], "mean", "score_domain"),
        ("mean", {"type": "patton", "degree": 1}, [1, 0], [1, -1], "outcome", "score_domain"),
        ("mean", {"type": "patton", "degree": 0}, [1, 1], [1, 0], "outcome", "score_domain"),
        ("mean", {"type": "patton", "degree": 0}, [1, 1], [1e-300, 1], "mean", "out_of_range"),
        (VAR, None, [-1, 1], [np.nan, 1], "var", "out_of_range"),
        (VAR, None, [-1, 1], [-1, -1e101], "outcome", "out_of_range"),
        (VAR, None, [-1, 1], [1.7e308, -1.7e308], "var", "out_of_range"),
        (VAR, "log", [-1, 1], [0, 1], "var", "score_domain"),
        (VAR, {"type": "homogeneous", "degree": 0}, [1, 1], [1, -1], "outcome", "score_domain"),
        (VAR_ES, None, [-1, -1, 0], [-2, -1, 0], "es", "action_domain"),
        (VAR_ES, None, [1, -1, 0], [1, 0, 0], "es", "score_domain"),
        (VAR_ES, {"type": "acerbi_szekely", "w": 2}, [-1, -1.9, 0], [-1, -2, 0], "es", "score_domain"),
        (QUANTILES, None, [4, 4, 4, 0], [5, 4, 6, 0], "q0.5", "action_domain"),
        (RVAR, None, [-2, -1, -1, 0], [-2.3, -1.6, -1.2, 0], "rvar", "action_domain"),
        ({"type": "winsorized_mean", "level": 0.1}, None, [0, 1, 0.1, 0], [0, 1, 0.09, 0], "mean", "action_domain"),
        (SPECTRAL, None, [-0.2, -0.1, -0.15, 0], [-3, -1, -1.9, 0], "risk", "action_domain"),
        ("mean_variance", "moments", [0, 1, 0], [0, 0, 0], "variance", "action_domain"),
        ({"type": "moment_ratio", "numerator": 2, "denominator": 1}, None, [1, 1], [1, 0], "outcome", "score_domain"),
        ("distribution", None, [1, 2, np.nan, 0], [1, np.nan, np.nan, 0], "samples", "action_domain"),
        ("distribution", None, [1, 2, 3, 0], [1, np.nan, 3, 0], "samples", "out_of_range"),
    ],
)
def test_a_value_outside_the_domain_is_a_row_error(functional, score, good, bad, field, code):
    # Far enough down to lie in a later block.
    rows = np.array([good] * 70_000 + [bad], dtype=float)
    error = refusal(Definition.parse(functional, score, "pnl").scores, rows[:, :-1], rows[:, -1])
    assert [(fault.row, fault.field, fault.code) for fault in error.errors] == [(70_000, field, code)]


@pytest.mark.parametrize(("convention", "level", "sign"), [("pnl", 0.025, 1), ("loss", 0.975, 1), ("bank", 0.975, -1)])
def test_pinball_is_its_formula_to_the_last_bit_and_never_minus_zero(convention, level, sign):
    x, y = np.random.default_rng(0).normal(size=(2, 70_000))
    x[-25:], y[-25:] = np.reshape(np.meshgrid(*[[0.0, -0.0, 5e-324, -5e-324, 1e100]] * 2), (2, -1))
    scores = Definition.parse(VAR | {"level": level}, "pinball", convention).scores(x, sign * y)
    assert scores.tobytes() == np.abs(((y <= x) - level) * (x - y)).tobytes()


def test_wis_of_a_median_alone_is_the_absolute_error():
    assert Definition.parse(QUANTILES | {"levels": [0.5]}, "wis").scores([3, 3], [1, 8]).tolist() == [2, 5]


def test_crossed_quantiles_are_refused_by_name_or_scored_as_sent():
    definition = Definition.parse({"type": "quantiles", "levels": [0.01, 0.025]})
    assert "q0.01 <= q0.025" in refusal(definition.scores, [5, 4], [0]).errors[0].detail
    assert definition.scores([5, 4], [0], order="warn") == pytest.approx([(0.99 * 5 + 0.975 * 4) / 2])


def test_forecasts_of_the_wrong_sign_name_the_convention():
    bank = Definition.parse(VAR_ES | {"level": 0.975}, convention="bank")
    assert "sign convention" in refusal(bank.scores, [[-2, -2.6]], [0.4]).detail


def test_wis_of_a_centred_forecast_is_its_dispersion():
    assert Definition.parse(QUANTILES, "wis").scores([9, 10, 11], [10]) == pytest.approx([1 / 3])


@pytest.mark.parametrize(
    ("column", "component"),
    [
        ("q0.50", "q0.5"),
        ("q.25", "q0.25"),
        ("q2.5e-1", "q0.25"),
        ("q0.7500000000000001", "q0.75"),
        ("q0.750001", None),
        ("e0.5", None),
        ("outcome", None),
        pytest.param("q" + "1" * 10**6 + "x", None, id="long"),
    ],
)
def test_a_column_finds_its_level(column, component):
    assert Definition.parse(QUANTILES).functional.component_named(column) == component


def test_forecasts_come_as_frames_series_dicts_rows_or_one_row_for_all():
    frame = pd.DataFrame({"es": -4.0, "var": -2.0, "pnl": [0, -3]}, index=pd.date_range("2024-01-01", periods=2))
    var_es, var = (Definition.parse(functional, convention="pnl") for functional in (VAR_ES, VAR))
    for forecast in (frame, frame.iloc[0], frame.to_dict("list"), [[-2, -4], [-2, -4]], [-2, -4]):
        assert var_es.scores(forecast, frame["pnl"]) == pytest.approx(np.log(4) + np.array([-0.5, 9.5]))
    for forecast in (frame, frame["var"], frame.iloc[0], -2):
        assert var.scores(forecast, frame["pnl"]) == pytest.approx([0.05, 0.975])


@pytest.mark.parametrize(
    ("forecast", "outcome", "code"),
    [
        ({"var": [-2]}, [0], "missing_column"),
        ({"var": [-2, -2], "es": [-3]}, [0, 0], "invalid_shape"),
        ([[-2, -3]] * 2, [0, 0, 0], "invalid_shape"),
        ([-2, -3], [], "invalid_shape"),
        ([-2, -3], ["0"], "invalid_shape"),
        ([-2, -3], [True], "invalid_shape"),
        ([-2, -3], np.ma.array([0.0], mask=True), "invalid_rows"),
    ],
)
def test_input_that_is_no_table_of_numbers_is_refused(forecast, outcome, code):
    assert refusal(Definition.parse(VAR_ES, convention="pnl").scores, forecast, outcome).code == code


def warnings_at(definition, forecast, unit):
    rng = np.random.default_rng(0)
    return definition.advice(unit * np.outer(rng.uniform(0.8, 1.2, 250), forecast), unit * rng.normal(size=250))


@pytest.mark.parametrize(("unit", "words"), [(1e6, "saturated"), (1e-3, "under 1%")])
@pytest.mark.parametrize(
    ("functional", "score", "forecast"),
    [
        *((RVAR, link, [-2.3, -1.6, -1.9]) for link in ("tanh", "arctan", "normal", "huber")),
        ({"type": "winsorized_mean", "level": 0.1}, "tanh", [-1.2, 1.4, 0.1]),
        (VAR_ES, "logistic", [-2, -2.3]),
    ],
)
def test_a_link_that_misses_the_data_warns_and_suggests_one_that_fits(functional, score, forecast, unit, words):
    definition = Definition.parse(functional, score, "pnl")
    assert warnings_at(definition, forecast, 1) == []
    (warning,) = warnings_at(definition, forecast, unit)
    assert (warning.code, words in warning.detail) == ("score_scale", True)
    center, scale = map(float, re.search(r"center (\S+) and scale (\S+)\. ", warning.detail).groups())
    assert warnings_at(definition.with_score({"type": score, "center": center, "scale": scale}), forecast, unit) == []


@pytest.mark.parametrize(
    ("functional", "convention", "forecast"),
    [("mean", "pnl", [-2]), (RVAR, "pnl", [-2.3, -1.6, -1.9]), (VAR_ES | {"level": 0.975}, "bank", [2, 2.3])],
)
def test_forecasts_beyond_the_knots_of_psi_warn(functional, convention, forecast):
    definition = Definition.parse(functional, {"type": "piecewise", "psi": [[-6, 0], [0, 1]]}, convention)
    assert warnings_at(definition, forecast, 1) == []
    assert [warning.code for warning in warnings_at(definition, forecast, 1e6)] == ["score_scale"]


@pytest.mark.parametrize(("last", "codes"), [(0.01, []), (0.02, []), (0.03, ["lambda_crossing"])])
def test_only_a_rising_lambda_warns(last, codes):
    definition = Definition.parse(lambda_var([-4, 0.02], [-1, last]), convention="pnl")
    assert [warning.code for warning in warnings_at(definition, [-2], 1)] == codes


def test_a_degree_so_small_that_it_blurs_the_scores_warns():
    definition = Definition.parse(VAR_ES, {"type": "homogeneous", "degree": 1e-12}, "pnl")
    assert [warning.code for warning in warnings_at(definition, [-2, -3], 1)] == ["score_precision"]


def test_lambda_var_falls_between_outcomes_where_a_falling_lambda_meets_their_distribution():
    definition = Definition.parse(lambda_var([-4, 0.05], [0, 0.01]), convention="pnl")
    assert definition.estimate([-10, 5], [0.02, 0.98]) == pytest.approx([-1])
