import numpy as np
import pytest
from scipy import stats

from tests.support.api import codes, ok, refused
from tests.support.banks import LEVELS, Bank, pnl, weekdays

YEAR = weekdays(250)
FIRM = {"firm": "firm"}


def test_from_cuts_only_the_history(stateless):
    bank = Bank.open(stateless, FIRM)
    bank.feed("firm", YEAR, pnl(250, range(11)))
    light = bank.light(**{"from": "2024-12-01"})
    assert (light["exceptions"], light["zone"], light["history"]["time"][0]) == (11, "red", "2024-12-02")
    assert bank.results()["firm"]["status"] == "fail"


def test_a_business_day_without_any_data_is_an_exception_and_a_holiday_is_none(stateless):
    roles = {"firm": "firm", "tokyo": {"calendar": {"base": "weekdays", "holidays": ["2024-07-15"]}}}
    bank, days = Bank.open(stateless, roles), [day for day in weekdays(251) if day != "2024-07-15"]
    for series in roles:
        bank.feed(series, days, pnl(250))
    assert [(bank.light(name)["exceptions"], bank.light(name)["missing"]) for name in roles] == [(1, 1), (0, 0)]
    assert [(item["series"], item["time"], item["basis"]) for item in bank.exceptions()] == [
        ("firm", "2024-07-15", ["missing"])
    ]


def test_a_market_s_calendar_and_a_loss_on_a_closed_day(stateless):
    bank = Bank.open(stateless, {"firm": {"role": "firm", "since": "2024-12-23"}}, calendar="XNYS")
    bank.feed("firm", weekdays(7), pnl(7, [2]))
    result = bank.results()["firm"]
    assert (result["days"], result["levels"][0]["exceptions"], result["status"]) == (6, 0, "incomplete")
    assert "2024-12-25" in next(each for each in result["warnings"] if each["code"] == "off_calendar")["detail"]


def test_a_feed_that_stopped_is_red(stateless):
    bank, days = Bank.open(stateless, FIRM), weekdays(280)
    bank.feed("firm", days[:250], pnl(250, [100, 101, 102]))
    assert (bank.light()["exceptions"], bank.light()["zone"]) == (3, "green")
    for query in ({"on": days[-1]}, {"to": days[-1]}):
        assert (bank.light(**query)["exceptions"], bank.light(**query)["zone"]) == (33, "red")
    # Another series' outcome moves the reporting date, whatever is selected.
    bank.feed("desk", days, pnl(280))
    result = bank.results(series="firm")["firm"]
    assert result["levels"][0]["exceptions"] == 33
    assert {"feed": "actual", "last": days[249], "days": 30} in result["late_feeds"]


def test_without_a_calendar_a_feed_that_stopped_is_no_pass(stateless):
    bank, days = Bank.open(stateless, calendar=None, rule_book=None), weekdays(280)
    bank.feed("live", days, pnl(280))
    bank.feed("stopped", days[:250], pnl(250))
    assert [each["status"] for each in bank.results(to="2030-01-01").values()] == ["pass", "incomplete"]
    bank.var("stopped", days)
    assert bank.light("stopped", on=days[-1])["missing"] == 30


def test_a_desk_without_var_or_without_anything_fails(stateless):
    bank = Bank.open(stateless, FIRM | {"silent": "desk"})
    bank.feed("firm", YEAR, pnl(250))
    before = bank.pnl("bare", YEAR, pnl(250))["revision"] - 1
    found = {
        name: (each["role"], each["status"], each["levels"][0]["missing"]) for name, each in bank.results().items()
    }
    assert found == {"bare": ("desk", "fail", 250), "firm": ("firm", "pass", 0), "silent": ("desk", "fail", 250)}
    assert list(bank.results(as_of=before)) == ["firm", "silent"]


