"""Origins, periods, zones, hub targets and vintages, through the API."""

import pandas as pd
import pytest

from tests.support.api import Api, codes, ok, refused, said

MEAN = {"functional": {"type": "mean"}}
WEEKLY = {"step": "P7D", "horizons": [-1, 0, 1, 2]}


@pytest.fixture
def api(stateless):
    """On one database: these rules apply before anything is stored."""
    return stateless


def send(contest, route, text, **query):
    return contest.api.post(f"{contest.path}/{route}", content=text, headers={"Content-Type": "text/csv"}, params=query)


def listed(contest, route, *names, **query):
    return [tuple(item[name] for name in names) for item in contest.read(route, **query)["items"]]


def test_a_row_may_give_any_two_of_origin_time_and_horizon(api):
    contest = api.create(MEAN, **WEEKLY)
    rows = [
        {"origin": "2024-01-06", "horizon": -1},
        {"origin": "2024-01-06", "time": "2024-01-06", "horizon": None},
        {"time": "2024-01-13", "horizon": 1},
        {"origin": "2024-01-06", "time": "2024-01-20", "horizon": 2},
        {"origin": "2024-01-06", "time": "2024-01-13", "horizon": 2},
        {"origin": "2024-01-06", "time": "2024-01-15"},
        {"origin": "2024-01-06"},
        {"origin": "soon", "horizon": 1},
        {"origin": "9999-12-31", "horizon": 1},
    ]
    receipt = ok(contest.submit("a", [row | {"mean": 1} for row in rows], on_invalid="skip"))
    faults = ["inconsistent_horizon", "inconsistent_horizon", "missing_value", "invalid_time", "invalid_time"]
    assert [(fault["row"], fault["code"]) for fault in receipt["errors"]] == list(enumerate(faults, 4))
    assert "is 2024-01-20, but the time is 2024-01-13" in receipt["errors"][0]["detail"]
    days = ["2023-12-30", "2024-01-06", "2024-01-13", "2024-01-20"]
    assert listed(contest, "forecasts", "horizon", "time") == list(enumerate(days, -1))


@pytest.mark.parametrize("header", ["origin_date", "reference_date"])
def test_a_hub_file_without_target_dates(api, header):
    text = f"{header},horizon,location,output_type,value\n2024-01-06,-1,01,mean,5\n2024-01-13,-1,01,mean,7"
    contest = api.create(MEAN, horizons=[-1])
    detail = refused(send(contest, "submissions", text, forecaster="a"), code="missing_column")["detail"]
    assert ("'step'" in detail, "column=time" in detail) == (True, False)
    ok(contest.amend(step="P1W"))
    ok(send(contest, "submissions", text, forecaster="a"))
    assert listed(contest, "forecasts", "time", "mean") == [("2023-12-30", 5), ("2024-01-06", 7)]


def test_without_a_step_only_a_cross_validation_shows_its_horizons(api):
    contest = api.create(MEAN, horizons=[1, 2])
    text = "unique_id,ds,cutoff,forecast\nn,2024-03-11,2024-03-10,10\nn,2024-03-12,2024-03-10,11"
    assert "assumed_step" in codes(ok(send(contest, "submissions", text, forecaster="a")))
    assert listed(contest, "forecasts", "horizon", "mean") == [(1, 10), (2, 11)]
    contest = api.create(MEAN, horizons=[10])
    for origin in ("2024-03-01", "Ghana"):
        receipt = ok(send(contest, "submissions", f"origin,time,mean\n{origin},2024-03-15,1", forecaster="a"))
        assert (codes(receipt), listed(contest, "forecasts", "horizon")) == (["ignored_columns"], [(10,)])


