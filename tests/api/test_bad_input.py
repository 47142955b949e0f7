"""Bad input gets problem details that name the place and the rule, and stores nothing."""

import gzip
import json

import pytest

from tests.support.api import VAR, VAR_ES, codes, ok, refused

GOOD = {"series": "s", "time": "2024-01-02", "horizon": 1, "var": -1.0}


@pytest.mark.parametrize(
    ("field", "value", "code"),
    [
        ("var", float("nan"), "out_of_range"),
        ("var", float("-inf"), "out_of_range"),
        ("var", 1e308, "out_of_range"),
        ("var", 10**400, "out_of_range"),
        ("var", True, "invalid_type"),
        ("var", "-1.5", "invalid_type"),
        ("var", [1], "invalid_type"),
        ("var", None, "missing_value"),
        ("time", "2024-02-30", "invalid_time"),
        ("time", "2024-01", "invalid_time"),
        ("time", "today", "invalid_time"),
        ("time", "2024-01-03T09:30:00", "invalid_time"),
        ("time", 20240103, "invalid_time"),
        ("time", {}, "invalid_time"),
        ("time", None, "missing_value"),
        ("series", "a\x00b", "invalid_name"),
        ("series", "\ud800", "invalid_name"),
        ("series", "x" * 129, "invalid_name"),
        ("series", " ", "invalid_name"),
        ("series", 1, "invalid_name"),
        ("series", None, "missing_value"),
        ("horizon", 2, "unknown_horizon"),
        ("horizon", True, "invalid_horizon"),
        ("horizon", 1.5, "invalid_horizon"),
        ("horizon", "1", "invalid_horizon"),
        ("horizon", 10**30, "invalid_horizon"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_cell_is_named(api, field, value, code):
    contest = api.create()
    problem = refused(contest.submit("a", [GOOD, GOOD | {"time": "2024-01-03", field: value}]), code="invalid_rows")
    (error,) = problem["errors"]
    assert (error["row"], error["pointer"], error["code"]) == (1, f"#/forecasts/1/{field}", code)
    assert problem["detail"] == "1 of 2 rows is invalid."
    assert contest.read("")["revision"] == 0


@pytest.mark.parametrize("name", ["a\x00", "\udfff", "x" * 129, "", 5, None], ids=ascii)
def test_a_bad_forecaster_name_is_refused(api, name):
    assert refused(api.create().submit(name, [GOOD]))["errors"][0]["pointer"] == "#/forecaster"


@pytest.mark.parametrize(
    ("table", "code"),
    [
        ([], "empty_table"),
        ({}, "empty_table"),
        ("x", "invalid_table"),
        ([GOOD, 3], "invalid_table"),
        (GOOD, "invalid_table"),
        ({"time": ["2024-01-02"], "var": [1, 2]}, "invalid_table"),
        ([{"time": "2024-01-02", "VaR": -1}], "missing_column"),
    ],
)
def test_a_table_of_the_wrong_shape_is_refused(stateless, table, code):
    refused(stateless.create().submit("a", table), code=code)


def test_only_the_first_hundred_faults_are_listed(stateless):
    problem = refused(stateless.create(time_type="index").submit("a", {"time": list(range(250)), "var": [None] * 250}))
    assert (problem["error_count"], [error["row"] for error in problem["errors"]]) == (250, list(range(100)))


def test_spellings_of_one_time_are_one_target(api):
    contest = api.create()
    spellings = ["2024-01-02", "2024-01-02T00:00:00", "2024-01-02 00:00:00", "2024-01-02T00:00:00.000Z"]
    receipts = [ok(contest.submit("a", [{"time": time, "var": -1, "horizon": 1.0}])) for time in spellings]
    assert [receipt["unchanged"] for receipt in receipts] == [0, 1, 1, 1]


@pytest.mark.parametrize(
    "time", ["2024-01-02T12:00:00", "2024-01-02", "2024-01-02T12:00:00.0000001Z", "0001-01-01T00:00+01"]
)
def test_a_datetime_needs_an_offset_and_loses_no_digit(stateless, time):
    problem = refused(stateless.create(time_type="datetime").submit("a", [{"time": time, "var": -1}]))
    assert problem["errors"][0]["code"] == "invalid_time"


def test_times_at_the_ends_of_their_range_are_kept(api):
    for time_type, times in {
        "index": [-(2**53) + 1, 2**53 - 1],
        "date": ["0001-01-01", "9999-12-31"],
        "datetime": ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59.999999Z"],
    }.items():
        contest = api.create(time_type=time_type)
        table = {"series": [f"s{n}" for n in range(600)], "time": times * 300}
        ok(contest.submit("a", table | {"var": [-1] * 600}))
        assert ok(contest.outcomes(table | {"outcome": [1] * 600}))["scored"] == 600
        assert [item["time"] for item in contest.read("scores", series=["s0", "s1"])["items"]] == times
        assert contest.read("leaderboard")["n_targets"] == 600


@pytest.mark.parametrize("slip", ["Zu\u0308rich", "zürich", "Zürich "], ids=ascii)
def test_a_new_series_that_looks_like_another_gets_a_warning(stateless, slip):
    contest = stateless.create()
    assert codes(ok(contest.submit("a", [GOOD | {"series": "Zürich"}]))) == []
    assert codes(ok(contest.outcomes([{"series": slip, "time": GOOD["time"], "outcome": 0}]))) == ["similar_name"]


def test_many_datetimes_are_read_as_one_is(stateless):
    contest = stateless.create(time_type="datetime")
    times = [f"2024-02-29T00:{minute:02}:00.25+01:30" for minute in range(50)]
    ok(contest.submit("a", {"time": times, "var": [-1] * 50}))
    assert contest.read("forecasts")["items"][0]["time"] == "2024-02-28T22:30:00.250000Z"
    for bad in ("2023-02-29T00:00:00Z", "2024-01-01T24:00:01Z", "2024-01-01T00:00:60Z", "2024-01-01T00:00:00+24:00"):
        assert refused(contest.submit("a", {"time": [*times, bad], "var": [-1] * 51}))["errors"][0]["row"] == 50


def test_other_columns_are_ignored_with_a_warning(stateless):
    receipt = ok(stateless.create().submit("a", [GOOD | {"comment": "x"}]))
    assert "'comment'" in receipt["warnings"][0]["detail"]


def test_the_wrong_sign_names_the_convention(stateless):
    bank = {"functional": {"type": "var_es", "level": 0.975}, "convention": "bank"}
    problem = refused(stateless.create(bank).submit("a", [GOOD | {"es": -2}]))
    assert "convention" in problem["detail"]
    bank["functional"]["type"] = "var"
    assert "convention" in codes(ok(stateless.create(bank).submit("a", [GOOD])))


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"", "invalid_json"),
        (b'{"forecaster": "a",', "invalid_json"),
        (b'{"forecaster": "\xff"}', "invalid_json"),
        (b'{"x": ' + b"9" * 5000 + b', "y": NaN}', "invalid_json"),
        (b"[]", "invalid_request"),
        (b'{"forecaster": "a", "forecasts": [{"time": "2024-01-02", "var": -1, "var": -2}]}', "duplicate_key"),
        (b'{"forecaster": "a", "forecasts": [{"time": "2024-01-02", "var": 1e999}]}', "invalid_rows"),
        (b'{"forecaster": "a", "forecasts": [], "\\ud800": NaN}', "invalid_request"),
        (b'{"forecasts": ' + b"[" * 32 + b"]" * 32 + b"}", "too_deep"),
        (b"[" * 100_000, "too_deep"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_body_that_is_not_sound_json_is_refused(stateless, body, code):
    refused(stateless.post(f"{stateless.create().path}/submissions", content=body), code=code)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("zipped", [False, True])
def test_json_may_be_saved_in_any_unicode_and_zipped(stateless, encoding, zipped):
    contest, name = stateless.create(), 'Zürich "' + "[{:" * 39 + "\\"
    body = json.dumps({"forecaster": name, "forecasts": [GOOD]}, ensure_ascii=False).encode(encoding)
    headers = {"Content-Type": "application/json"} | ({"Content-Encoding": "gzip"} if zipped else {})
    ok(stateless.post(f"{contest.path}/submissions", content=gzip.compress(body) if zipped else body, headers=headers))
    assert contest.read("forecasts")["items"][0]["forecaster"] == name


@pytest.mark.parametrize(
    ("query", "parameter"),
    [
        ("serie=a", "serie"),
        ("start=2024-01-01", "start"),
        ("as_of=0&as_of=0", "as_of"),
        ("horizon=x", "horizon"),
        ("as_of=", "as_of"),
        ("as_of=yesterday", "as_of"),
        ("series=%00", "series"),
        ("from=2024-02-01&to=2024-01-01", "from"),
        ("to=1", "to"),
        ("limit=0", "limit"),
        ("cursor=x", "cursor"),
        ("score=fz0", "score"),
        ("score={", "score"),
    ],
)
def test_a_bad_query_parameter_is_named(api, query, parameter):
    assert refused(api.get(f"{api.create().path}/scores?{query}"))["errors"][0]["parameter"] == parameter


def test_an_unknown_body_field_is_named(stateless):
    body = VAR | {"data": [{"var": -1, "outcome": 0}], "scoer": "log"}
    (error,) = refused(stateless.post("/v1/score", json=body))["errors"]
    assert (error["code"], error["pointer"]) == ("unknown_field", "#/scoer")


def test_scoring_names_the_row_outside_the_domain(stateless):
    data = [{"var": -1, "es": -2, "outcome": 0}, {"var": -2, "es": -1, "outcome": 0}]
    (error,) = refused(stateless.post("/v1/score", json=VAR_ES | {"data": data}))["errors"]
    assert (error["row"], error["pointer"], error["code"]) == (1, "#/data/1/es", "action_domain")
    assert ok(stateless.post("/v1/score", json=VAR_ES | {"data": data, "order": "warn"}))["n"] == 2


def test_unknown_routes_and_methods_are_problems_too(api):
    refused(api.get("/v1/nothing"), 404)
    refused(api.get("/v1/competitions/a%00b/scores"), 404, "unknown_competition")
    response = api.put("/v1/competitions")
    refused(response, 405)
    assert set(response.headers["allow"].split(", ")) == {"GET", "HEAD", "POST"}