def test_days_count_only_while_a_desk_is_open(stateless):
    bank = Bank.open(stateless, {"new": {"since": YEAR[150]}, "old": {"until": YEAR[99]}})
    bank.feed("old", YEAR[:100], pnl(100))
    for series in ("new", "undated"):
        bank.feed(series, YEAR[150:], pnl(100))
    results = bank.results()
    found = [(each["days"], each["levels"][0]["missing"], each["closed"]) for each in results.values()]
    assert found == [(100, 0, False), (100, 0, True), (250, 150, False)]
    assert "before_first_data" in codes(results["undated"])


@pytest.mark.parametrize("terms", [{}, {"calendar": None, "rule_book": None}])
def test_hypothetical_pnl_that_stopped_long_ago_is_still_missed(stateless, terms):
    bank, days = Bank.open(stateless, FIRM, **terms), weekdays(600)
    bank.var("firm", days)
    bank.pnl("firm", days[:20], pnl(20))
    bank.pnl("firm", days[20:], pnl(580), hypothetical=None)
    light = bank.light(points=0)
    assert (light["actual"], light["hypothetical"], light["missing"], light["zone"]) == (0, 250, 250, "red")


def test_zones_are_for_the_firm_and_limits_for_desks(stateless):
    bank = Bank.open(stateless, {"firm": "firm", "desk": "desk", "wild": "desk"})
    for series, mild in (("firm", 10), ("desk", 10), ("wild", 21)):
        bank.feed(series, YEAR, pnl(250, range(10), range(10, 10 + mild)))
    found = {name: (each["status"], each["eligible"]) for name, each in bank.results().items()}
    assert found == {"desk": ("pass", True), "firm": ("fail", None), "wild": ("fail", False)}
    assert bank.results(rule_book="eu_crr_366")["wild"]["status"] == "pass"


def test_each_rule_book_has_its_own_count_and_factor(stateless):
    bank = Bank.open(stateless, FIRM)
    bank.feed("firm", YEAR, pnl(250, range(7)), hypothetical=pnl(250, range(20, 25)))
    expected = {
        "basel_1996": (7, 3.65),
        "basel_frtb": (7, 1.83),
        "eu_crr_366": (7, 3.65),
        "eu_frtb": (7, 1.83),
        "us_217": (5, 3.4),
    }
    lights = {name: bank.light(rule_book=name) for name in expected}
    assert {name: (light["exceptions"], light["multiplier"]) for name, light in lights.items()} == expected
    assert (len(bank.exceptions()), len(bank.exceptions(rule_book="us_217"))) == (12, 5)


def test_what_the_rule_book_needs_and_lacks_is_incomplete(stateless):
    bank = Bank.open(stateless, FIRM)
    bank.feed("firm", YEAR, pnl(250), hypothetical=None)
    bank.feed("desk", YEAR, pnl(250), risk_theoretical=[None] * 245 + pnl(250)[245:].tolist())
    results = bank.results()
    assert [each["status"] for each in results.values()] == ["incomplete"] * 2
    assert (results["desk"]["attribution"]["days"], results["desk"]["attribution"]["zone"]) == (5, None)
    assert [each["status"] for each in bank.results(rule_book="basel_1996").values()] == ["pass"] * 2


def test_attribution_belongs_to_each_model(api):
    bank, quiet = Bank.open(api, {"desk": "desk"}), pnl(250)
    bank.feed("desk", YEAR, quiet)
    bank.var("desk", YEAR, forecaster="rival")
    pit = np.random.default_rng(1).random(250)
    rival, table = bank.as_role("forecaster", "rival"), {"series": ["desk"] * 250, "time": YEAR}
    revision = ok(rival.model_outcomes("rival", table | {"risk_theoretical": -quiet}), 201)["revision"]
    assert ok(rival.model_outcomes(None, table | {"pit": pit}))["replaced"] == 250
    refused(rival.model_outcomes("model", table | {"pit": pit}), 403)

    own, other = (bank.results(forecaster=name)["desk"] for name in ("rival", "model"))
    assert (own["attribution"]["spearman"], own["status"], other["status"]) == (-1, "fail", "pass")
    assert own["pit"]["p_value"] == pytest.approx(stats.kstest(pit, "uniform").pvalue, abs=0.01)
    assert bank.results(forecaster="rival", as_of=revision - 1)["desk"]["status"] == "pass"
    first = bank.read("model-outcomes", limit=249)
    (last,) = bank.read("model-outcomes", cursor=first["next_cursor"])["items"]
    assert (last["time"], last["risk_theoretical"], last["pit"]) == (YEAR[-1], -quiet[-1], pit[-1])


