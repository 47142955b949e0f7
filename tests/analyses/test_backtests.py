import numpy as np
import pytest

from tests.core.definitions import DEFAULT_DEFINITIONS, columns, rows_for
from tests.support.api import VAR, VAR_ES, Api, codes, ok, refused
from tests.support.forks import QuickServer

VAR_99 = {"functional": {"type": "var", "level": 0.01}, "convention": "pnl"}
BANK_99 = {"functional": {"type": "var", "level": 0.99}, "convention": "bank"}


def backtest(api, definition, data, **fields):
    return api.post("/v1/backtest", json={**definition, "data": data, **fields})


def only(answer):
    (result,) = answer["results"]
    return result


def exceptions_on(days, n):
    return {"var": [-1.0] * n, "outcome": np.where(np.isin(np.arange(n), days), -2.0, 0.0).tolist()}


def filled(api, definition, data, **terms):
    contest = api.create(definition, **{"time_type": "index", **terms})
    data = {"time": list(range(len(data["outcome"]))), **data}
    ok(contest.submit("model", {name: values for name, values in data.items() if name != "outcome"}))
    ok(contest.outcomes({name: data[name] for name in ("series", "time", "outcome") if name in data}))
    return contest


def risk_data(forecast_sign=1.0, outcome_sign=1.0, n=300):
    """Normal VaR and ES at 97.5% that are a quarter too small."""
    volatility = np.exp(0.3 * np.sin(np.arange(n) / 20))
    outcome = volatility * np.random.default_rng(0).standard_normal(n) / 0.75
    data = {"var": -1.96 * forecast_sign * volatility, "es": -2.338 * forecast_sign * volatility}
    return {name: values.tolist() for name, values in (data | {"outcome": outcome_sign * outcome}).items()}


def test_no_exception_in_250_days(api):
    contest = filled(api, VAR_99, exceptions_on([], 250))
    result = only(contest.read("diagnostics", forecaster="model"))
    kupiec = result["tests"]["kupiec"]
    assert (result["exceptions"], result["expected_exceptions"], result["verdict"]) == (0, 2.5, "pass")
    assert (kupiec["statistic"], kupiec["asymptotic_p_value"]) == pytest.approx((5.0252, 0.0250), abs=5e-5)
    assert all(result["tests"][name]["reason"] for name in ("independence", "duration"))
    assert only(contest.read("basel", forecaster="model"))["levels"][0]["zone"] == "green"


def test_many_exceptions_do_not_underflow(stateless):
    kupiec = only(ok(backtest(stateless, VAR, exceptions_on(np.arange(216) * 18, 4000))))["tests"]["kupiec"]
    assert (kupiec["statistic"], kupiec["asymptotic_p_value"]) == pytest.approx((1.3146, 0.2516), abs=5e-5)


def test_stored_and_unstored_data_give_one_answer_in_every_convention_and_unit(api):
    data = risk_data()
    expected = only(ok(backtest(api, VAR_ES, data)))
    assert expected["verdict"] == "fail"
    assert expected["exceptions"] == np.sum(np.less(data["outcome"], data["var"]))
    assert only(filled(api, VAR_ES, data).read("diagnostics")) == expected
    monitors = [only(filled(api, VAR_ES, data).read("monitor"))]
    for convention, outcome_sign in (("loss", -1e4), ("bank", 1e4)):
        definition = {"functional": {"type": "var_es", "level": 0.975}, "convention": convention}
        contest = filled(api, definition, risk_data(-1e4, outcome_sign))
        result = only(contest.read("diagnostics"))
        assert result["summary"] == expected["summary"]
        for name, test in expected["tests"].items():
            # Of the estimates, only the mean residual has a unit.
            assert result["tests"][name] | {"estimate": 0} == pytest.approx(test | {"estimate": 0})
        monitors.append(only(contest.read("monitor")))
    assert [each["e_value"] for each in monitors] == pytest.approx([monitors[0]["e_value"]] * 3)
    assert all(each["alarm"] for each in monitors)


@pytest.mark.parametrize("definition", DEFAULT_DEFINITIONS, ids=str)
def test_every_functional_gets_a_verdict(stateless, definition):
    forecasts, outcomes = rows_for(definition, np.random.default_rng(0), 30)
    data = columns(definition, forecasts) | {"outcome": outcomes.tolist()}
    result = only(ok(backtest(stateless, definition.spec(), data)))
    assert result["n"] == 30
    assert result["summary"]
    assert all(test["p_value"] is not None or test["reason"] for test in result["tests"].values())


