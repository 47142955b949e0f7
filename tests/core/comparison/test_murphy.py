from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy.special import expit

from tailrank import Definition, TailrankError
from tailrank.core import work
from tailrank.core.comparison.bootstrap import REPLICATIONS
from tailrank.core.comparison.curves import WholeCurve, mean_curve
from tailrank.core.comparison.dominance import Dominance, dominance_tests, sample_dominance
from tailrank.core.comparison.murphy import murphy_curves, scorers_of
from tailrank.core.comparison.pairs import compare_pairs
from tests.core.comparison.boards import board_of, rounds_of

MEAN = Definition.parse("mean")
MEDIAN = Definition.parse({"type": "quantiles", "levels": [0.5]})
VAR_ES = Definition.parse({"type": "var_es", "level": 0.1}, "logistic", "pnl")
RVAR = Definition.parse({"type": "rvar", "alpha": 0.1, "beta": 0.6}, {"type": "tanh", "scale": 1})
KNOTS = [[-2, 0.3], [-1, 0.2], [0.5, 0.05]]


def scorers(definition, outcome, **forecasts):
    outcome = np.array(outcome, dtype=float)
    shaped = {name: np.array(values, dtype=float).reshape(len(outcome), -1) for name, values in forecasts.items()}
    return scorers_of(definition, shaped, outcome)


def curves(definition, forecast, outcome, thresholds):
    diagram = murphy_curves(scorers(definition, outcome, f=forecast), definition.components, thresholds)
    return np.array([component.curves["f"] for component in diagram])


def dominance(definition, outcome, **forecasts):
    return sample_dominance(scorers(definition, outcome, **forecasts), len(definition.components), len(outcome))


def logistic_density(v):
    return expit(v) * expit(-v)


def tanh_slope(v):
    return np.cosh(v) ** -2.0