def test_bad_model_outcomes_are_refused_and_a_file_is_read(stateless):
    bank, day = Bank.open(stateless), {"time": ["2024-01-02"]}
    refused(bank.model_outcomes("model", day), code="missing_column")
    assert refused(bank.model_outcomes("model", day | {"pit": [1.5]}))["errors"][0]["code"] == "out_of_range"
    refused(bank.model_outcomes("model", {"time": ["2024-01-02"] * 2, "pit": [0.1, 0.2]}), code="invalid_rows")
    file = "Desk;Date;RTPL;PIT\nfx;2024-01-02;(1.200,50);0,25\n"
    sent = stateless.post(
        f"{bank.path}/model-outcomes?forecaster=model", content=file, headers={"Content-Type": "text/csv"}
    )
    assert "no_forecasts" in codes(ok(sent, 201))
    (item,) = bank.read("model-outcomes")["items"]
    assert (item["series"], item["risk_theoretical"], item["pit"]) == ("fx", -1200.5, 0.25)


def test_a_red_desk_stays_out_until_it_tests_green(stateless):
    """A constant P&L gap on some days leaves the ranks of the others, and is worth one day of KS distance each."""
    bank, days = Bank.open(stateless, {"desk": "desk"}), weekdays(700)
    quiet = pnl(700)
    theoretical = quiet.copy()
    end = days.index("2024-03-29")
    # The greatest gains are overstated: on 35 days in March's window, of which 26 are in June's and September's.
    for first, last, count in ((end - 249, end - 200, 9), (end - 110, end - 62, 26)):
        theoretical[first + np.argsort(quiet[first:last])[-count:]] += 1000
    bank.feed("desk", days, quiet, risk_theoretical=theoretical)

    def zones(book):
        found = [
            bank.results(on=on, rule_book=book)["desk"]
            for on in ("2024-03-29", "2024-06-28", "2024-09-30", "2024-12-31")
        ]
        return [(each["tested_zone"], each["attribution"]["zone"], each["status"]) for each in found]

    red, green = ("red", "red", "fail"), ("green", "green", "pass")
    assert zones("basel_frtb") == [red, *[("amber", "red", "fail")] * 2, green]
    assert zones("eu_frtb") == [red, *[("amber", "orange", "fail")] * 2, green]
    assert bank.results(on="9999-12-31")["desk"]["levels"][0]["missing"] == 250
    # Once the first nine are corrected it was never red, and what was remembered must not linger.
    bank.pnl("desk", days[: end - 200], quiet[: end - 200])
    assert zones("eu_frtb") == [*[("amber", "yellow", "pass")] * 3, green]