def test_a_backtest_counts_a_cross_validations_horizons(api):
    days = pd.date_range("2024-01-01", periods=37).strftime("%Y-%m-%d")
    rows = [
        {"unique_id": name, "cutoff": days[cutoff], "ds": days[cutoff + ahead], "y": ahead, "mean": 0}
        for name in ("Credit", "CREDIT.")
        for cutoff in (0, 12, 24)
        for ahead in range(1, 13)
    ]
    answer = ok(api.post("/v1/backtest", json=MEAN | {"data": rows}))
    assert [(result["horizon"], result["n"]) for result in answer["results"]] == [(h, 3) for h in range(1, 13)] * 2
    assert codes(answer) == ["assumed_step", "similar_name"]
    problem = refused(api.post("/v1/backtest", json=MEAN | {"data": rows, "step": "P2D"}))
    assert (problem["error_count"], problem["errors"][0]["code"]) == (36, "inconsistent_horizon")


def test_a_calendar_makes_a_day_a_business_day(api):
    contest = api.create(MEAN, step="P1D", calendar={"base": "XECB", "holidays": ["2024-04-02"]})
    assert codes(ok(contest.submit("a", [{"origin": "2024-03-28", "mean": 1}]))) == []
    ok(contest.submit("b", [{"time": "2024-03-28", "mean": 1}], shift="P1D"))
    assert listed(contest, "forecasts", "time") == [("2024-04-03",)] * 2
    assert codes(ok(contest.submit("a", [{"origin": "1990-03-28", "mean": 1}]))) == ["calendar_years"]


@pytest.mark.parametrize(
    ("name", "value", "time_type"),
    [
        *(("step", step, "date") for step in ("PT1H", "P0D", "-P1D", "weekly", 7)),
        ("step", "P1M", "quarter"),
        ("step", "P7D", "month"),
        ("step", "P1D", "index"),
        ("calendar", "Narnia", "date"),
        ("calendar", "weekdays", "index"),
        ("calendar", {"holidays": ["2024-01-02"], "business_days": ["2024-01-02"]}, "date"),
        ("calendar", {"holidays": ["2.1.2024"]}, "date"),
        ("timezone", "Mars/Olympus", "date"),
    ],
)
def test_settings_that_make_no_clock(api, name, value, time_type):
    problem = refused(api.post("/v1/competitions", json=MEAN | {"id": "x", "time_type": time_type, name: value}))
    assert problem["errors"][0]["pointer"] == f"#/{name}"


def test_any_date_stands_for_its_month(api):
    contest = api.create(MEAN, time_type="month")
    ok(contest.outcomes({"time": ["2021-04-01", "2021-05-01"], "outcome": [1, 2]}))
    assert ok(contest.submit("a", {"time": ["2021-04-30", "2021-05"], "mean": [2, 5]}))["scored"] == 2
    assert listed(contest, "scores", "time", "score") == [("2021-04-01", 1), ("2021-05-01", 9)]
    assert listed(contest, "scores", "score", **{"from": "2021-05-20", "to": "2021-05"}) == [(9,)]
    twice = refused(contest.submit("a", {"time": ["2021-04-30", "2021-04"], "mean": [2, 5]}))
    assert twice["errors"][0]["code"] == "duplicate_target"
    assert ok(contest.retract(time="2021-04"))["removed"] == 1


def test_a_shift_matches_hours_by_their_end(api):
    contest = api.create(MEAN, time_type="datetime")
    hours = [f"2024-01-01T0{hour}:00:00Z" for hour in range(4)]
    ok(contest.outcomes({"time": hours[:3], "outcome": [10, 30, 70]}))
    ok(contest.submit("json", {"time": hours[1:], "mean": [10, 30, 70]}, shift="-PT1H"))
    text = f"time,mean\n{hours[1]},10\n{hours[2]},30\n{hours[3]},70"
    ok(send(contest, "submissions", text, forecaster="file", shift="-PT1H"))
    assert listed(contest, "scores", "time", "score") == [(hour, 0) for hour in hours[:3]] * 2
    problem = refused(api.create(MEAN).outcomes([{"time": "2024-01-01", "outcome": 1}], shift="-PT1H"))
    assert problem["errors"][0]["parameter"] == "shift"


