import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from tailrank.demo import COMPETITIONS, fill
from tailrank.demo.models import WARM_UP, forecast
from tests.support.api import Contest, codes


@pytest.fixture(scope="module")
def returns():
    return np.random.default_rng(1).standard_t(5, WARM_UP + 300) * (1 + np.sin(np.arange(WARM_UP + 300) / 40) / 2)


def test_no_forecast_looks_ahead(returns):
    day = 260
    shocked = returns.copy()
    shocked[WARM_UP + day] = -30
    for (name, before), after in zip(forecast(returns).items(), forecast(shocked).values(), strict=True):
        np.testing.assert_array_equal(before.es(0.025)[: day + 1], after.es(0.025)[: day + 1], err_msg=name)
        assert after.es(0.025)[day + 1] < before.es(0.025)[day + 1], name


def test_the_models_are_what_their_names_say(returns):
    tails = forecast(returns)
    assert tails["historical"].var(0.01)[0] == np.quantile(
        returns[WARM_UP - 250 : WARM_UP], 0.01, method="inverted_cdf"
    )
    fit = arch_model(returns[:WARM_UP], dist="t").fit(disp="off")
    freedom, variance = fit.params["nu"], fit.forecast().variance.iloc[-1, 0]
    law = stats.t(freedom, fit.params["mu"], np.sqrt(variance * (freedom - 2) / freedom))
    between = law.expect(lb=law.ppf(0.01), ub=law.ppf(0.05), conditional=True)
    assert tails["garch-t"].rvar(0.01, 0.05)[0] == pytest.approx(between, rel=1e-6)


def test_the_demo_fills_public_leaderboards_and_duplicates_nothing(stateless):
    for _ in range(2):
        fill(stateless.url, stateless.key)
    for name in COMPETITIONS:
        board = Contest(stateless.with_key(None), name).read("leaderboard")
        assert (board["revision"], board["n_targets"], len(board["entries"])) == (5, 2 * (5030 - WARM_UP), 4)
        assert "score_scale" not in codes(board)
    bank = Contest(stateless.with_key(None), "demo-bank")
    results = {result["series"]: result for result in bank.read("basel", points=0)["results"]}
    assert len(results) == 4
    assert {(result["days"], result["levels"][0]["missing"]) for result in results.values()} == {(250, 0)}
    register = bank.read("exceptions", on="2018-12-31")["items"]
    assert {(item["status"], len(item["notes"])) for item in register} == {("open", 0), ("notified", 2)}
