import numpy as np
import pytest

from tailrank import Definition, TailrankError
from tailrank.core.estimation.allocation import allocate
from tests.core.definitions import POINT_DEFINITIONS
from tests.core.estimation.references import codes

NOT_ALLOCATABLE = ("lambda_var", "moment_ratio", "probability")
MEASURES = [definition for definition in POINT_DEFINITIONS if definition.functional.type not in NOT_ALLOCATABLE]
DEVIATION = Definition.parse("mean_variance")
SCENARIOS = np.array([[1, 0, 0], [0.5, 2, 0], [-1, 0.3, 1]]) @ np.random.default_rng(0).standard_t(5, (3, 503)) + 0.2


def loss(kind, level):
    return Definition.parse({"type": kind, "level": level}, convention="loss")


def book(scenarios):
    return dict(zip("abc", scenarios, strict=False))


def each(result, field):
    return np.array([getattr(position, field) for position in result.positions.values()])


def risk(definition, outcomes):
    return outcomes.std() if definition == DEVIATION else definition.estimate(outcomes)[-1]


@pytest.mark.parametrize("definition", MEASURES, ids=str)
def test_a_contribution_is_the_derivative_of_the_risk_in_the_position(definition):
    result, total = allocate(definition, book(SCENARIOS)), SCENARIOS.sum(axis=0)
    slopes = [(risk(definition, total + 1e-7 * row) - risk(definition, total - 1e-7 * row)) / 2e-7 for row in SCENARIOS]
    assert each(result, "contribution") == pytest.approx(slopes, abs=1e-6)
    assert each(result, "standalone") == pytest.approx([risk(definition, row) for row in SCENARIOS])


@pytest.mark.parametrize("unit", [1e-200, 1, 1e90])
@pytest.mark.parametrize("definition", MEASURES, ids=str)
def test_contributions_add_up_with_ties_in_any_order_and_unit(definition, unit):
    tied = SCENARIOS.round()
    result, expected = allocate(definition, book(tied[:, ::-1] * unit)), allocate(definition, book(tied))
    assert result.risk / unit == pytest.approx(risk(definition, tied.sum(axis=0)))
    assert each(result, "contribution").sum() / unit == pytest.approx(result.risk / unit, abs=1e-12)
    assert each(result, "contribution") / unit == pytest.approx(each(expected, "contribution"))


def test_expected_shortfall_by_hand():
    # The totals are 3, -1, 5, -1 and 8. The worst 30% are all of the last scenario and half of the third.
    result = allocate(loss("var_es", 0.7), book([[1, -2, 4, 0, 3], [2, 1, 1, -1, 5]]))
    assert (result.measure, result.risk) == ("es", pytest.approx(7))
    assert each(result, "contribution") == pytest.approx([10 / 3, 11 / 3])
    assert each(result, "standalone") == pytest.approx([11 / 3, 4])
    assert each(result, "marginal_index") == pytest.approx([10 / 11, 11 / 12])
    assert result.diversification_index == pytest.approx(21 / 23)
    assert result.diversification_benefit == pytest.approx(1 - (7 - 2.8) / (23 / 3 - 2.8))


def test_scenarios_that_tie_on_paper_share_their_weight():
    result = allocate(loss("var", 0.9), book([[0.1, 0.3, 0], [0.2, 0, 0]]))
    assert each(result, "contribution") == pytest.approx([0.2, 0.1])


def test_an_expectile_on_a_scenario_counts_it_as_below():
    # The totals 0, 0.3 and 0.4 have the 0.75-expectile 0.3, and the weights 1/5, 1/5 and 3/5.
    result = allocate(Definition.parse({"type": "expectiles", "levels": [0.75]}), book([[0, 0.3, 0], [0, 0, 0.4]]))
    assert each(result, "contribution") == pytest.approx([0.06, 0.24])


def test_the_standard_deviation_uses_covariances_and_ignores_the_means():
    result, covariance = allocate(DEVIATION, book(SCENARIOS + 1e6)), np.cov(SCENARIOS, bias=True)
    deviation = np.sqrt(covariance.sum())
    assert (result.measure, result.risk) == ("standard_deviation", pytest.approx(deviation))
    assert each(result, "contribution") == pytest.approx(covariance.sum(axis=1) / deviation)
    assert result.diversification_benefit == pytest.approx(1 - deviation / np.sqrt(np.diag(covariance)).sum())


def test_comonotonic_positions_have_no_diversification():
    result = allocate(loss("var_es", 0.9), book([SCENARIOS[0], np.exp(SCENARIOS[0])]))
    assert (result.diversification_index, result.diversification_benefit) == pytest.approx((1, 0))
    assert result.subadditive


@pytest.mark.parametrize(("convention", "level", "sign"), [("loss", 0.95, 1), ("bank", 0.95, -1), ("pnl", 0.05, -1)])
def test_var_is_flagged_where_it_is_not_subadditive(convention, level, sign):
    defaults = sign * 100.0 * np.array([np.arange(100) < 4, np.arange(100) >= 96])
    var, es = (
        allocate(Definition.parse({"type": kind, "level": level}, convention=convention), book(defaults))
        for kind in ("var", "var_es")
    )
    assert (abs(var.risk), var.subadditive, codes(var)) == (100, False, ["not_subadditive"])
    assert (var.diversification_index, var.positions["a"].marginal_index) == (None, None)
    assert "add up to 0" in var.reason
    assert "is 0" in var.positions["a"].reason
    assert (es.subadditive, es.warnings) == (True, [])
    assert (es.diversification_index, es.diversification_benefit) == pytest.approx((100 / 160, 1 - 92 / 152))


def test_a_perfect_hedge_has_no_risk_to_allocate():
    result = allocate(DEVIATION, book([SCENARIOS[0], 0.1 - SCENARIOS[0]]))
    assert (result.risk, result.diversification_benefit) == (0, 1)
    assert each(result, "contribution").tolist() == [0, 0]


def test_the_mean_has_no_benefit_to_measure():
    result = allocate(Definition.parse("mean"), book(SCENARIOS))
    assert result.diversification_benefit is None
    assert "no diversification benefit" in result.reason


@pytest.mark.parametrize("definition", [each for each in POINT_DEFINITIONS if each not in MEASURES], ids=str)
def test_a_measure_that_is_no_weighted_mean_is_refused(definition):
    with pytest.raises(TailrankError) as refusal:
        allocate(definition, book(SCENARIOS))
    assert refusal.value.code == "not_allocatable"


@pytest.mark.parametrize(("alpha", "beta", "sign"), [(0.93, 0.95, 1), (0.05, 0.07, -1)])
def test_range_var_is_flagged_in_either_tail(alpha, beta, sign):
    defaults = sign * 100.0 * np.array([np.arange(100) < 4, np.arange(100) >= 96])
    definition = Definition.parse({"type": "rvar", "alpha": alpha, "beta": beta}, {"type": "tanh", "scale": 100}, "pnl")
    result = allocate(definition, book(defaults))
    assert (result.risk, result.subadditive) == (pytest.approx(100 * sign), False)
