import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from tailrank.demo import COMPETITIONS, fill
from tailrank.demo.models import WARM_UP, forecast
from tests.support.api import Api, Contest, codes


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


@pytest.fixture(scope="module")
def visit(shared_server):
    """Opens a competition of the filled demo, without a key."""
    with Api(shared_server("sqlite").url) as api:
        fill(api.url, api.key)
        yield lambda name: Contest(api.with_key(None), name)


def test_a_second_start_writes_nothing(stateless, visit):
    def digests(names):
        return [stateless.get(f"/v1/competitions/{name}").json()["digest"] for name in names]

    names = ["demo-var", "demo-var-es", "demo-rvar", "demo-bank", "demo-hub", "demo-contest"]
    before = digests(names)
    titles = fill(stateless.url, stateless.key)
    assert list(titles) == names
    assert digests(names) == before
    assert [name for name, title in titles.items() if "simulated" in title] == ["demo-hub", "demo-contest"]


def test_the_models_are_ranked_on_real_prices(visit):
    for name in COMPETITIONS:
        board = visit(name).read("leaderboard")
        assert (board["revision"], board["n_targets"], len(board["entries"])) == (5, 2 * (5030 - WARM_UP), 4)
        assert "score_scale" not in codes(board)


def test_the_bank_has_a_full_year_and_exceptions_left_to_explain(visit):
    bank = visit("demo-bank")
    results = {result["series"]: result for result in bank.read("basel", points=0)["results"]}
    assert len(results) == 4
    assert {(result["days"], result["levels"][0]["missing"]) for result in results.values()} == {(250, 0)}
    register = bank.read("exceptions", on="2018-12-31")["items"]
    assert {(item["status"], len(item["notes"])) for item in register} == {("open", 0), ("notified", 2)}


def test_the_hub_ranks_models_that_miss_rounds_against_its_baseline(visit):
    board = visit("demo-hub").read("leaderboard", by="horizon")
    entries = {entry["forecaster"]: entry for entry in board["entries"]}
    assert [group["key"] for group in board["groups"]] == [1, 2, 3, 4]
    # Five places and four horizons in each round.
    assert sorted(entry["n"] / 20 for entry in entries.values()) == [24, 26, 34, 36, 36, 36]
    assert (entries["baseline"]["rank"], entries["baseline"]["scaled_skill"]) == (6, 1)
    covered = [entries[name]["interval_coverage"]["0.5"] for name in ("overconfident", "steady", "cautious")]
    assert covered[0] < 0.4 < covered[1] < 0.7 < covered[2]
    # Missing the hard weeks gives the best mean, but not the best rank.
    assert min(entries.values(), key=lambda entry: entry["score"]) == entries["skips-the-peak"]
    assert entries["skips-the-peak"]["rank"] > entries["steady"]["rank"]


def test_the_contest_is_revealed_and_its_public_leader_falls(visit):
    contest = visit("demo-contest")
    entries = {entry["forecaster"]: entry for entry in contest.read("leaderboard", part="private")["entries"]}
    assert entries["board-chaser"]["public_rank"] == 1
    assert entries["board-chaser"]["rank"] > 3
    assert [entry["kind"] for entry in contest.read("revisions")["items"]][-2:] == ["submission", "amendment"]