@pytest.mark.parametrize(
    ("functional", "score", "convention", "densities"),
    [
        ("mean", "squared", "pnl", [4]),
        ({"type": "expectiles", "levels": [0.2, 0.9]}, "squared", "pnl", [1, 1]),
        ({"type": "quantiles", "levels": [0.1, 0.7]}, "pinball", "pnl", [0.5, 0.5]),
        ({"type": "var", "level": 0.9}, {"type": "homogeneous", "degree": 3}, "bank", [lambda v: 3 * v**2]),
        ({"type": "var_es", "level": 0.1}, "logistic", "pnl", [1, logistic_density]),
        ({"type": "var_es", "level": 0.9}, "logistic", "bank", [1, logistic_density]),
        (
            {"type": "spectral", "levels": [0.1, 0.3], "weights": [0.7, 0.3]},
            "logistic",
            "pnl",
            [1, 1, logistic_density],
        ),
        ({"type": "spectral", "levels": [0.2, 1], "weights": [0.6, 0.4]}, "logistic", "pnl", [1, logistic_density]),
        (RVAR.spec()["functional"], RVAR.spec()["score"], "pnl", [0, 0, lambda v: 0.5 * tanh_slope(v)]),
        ({"type": "winsorized_mean", "level": 0.1}, RVAR.spec()["score"], "pnl", [0, 0, lambda v: 0.8 * tanh_slope(v)]),
        ({"type": "lambda_var", "knots": KNOTS}, None, "pnl", [1]),
        ({"type": "lambda_var", "knots": KNOTS, "interpolation": "step"}, None, "pnl", [1]),
    ],
)
def test_integrating_the_curves_gives_back_the_score(functional, score, convention, densities):
    definition, rng = Definition.parse(functional, score, convention), np.random.default_rng(1)
    forecast = np.array([definition.estimate(rng.normal(0, 2, 15)) for _ in range(40)])
    outcome = rng.normal(0, 2, 40)
    # The Winsorized mean's curve breaks at the Range VaR that it implies.
    implied = (forecast[:, -1] - 0.1 * forecast[:, :2].sum(axis=1)) / 0.8
    edges = np.unique([*forecast.ravel(), *implied, *outcome, *-outcome, *np.arange(-40, 40, 0.5)])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    v, dv = (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    total = sum(
        np.sum(curve * dv * (density(v) if callable(density) else density))
        for curve, density in zip(curves(definition, forecast, outcome, v), densities, strict=True)
    )
    assert total == pytest.approx(definition.mean_score(forecast, outcome), rel=1e-9)


def test_thresholds_that_equal_the_data_follow_the_formulas():
    rng = np.random.default_rng(2)
    (x1, x3, x2), y = np.sort(rng.integers(-4, 4, (3, 60)), axis=0), rng.integers(-5, 5, 60)
    v = np.array([3, *range(-6, 7), 0])[:, None]

    def pinball(x, level):
        return ((y <= x) - level) * (x - y)

    def quantile(x, level):
        return ((y <= x) - level) * (1 * (v < x) - (v < y))

    rvar = np.where(v > x3, pinball(x1, 0.1), pinball(x2, 0.6)) / 0.5 + (1 * (v <= x3) - (v <= y)) * (v - y)
    expected = np.mean([quantile(x1, 0.1), quantile(x2, 0.6), rvar], axis=2)
    assert curves(RVAR, np.column_stack([x1, x2, x3]), y, v.ravel()) == pytest.approx(expected)

    es = (v <= x1) * (v - y + pinball(x2, 0.1) / 0.1) + np.maximum(y - v, 0)
    expected, forecast = np.mean([quantile(x2, 0.1), es], axis=2), np.column_stack([x2, x1])
    assert curves(VAR_ES, forecast, y, v.ravel()) == pytest.approx(expected)
    for convention, outcome in [("loss", -y), ("bank", y)]:
        mirror = Definition.parse({"type": "var_es", "level": 0.9}, "logistic", convention)
        assert curves(mirror, -forecast, outcome, -v.ravel()) == pytest.approx(expected)


@pytest.mark.parametrize(("offset", "outlier"), [(1e9, 0), (0, -1e90)])
def test_neither_a_far_origin_nor_an_outlier_costs_digits(offset, outlier):
    x, y = offset + np.random.default_rng(3).standard_normal((2, 50))
    x[0], y[0] = x[0] + 2 * outlier, y[0] + outlier
    thresholds = offset + np.linspace(-2, 2, 9)
    exact = [
        float(
            sum(abs(Fraction(b) - Fraction(v)) for a, b in zip(x, y, strict=True) if min(a, b) <= v < max(a, b)) / 100
        )
        for v in thresholds
    ]
    assert curves(MEAN, x, y, thresholds)[0] == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("functional", ["mean_variance", "distribution"])
def test_a_functional_without_elementary_scores_is_refused(functional):
    with pytest.raises(TailrankError, match=f"no Murphy curves for {functional}"):
        scorers(Definition.parse(functional), [0], f=[0, 1])


@pytest.mark.parametrize("definition", [MEAN, MEDIAN], ids=str)
def test_being_nearer_on_every_target_is_dominance_until_one_narrow_crossing(definition):
    y, error = np.random.default_rng(4).standard_normal((2, 3000))
    found = dominance(definition, y, near=y + error / 2, far=y + error, copy=y + error)
    assert found == [Dominance("near", "far"), Dominance("near", "copy")]
    assert dominance(definition, [*y, 50], near=[*y + error / 2, 50.001], far=[*y + error, 50]) == []


def test_a_crossing_just_left_of_a_break_counts():
    # On [0, 1) a's curve is v/4 and b's is 0; from 1 on, a's is 0.
    assert dominance(MEAN, [0, 5], a=[1, 5], b=[0, 9]) == []


def test_every_component_must_agree():
    outcome = [-1, -1]
    assert dominance(VAR_ES, outcome, a=[[-1, -2]] * 2, b=[[-1, -3]] * 2) == [Dominance("a", "b")]
    assert dominance(VAR_ES, outcome, a=[[-1.5, -2]] * 2, b=[[-1, -3]] * 2) == []


def test_the_same_errors_in_another_order_are_a_tie():
    forecast = np.random.default_rng(5).choice([-0.7, -1.1, -1.3], 200_000)[:, None] * [1, 1.7]
    outcome = np.full(len(forecast), -0.9)
    assert dominance(VAR_ES, outcome, a=forecast, b=forecast[::-1]) == []
    nearer = forecast[::-1] + [0, 0.05] * (forecast[::-1] < -2)
    assert dominance(VAR_ES, outcome, a=forecast, b=nearer) == [Dominance("b", "a")]


def test_the_band_is_the_interval_for_the_elementary_score():
    y, a, b = np.random.default_rng(6).standard_normal((3, 240))
    layout, thresholds = {"series": 3, "horizon": 4}, [0.4, -1.0, 99.0]
    both = scorers(MEAN, y, a=a, b=b)
    band = murphy_curves(both, ["mean"], thresholds, compared_over=rounds_of(240, **layout))[0].difference
    for index, v in enumerate(thresholds):
        scores = {name: ((x > v) != (y > v)) * np.abs(y - v) / 2 for name, x in {"a": a, "b": b}.items()}
        (pair,), _ = compare_pairs(board_of(scores, **layout), [("a", "b")])
        found = band.estimate[index], band.low[index], band.high[index]
        assert found == pytest.approx((pair.mean_difference, pair.low, pair.high))


def hypotheses(definition, outcome, **forecasts):
    both = scorers(definition, outcome, **forecasts)
    return dominance_tests(both, definition.components, rounds_of(len(outcome)))[0]


def test_true_dominance_stands_and_its_reverse_is_refuted():
    signal, noise = np.random.default_rng(7).standard_normal((2, 500))
    true, reverse = hypotheses(MEAN, signal + noise, informed=signal, blind=0 * signal)
    assert (true.better, reverse.better) == ("informed", "blind")
    assert reverse.p_value < 0.01 < 0.5 < true.p_value
    assert (true.worse, reverse.worse, reverse.component) == ("blind", "informed", "mean")
    # No resample comes near, so only the sample itself reaches it.
    assert reverse.statistic > 5
    assert reverse.p_value == 1 / (1 + REPLICATIONS)


def test_crossing_curves_refute_both_and_say_where():
    y = np.random.default_rng(8).standard_normal(500)
    high, low = hypotheses(MEDIAN, y, high=0 * y + 1, low=0 * y - 1)
    assert max(high.p_value, low.p_value) < 0.01
    assert -1 <= low.threshold < 0 < high.threshold < 1


def test_dominance_is_not_tested_without_evidence():
    y = np.arange(30.0)
    same = hypotheses(MEAN, y, a=y[::-1], b=y[::-1])
    assert [(test.statistic, test.p_value, "identical" in test.note) for test in same] == [(0, 1, True)] * 2
    short = hypotheses(MEAN, y[:9], a=y[:9], b=-y[:9])
    assert all("10 or more" in test.reason for test in short)
    constant = hypotheses(MEDIAN, 0 * y, a=0 * y + 2, b=0 * y + 1)
    assert "no variance" in constant[0].reason
    assert (constant[0].component, 1 <= constant[0].threshold < 2, constant[1].note) == ("q0.5", True, None)
    for tests in (same, short, constant):
        assert [(test.better, test.worse) for test in tests] == [("a", "b"), ("b", "a")]


@pytest.mark.parametrize("honest", [1, 3])
@pytest.mark.parametrize(("centre", "unit"), [(0, 100), (0, 1e50), (1000, 0.001)])
def test_a_forecaster_in_the_wrong_unit_leaves_the_range_as_it_was(honest, centre, unit):
    random = np.random.default_rng(0)
    outcome = centre + random.normal(size=100)
    field = {str(index): centre - 3 - random.random(100) for index in range(honest)}
    (component,) = murphy_curves(scorers(MEDIAN, outcome, **field, wrong=unit * field["0"]), MEDIAN.components)
    assert (component.thresholds[0], component.thresholds[-1]) == (np.min([*field.values()]), outcome.max())
    assert component.beyond_range == ["wrong"]


@pytest.mark.parametrize("definition", [MEAN, MEDIAN, VAR_ES, RVAR], ids=lambda each: each.functional.type)
def test_whole_curves_compare_as_their_limits_at_every_break_do(definition):
    random = np.random.default_rng(0)
    for _ in range(40):
        outcome, width = random.integers(-4, 5, 3), len(definition.components)
        pair = scorers(definition, outcome, **{name: random.integers(-5, 6, (3, width)) for name in "ab"})
        a, b = (scorer(width - 1) for scorer in pair.values())
        for own, other in ((a, b), (b, a)):
            breaks = np.unique(own.breaks())
            gaps = [mean_curve(own, breaks, side).minus(mean_curve(other, breaks, side)) for side in ("left", "right")]
            assert WholeCurve.of(own).passes(WholeCurve.of(other)) == (np.max(gaps) > 0, np.min(gaps) < 0)


def test_dominance_among_many_close_forecasters_costs_a_small_share_of_the_budget():
    # 20 of them have a 26th of the pairs of 100, which are to fit the default budget of 3e9.
    random = np.random.default_rng(0)
    outcome, error = random.normal(size=(2, 2500))
    field = {f"{index:02}": outcome + error * (1 + index * 1e-6) for index in range(20)}
    with work.metered(work.Meter(3e9 / 100, "")):
        found = dominance(MEAN, outcome, **field)
    assert found == [Dominance(better, worse) for better, worse in combinations(field, 2)]