def test_days_and_files_follow_the_competitions_zone(api):
    contest = api.create(MEAN, time_type="datetime", timezone="Europe/Oslo")
    hours = pd.date_range("2022-10-29", periods=73, freq="h", tz="Europe/Oslo").tz_localize(None)
    ok(send(contest, "outcomes", pd.DataFrame({"time": hours, "outcome": 1}).to_csv(index=False)))
    day = listed(contest, "outcomes", "time", **{"from": "2022-10-30", "to": "2022-10-30"})
    assert (len(day), day[0], day[-1]) == (25, ("2022-10-29T22:00:00Z",), ("2022-10-30T22:00:00Z",))
    assert ok(send(contest, "outcomes", '[{"time": "2022-10-30T22:00:00Z", "outcome": 1}]'))["unchanged"] == 1


def test_deadlines_follow_the_competitions_zone(api):
    team = api.create(MEAN, mode="live", lead="P2DT1H", timezone="America/New_York").as_role("forecaster", "a")
    first, second = refused(team.submit("a", {"time": ["2025-03-08", "2025-03-15"], "mean": [1, 1]}))["errors"]
    assert "closed at 2025-03-06T04:00:00Z" in first["detail"]
    assert "closed at 2025-03-13T03:00:00Z" in second["detail"]


def test_json_rows_of_another_forecaster_are_skipped(api):
    contest = api.create(MEAN)
    rows = [
        {"forecaster": "b", "mean": 9},
        {"forecaster": "a", "mean": 1},
        {"mean": 2},
        {"forecaster": "a", "mean": "x"},
    ]
    rows = [row | {"time": f"2024-01-0{day}"} for day, row in enumerate(rows, 1)]
    receipt = ok(contest.submit("a", rows, on_invalid="skip"))
    assert said(receipt) == "Skipped 1 row(s) of another forecaster ('b')."
    assert [(fault["row"], fault["pointer"]) for fault in receipt["errors"]] == [(3, "#/forecasts/3/mean")]
    assert listed(contest, "forecasts", "forecaster", "mean") == [("a", 1), ("a", 2)]
    refused(contest.submit("c", rows[:2]), code="ambiguous_forecaster")


HEADER = "target_end_date,location,target,observation\n"
ADMISSIONS, SHARE = "2024-01-06,01,wk inc flu hosp,500\n", "2024-01-06,01,wk inc flu prop ed visits,0.02\n"


def test_files_are_filtered_by_the_hub_target(api):
    contest = api.create(MEAN, hub_target="wk inc flu hosp")
    assert "another target" in said(ok(send(contest, "outcomes", HEADER + SHARE + ADMISSIONS)))
    refused(send(contest, "outcomes", HEADER + SHARE))
    refused(send(contest, "outcomes", HEADER + SHARE, target="wk inc flu prop ed visits"), code="other_target")
    refused(contest.outcomes([{"series": "01", "time": "2024-01-06", "target": "share", "outcome": 0.02}]))
    assert listed(contest, "outcomes", "outcome") == [(500,)]


def test_a_second_target_is_refused(server):
    with Api(server.url) as api:
        contest, forecast = api.create(MEAN), [{"series": "01", "time": "2024-01-06", "mean": 1, "target": "deaths"}]
        ok(contest.withdraw(ok(contest.submit("a", forecast))["revision"]))
        ok(send(contest, "outcomes", HEADER + ADMISSIONS))
        for query in ({}, {"format": "hubverse"}, {"target": "wk inc flu prop ed visits"}):
            problem = refused(send(contest, "outcomes", HEADER + SHARE, **query), code="other_target")
            assert "revision 3 was of 'wk inc flu hosp'" in problem["detail"]
        refused(contest.submit("a", forecast), code="other_target")
        assert ok(send(contest, "outcomes", HEADER + ADMISSIONS.upper()))["unchanged"] == 1
        assert listed(contest, "outcomes", "outcome") == [(500,)]