def test_a_table_is_split_by_series_and_horizon(stateless):
    data = exceptions_on([0, 3, 6, 1], 60) | {"series": ["b", "01", "b"] * 20, "horizon": [1, 1, 2] * 20}
    results = ok(backtest(stateless, VAR, data, points=2))["results"]
    found = [(each["series"], each["horizon"], each["n"], each["exceptions"]) for each in results]
    assert found == [("01", 1, 20, 1), ("b", 1, 20, 3), ("b", 2, 20, 0)]
    assert results[0]["calibration"]["time"] == [1, 58]
    assert codes(results[2]) == ["overlapping_horizons"]


def test_rows_out_of_order_are_tested_by_their_times_with_a_warning(stateless):
    data = exceptions_on([3, 4, 5], 28) | {"time": [f"2024-02-{day:02}" for day in range(1, 29)]}
    shuffled = {name: values[::2] + values[1::2] for name, values in data.items()}
    plain, mixed = ok(backtest(stateless, VAR, data)), ok(backtest(stateless, VAR, shuffled))
    assert mixed["results"] == plain["results"]
    assert (codes(plain), codes(mixed)) == ([], ["time_order"])


@pytest.mark.parametrize(
    ("change", "row", "code"),
    [
        ({"time": [1, 2, 1]}, 2, "duplicate_target"),
        ({"time": ["2024-01-01", "soon", "1970-01-01"]}, 1, "invalid_time"),
        ({"outcome": [0, None, 0]}, 1, "missing_value"),
        ({"var": [-1, -1, 1e308]}, 2, "out_of_range"),
    ],
)
def test_a_bad_row_is_named(stateless, change, row, code):
    (error,) = refused(backtest(stateless, VAR, exceptions_on([], 3) | change), code="invalid_rows")["errors"]
    assert (error["row"], error["code"]) == (row, code)


def test_one_scored_target_has_reasons_and_a_pending_one_is_not_counted(api):
    contest = filled(api, VAR, exceptions_on([0], 1))
    ok(contest.submit("model", {"series": ["default", "new"], "time": [1, 1], "var": [-1, -1]}))
    results = contest.read("diagnostics")["results"]
    assert [(each["n"], each["verdict"]) for each in results] == [(1, "too_few_data"), (0, "too_few_data")]
    assert [each["n"] for each in contest.read("monitor")["results"]] == [1, 0]
    assert [each["days"] for each in contest.read("basel")["results"]] == [1, 0]


def test_the_decomposition_follows_the_score_and_the_series_unit(api):
    data = {"mean": [10.0] * 4, "outcome": [0.0, 20.0, 40.0, 60.0]}
    contest = filled(api, {"functional": "mean"}, data, series_scale={"default": 10})
    terms = {"score": 9, "miscalibration": 4, "discrimination": 0, "uncertainty": 5, "reason": None}
    assert only(contest.read("diagnostics"))["decomposition"] == terms
    halved = only(contest.read("diagnostics", score='{"type": "patton", "degree": 2}'))["decomposition"]
    assert halved["miscalibration"] == 2
    refused(contest.get("monitor"), code="not_monitorable")
    refused(contest.get("basel"), code="no_var_level")


@pytest.mark.parametrize("route", ["diagnostics", "monitor", "basel"])
def test_pages_keep_the_first_page_s_revision(api, route):
    contest = filled(api, VAR, exceptions_on([], 6) | {"series": list("cabcab")})
    first = contest.read(route, limit=2)
    ok(contest.submit("model", {"series": ["bb"], "time": [0], "var": [-1]}))
    second = contest.read(route, limit=2, cursor=first["next_cursor"])
    assert [each["series"] for each in first["results"] + second["results"]] == ["a", "b", "c"]
    assert (second["revision"], second["next_cursor"]) == (first["revision"], None)
    refused(contest.get(route, cursor="nonsense"), code="invalid_cursor")


def test_a_page_ends_with_the_budget_and_a_table_is_refused(new_database):
    data = exceptions_on([], 3000) | {"series": [f"{number:02}" for number in range(100)] * 30}
    with QuickServer(new_database("sqlite"), work_budget=1.5e7) as server, Api(server.url) as api:
        contest = filled(api, VAR, data)
        pages = [contest.read("diagnostics")]
        while pages[-1]["next_cursor"]:
            pages.append(contest.read("diagnostics", cursor=pages[-1]["next_cursor"]))
        refused(backtest(api, VAR, data), code="over_budget")
    assert codes(pages[0]) == ["short_page"]
    assert [each["series"] for page in pages for each in page["results"]] == data["series"][:100]