def test_a_ten_day_var_is_judged_on_its_own_pnl_and_zones(stateless):
    bank = Bank.open(stateless, FIRM, horizons=[1, 10], outcome_per_horizon=True)
    for horizon in (1, 10):
        bank.var("firm", YEAR, horizon=[horizon] * 250)
        bank.pnl("firm", YEAR, pnl(250, range(7 + horizon // 10)), horizon=[horizon] * 250)
    lights = [each["levels"][0] for each in bank.read("basel")["results"]]
    assert [(each["exceptions"], each["zone"], each["multiplier"]) for each in lights] == [
        (7, "amber", 1.83),
        (8, "green", None),
    ]


def test_times_of_day_fall_on_the_zone_s_business_days(stateless):
    roles = {"firm": {"role": "firm", "since": "2024-12-23"}}
    bank = Bank.open(stateless, roles, time_type="datetime", timezone="America/New_York")
    closes = [f"{day}T21:00:00-05:00" for day in weekdays(7) if day != "2024-12-26"]
    bank.feed("firm", closes, pnl(6))
    assert (bank.results()["firm"]["days"], [item["time"] for item in bank.exceptions()]) == (
        7,
        ["2024-12-26T05:00:00Z"],
    )


def test_var_at_two_levels_beside_es_is_tested_at_both(stateless):
    definition = {"functional": {"type": "quantiles_es", "levels": [0.975, 0.99], "es_level": 0.975}}
    bank = Bank.open(stateless, {"desk": "desk"}, definition | {"convention": "bank"})
    bank.var("desk", YEAR, es=[110] * 250)
    bank.pnl("desk", YEAR, pnl(250, range(2), range(2, 31)))
    result = bank.results()["desk"]
    assert ([light["exceptions"] for light in result["levels"]], result["status"]) == ([2, 31], "fail")


def test_excluded_targets_and_units_change_nothing(stateless):
    excluded = [{"series": "firm", "time": YEAR[0]}]
    bank = Bank.open(stateless, FIRM, excluded_targets=excluded, series_scale={"firm": 1000})
    bank.feed("firm", YEAR, pnl(250, [0]))
    assert [(item["var"], item["loss"]) for item in bank.exceptions()] == [(100, 150)]


def test_verdict_and_monitor_say_which_pnl_they_use_and_take_either(stateless):
    bank = Bank.open(stateless, definition={"functional": {"type": "var", "level": 0.99}, "convention": "bank"})
    ok(bank.submit("model", {"series": ["firm"] * 250, "time": YEAR, "var": [100] * 250}))
    bank.pnl("firm", YEAR, pnl(250, [50, 150]), hypothetical=pnl(250, range(0, 250, 10)))
    for query, used, exceptions, alarm in (
        ({}, "actual", 2, False),
        ({"pnl": "hypothetical"}, "hypothetical", 25, True),
    ):
        tests, watch = (bank.read(route, **query) for route in ("diagnostics", "monitor"))
        assert (tests["pnl"], watch["pnl"]) == (used, used)
        assert (tests["results"][0]["exceptions"], watch["results"][0]["alarm"]) == (exceptions, alarm)


@pytest.mark.parametrize(
    ("currency", "size", "terms", "warns"),
    [
        ("JPY", 1, {}, True),
        (None, 160, {}, True),
        (None, 5, {}, False),
        ("JPY", 160, {"series_scale": {"c": 160}}, False),
    ],
)
def test_a_desk_in_another_unit_is_named(stateless, currency, size, terms, warns):
    bank = Bank.open(stateless, {"a": {"currency": "EUR"}, "c": {"currency": currency}}, **terms)
    for series, scale in (("a", 1), ("b", 2), ("c", size)):
        bank.var(series, YEAR[:30], scale)
        bank.pnl(series, YEAR[:30], scale * pnl(30))
    assert ("mixed_units" in codes(bank.read("leaderboard"))) == warns


@pytest.mark.parametrize(
    ("terms", "pointer"),
    [
        ({"rule_book": "basel_4"}, "#/rule_book"),
        ({"rule_book": "eu_frtb", "functional": "mean", "convention": "pnl"}, "#/rule_book"),
        ({"series_info": {"a": {"role": "branch"}}}, "#/series_info/a/role"),
        ({"series_info": {"a": {"since": "soon"}}}, "#/series_info/a/since"),
        ({"series_info": {"a": {"since": "2024-02-01", "until": "2024-01-01"}}}, "#/series_info/a/until"),
        ({"series_info": {"a": {"calendar": "XXXX"}}}, "#/series_info/a/calendar"),
        ({"series_info": {"a": {"calendar": "weekdays"}}, "time_type": "index"}, "#/series_info/a/calendar"),
        ({"series_info": {"a": {}}, "series": ["b"]}, "#/series_info/a"),
    ],
)
def test_bad_terms_are_refused(stateless, terms, pointer):
    assert (
        refused(stateless.post("/v1/competitions", json={"id": "bad", **LEVELS, **terms}))["errors"][0]["pointer"]
        == pointer
    )