@pytest.mark.parametrize(
    "settings", [{}, {"time_type": "month", "series": ["01"], "minimum": 0, "outcome_per_horizon": True}]
)
def test_a_write_of_unfinished_counts_alone_closes_nothing(api, settings):
    contest = api.create(MEAN, mode="live", **settings)
    rows = [{"series": "01", "time": "2123-02-11", "as_of": "2123-02-07", "outcome": 35}]
    text = pd.DataFrame(rows).to_csv(index=False)
    for receipt in (ok(contest.outcomes(rows)), ok(send(contest, "outcomes", text, shift="P1M", on_invalid="skip"))):
        assert (receipt["accepted"], codes(receipt)) == (0, ["skipped_rows"])
    ok(contest.as_role("forecaster", "a").submit("a", [{"series": "01", "time": "2123-02-11", "mean": 1}]))


def test_outcomes_per_horizon_may_give_their_origin(api):
    contest = api.create(MEAN, outcome_per_horizon=True, **WEEKLY)
    ok(send(contest, "outcomes", "reference_date,horizon,outcome\n2024-01-06,1,5\n2023-12-30,2,7"))
    assert listed(contest, "outcomes", "time", "horizon", "outcome") == [("2024-01-13", 1, 5), ("2024-01-13", 2, 7)]


def quarter(*vintages):
    return [{"time": "2023Q1", "as_of": as_of, "outcome": outcome} for as_of, outcome in vintages]


@pytest.mark.parametrize(("release", "outcome"), [(None, 1.6), (1, 1.4), (2, 1.5), (9, 1.6)])
def test_a_release_chooses_each_targets_vintage(api, release, outcome):
    contest, query = api.create(MEAN, time_type="quarter"), {"release": release} if release else {}
    rows = quarter(("2023-05-25", 1.5), ("2023-06-29", 1.6), ("2023-02-15", 0.3), ("2023-04-27", 1.4))
    rows.append({"time": "2022Q4", "as_of": "2023-06-29", "outcome": 2})
    text = pd.DataFrame(rows).to_csv(index=False)
    for receipt in (ok(contest.outcomes(rows, **query)), ok(send(contest, "outcomes", text, **query))):
        assert (receipt["accepted"], codes(receipt)) == (2, ["skipped_rows"])
        assert listed(contest, "outcomes", "outcome") == [(2,), (outcome,)]


def test_an_unfinished_count_is_skipped(api):
    contest = api.create(MEAN)
    rows = {"time": ["2023-02-04", "2023-02-07", "2023-02-11"], "as_of": ["2023-02-07"] * 3, "outcome": [80, 9, 35]}
    assert said(ok(contest.outcomes(rows))) == "Skipped 1 row(s) whose as_of is before their time."
    assert listed(contest, "outcomes", "outcome") == [(80,), (9,)]
    assert ok(contest.outcomes(rows, column="as_of:"))["accepted"] == 3
    assert ok(send(contest, "outcomes", pd.DataFrame(rows).to_csv(index=False), column="as_of:"))["accepted"] == 3
    refused(contest.outcomes(rows | {"as_of": ["2023-02-07", "lately", None]}), code="invalid_time")
    refused(contest.outcomes(rows, column="as_of:", release=1), code="missing_column")
    refused(contest.submit("a", [{"time": "2023-02-04", "mean": 1}], release=1), code="invalid_parameter")


def test_an_as_of_without_a_time_of_day_is_its_whole_day(api):
    times = ["2023-02-07T22:00:00Z", "2023-02-07T23:00:00Z", "2023-02-07T12:00:00Z"]
    rows = {"time": times, "as_of": ["2023-02-07", "2023-02-07", "2023-02-07 12:30"], "outcome": [1, 2, 3]}
    contest = api.create(MEAN, time_type="datetime", timezone="Europe/Oslo")
    ok(contest.outcomes(rows))
    assert listed(contest, "outcomes", "outcome") == [(1,)]


def test_percentiles_that_fall_are_crossed(api):
    contest = api.create({"functional": {"type": "quantiles", "levels": [0.1, 0.9]}})
    problem = refused(send(contest, "submissions", "time,P90,P10\n2024-01-02,1,2", forecaster="a"))
    assert problem["errors"][0]["code"] == "action_domain"