def test_the_forecaster_must_be_known_and_unambiguous(api):
    contest = filled(api, VAR, exceptions_on([], 3))
    ok(contest.submit("rival", {"series": ["other"], "time": [0], "var": [-1]}))
    refused(contest.get("diagnostics"), code="missing_parameter")
    refused(contest.get("diagnostics", forecaster="nobody"), 404, "unknown_forecaster")
    refused(contest.with_key(None).get("diagnostics", forecaster="model"), 401)
    assert contest.as_role("forecaster", "rival").read("diagnostics")["forecaster"] == "rival"
    empty = contest.read("diagnostics", forecaster="rival", series="default")
    assert (empty["results"], codes(empty)) == ([], ["no_forecasts"])


def test_a_rival_learns_nothing_before_the_deadline(api):
    contest = api.create(VAR, mode="live", lead={"1": "PT1H"})
    ok(contest.submit("model", {"time": ["2999-01-01"], "var": [-1.2345]}))
    rival = contest.as_role("forecaster", "rival")
    for route in ("diagnostics", "monitor", "basel"):
        assert rival.read(route, forecaster="model")["results"] == []


def test_the_monitor_names_the_day_of_its_alarm_and_starts_with_the_selection(api):
    data = exceptions_on([0, 1], 20) | {"time": [f"2024-03-{day:02}" for day in range(1, 21)]}
    contest = filled(api, VAR_99, data, time_type="date")
    result = only(contest.read("monitor", window=250))
    assert (result["alarm"], result["alarm_time"], result["restarting"]["window"]) == (True, "2024-03-02", 250)
    assert result["path"]["time"] == data["time"]
    later = only(contest.read("monitor", points=0, **{"from": "2024-03-03"}))
    assert (later["alarm"], later["max_e_value"], later["path"]) == (False, 1, None)


def light(contest, **query):
    return only(contest.read("basel", **query))["levels"][0]


def test_a_revised_loss_is_an_exception_now_and_was_none_before(api):
    contest = filled(api, BANK_99, {"var": [100], "outcome": [-90]})
    revision = ok(contest.outcomes({"time": [0], "outcome": [-110]}))["revision"]
    assert (light(contest)["exceptions"], light(contest, as_of=revision - 1)["exceptions"]) == (1, 0)
    assert [only(contest.read("diagnostics", as_of=at))["exceptions"] for at in (revision, revision - 1)] == [1, 0]


def test_only_days_that_were_due_are_missing(api):
    contest, sent = api.create(BANK_99, time_type="index"), [day for day in range(250) if day != 4]
    ok(contest.submit("model", {"time": sent, "var": [100] * 249}))
    ok(contest.outcomes({"time": list(range(-5, 10)), "outcome": [0] * 15}))
    result = only(contest.read("basel"))
    assert (result["days"], result["start"], result["end"]) == (10, 0, 9)
    assert (light(contest)["missing"], light(contest)["exceptions"], light(contest)["hypothetical"]) == (1, 1, None)
    ok(contest.retract(time=7))
    assert light(contest)["missing"] == 2
    # A gap on the first or the last day of the selection is still a gap.
    assert light(contest, to=7, **{"from": 4})["missing"] == 2


def test_a_desk_at_any_end_date(api):
    contest = api.create(
        {"functional": {"type": "quantiles", "levels": [0.975, 0.99]}, "convention": "bank"}, time_type="index"
    )
    days = np.arange(400)
    quiet = np.random.default_rng(0).uniform(-50, 50, 400)
    hypothetical = np.where(days < 13, -150, quiet)
    ok(contest.submit("model", {"time": days, "q0.975": [80] * 400, "q0.99": [100] * 400}))
    actual = np.where(days % 100 == 50, -90, quiet)
    ok(contest.outcomes({"time": days, "outcome": actual, "hypothetical": hypothetical, "risk_theoretical": quiet}))
    then, now = only(contest.read("basel", to=249)), only(contest.read("basel", points=400))
    counts = [(each["level"], each["actual"], each["hypothetical"], each["exceptions"]) for each in then["levels"]]
    assert counts == [(0.99, 0, 13, 13), (0.975, 2, 13, 13)]
    assert (then["desk_passes"], then["levels"][0]["zone"], then["levels"][0]["multiplier"]) == (False, "red", 2)
    assert (now["desk_passes"], now["levels"][0]["zone"], now["levels"][1]["exceptions"]) == (True, "green", 3)
    assert now["attribution"] == {"days": 250, "spearman": 1, "ks": 0, "zone": "green", "reason": None}
    assert now["levels"][0]["history"]["zone"][252:259] == ["red", *["amber"] * 5, "green"]
