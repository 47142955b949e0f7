import csv
import gzip
import io
import json
from datetime import date

import pytest

from tests.ingest.files.reading import as_parquet, as_xlsx
from tests.support.api import VAR_ES, codes, ok, refused

CSV = {"Accept": "text/csv"}
NAMES = [
    "=1+1",
    "'=1+1",
    "-1",
    "@a",
    "+b",
    "a;=1",
    " padded ",
    "Zu\u0308rich",
    "01",
    "NA",
    'a,"b"',
    "<b>x</b>",
    "Total",
]
TABLE = {"time": ["2024-01-15"], "var": [-1234.5]}
TEXT = b"time,var\n2024-01-15,-1234.5\n"


def send(contest, route, body, media_type="text/csv", headers=None, **query):
    headers = ({"Content-Type": media_type} if media_type else {}) | (headers or {})
    return contest.api.post(f"{contest.path}/{route}", content=body, headers=headers, params=query)


def stored(contest, route):
    return [{key: row[key] for key in row if key != "revision"} for row in contest.read(route)["items"]]


def exported(contest, route, **query):
    response = contest.get(route, headers=CSV, **query)
    assert (response.status_code, response.headers["content-type"]) == (200, "text/csv; charset=utf-8")
    return response


@pytest.mark.parametrize(
    ("body", "media_type", "headers"),
    [
        pytest.param(TEXT, "text/csv", None, id="csv"),
        pytest.param(TEXT, None, None, id="unlabelled"),
        pytest.param(TEXT, "application/x-www-form-urlencoded", None, id="curl"),
        pytest.param(
            "Time;VaR\r\n15.01.2024;(1.234,50)".encode("utf-16"), "application/vnd.ms-excel", None, id="Excel"
        ),
        pytest.param(gzip.compress(TEXT), "text/csv", {"Content-Encoding": "gzip"}, id="encoded"),
        pytest.param(gzip.compress(TEXT), "application/gzip", None, id="gzip"),
        pytest.param(as_parquet(TABLE), "application/vnd.apache.parquet", None, id="parquet"),
        pytest.param(
            as_xlsx(A=[list(TABLE), [date(2024, 1, 15), -1234.5]]), "application/octet-stream", None, id="xlsx"
        ),
        pytest.param(json.dumps({"forecasts": TABLE}).encode("utf-16"), "application/octet-stream", None, id="JSON"),
    ],
)
def test_a_file_stores_what_json_does(stateless, body, media_type, headers):
    contest = stateless.create()
    ok(contest.submit("a", TABLE), 201)
    receipt = ok(send(contest, "submissions", body, media_type, headers, forecaster="a"), 201)
    assert (receipt["accepted"], receipt["unchanged"], receipt["warnings"]) == (1, 1, [])


def test_a_request_saved_as_a_file_keeps_its_forecaster(stateless):
    contest = stateless.create()
    receipt = ok(send(contest, "submissions", json.dumps({"forecaster": "ann", "forecasts": TABLE, "note": 1})), 201)
    assert (codes(receipt), stored(contest, "forecasts")[0]["forecaster"]) == (["ignored_fields"], "ann")


def test_a_declared_charset_is_used(stateless):
    contest = stateless.create()
    body = "series,time,outcome\nМосква,2024-01-15,1".encode("cp1251")
    ok(send(contest, "outcomes", body, "text/csv; charset=windows-1251"), 201)
    assert stored(contest, "outcomes")[0]["series"] == "Москва"


def test_an_ambiguous_file_stores_nothing_until_it_is_settled(stateless):
    contest, body = stateless.create(), b'date,gain\n03/04/2024,"1,234"'
    query = {}
    for parameter, value in [("column", "outcome:gain"), ("date_order", "dmy"), ("decimal", "point")]:
        assert refused(send(contest, "outcomes", body, **query))["errors"][0]["parameter"] == parameter
        query[parameter] = value
    assert ok(send(contest, "outcomes", body, **query), 201)["revision"] == 1
    assert [(row["time"], row["outcome"]) for row in stored(contest, "outcomes")] == [("2024-04-03", 1234)]


def test_every_kind_of_row_error_has_its_line(stateless):
    contest = stateless.create(VAR_ES)
    body = b"Daily risk\n\ntime,var,es\n2024-01-15,-2,-3\n\n2024-01-16,x,-3\n2024-01-17,-3,-2\nsoon,-2,-3\n"
    receipt = ok(send(contest, "submissions", body, forecaster="a", on_invalid="skip"), 201)
    faults = [(fault["line"], fault["code"]) for fault in receipt["errors"]]
    assert faults == [(6, "invalid_type"), (7, "action_domain"), (8, "invalid_time")]
    assert receipt["accepted"] == 1


def test_what_does_not_apply_is_refused(stateless):
    contest = stateless.create()
    ok(contest.submit("a", TABLE, dry_run=True, on_invalid="skip"), 200)
    refused(contest.submit("a", TABLE, decimal="comma"), code="invalid_parameter")
    refused(send(contest, "outcomes", b"time,outcome\n2024-01-15,1", forecaster="a"), code="invalid_parameter")
    refused(send(contest, "submissions", TEXT, forecaster="a", timezone="Mars/Olympus"), code="invalid_parameter")
    assert (
        "--data-binary" in refused(send(contest, "submissions", TEXT, "multipart/form-data; boundary=x"), 415)["detail"]
    )


def test_a_hub_round_is_scored(api):
    contest = api.create(
        {"functional": {"type": "quantiles", "levels": [0.25, 0.5, 0.75]}, "score": "wis"}, horizons=[0]
    )
    rows = ["quantile,0.25,20", "quantile,0.5,30", "quantile,0.75,40", "mean,NA,31"]
    header = "location,reference_date,horizon,target_end_date,target,output_type,output_type_id,value"
    output = "\n".join([header, *(f"01,2023-03-04,0,2023-03-04,wk inc,{row}" for row in rows)])
    hub = {"format": "hubverse", "target": "wk inc"}
    assert "skipped_rows" in codes(ok(send(contest, "submissions", output, forecaster="team", **hub), 201))
    truth = "target_end_date,target,location,observation\n2023-03-04,wk inc,01,50\n2023-03-04,wk inc,02,NA"
    assert ok(send(contest, "outcomes", truth, **hub), 201)["scored"] == 1
    # Twice the mean of the pinball losses 0.25 * 30, 0.5 * 20 and 0.75 * 10.
    assert stored(contest, "scores")[0]["score"] == pytest.approx(50 / 3)


@pytest.mark.parametrize(
    ("definition", "time_type", "time", "forecast"),
    [
        (VAR_ES, "date", "2024-04-03", {"var": -1.234, "es": -1e100 / 3}),
        (VAR_ES, "index", -7, {"var": -0.1 - 0.2, "es": -1234.0}),
        (
            {"functional": "distribution"},
            "datetime",
            "2024-04-03T16:30:00.000001+02:00",
            {"samples": [5e-324, 1 / 3, -2]},
        ),
    ],
    ids=["date", "index", "samples"],
)
def test_an_export_uploads_again_unchanged(api, definition, time_type, time, forecast):
    source, copy = (api.create(definition, time_type=time_type, horizons=[-1, 0]) for _ in range(2))
    ok(source.submit("=cmd", [{"series": name, "time": time, "horizon": -1, **forecast} for name in NAMES]))
    outcomes = [{"series": name, "time": time, "outcome": -1 / 7, "hypothetical": None} for name in NAMES]
    ok(source.outcomes([*outcomes[1:], outcomes[0] | {"hypothetical": 1e-7}]))
    for listing, route in [("forecasts", "submissions"), ("outcomes", "outcomes")]:
        body = exported(source, listing).content
        assert ok(send(source, route, body), 201)["unchanged"] == len(NAMES)
        assert "ignored_columns" not in codes(ok(send(copy, route, body), 201))
    for listing in ("forecasts", "outcomes", "scores"):
        assert stored(copy, listing) == stored(source, listing)
    rows = list(csv.DictReader(io.StringIO(exported(source, "scores").text)))
    assert [float(row["score"]) for row in rows] == [row["score"] for row in stored(source, "scores")]
    assert not any(row[name].strip().startswith(tuple("=+-@")) for row in rows for name in ("series", "forecaster"))


def test_an_export_of_several_forecasters_is_not_merged(stateless):
    source, copy = stateless.create(), stateless.create()
    ok(source.submit("ann", TABLE))
    ok(source.submit("bob", {"time": ["2024-01-16"], "var": [-1]}))
    body = exported(source, "forecasts").content
    refused(send(copy, "submissions", body), code="ambiguous_forecaster")
    refused(send(copy, "submissions", body, forecaster="cy"), code="ambiguous_forecaster")
    bob = copy.as_role("forecaster", "bob")
    refused(send(bob, "submissions", body, forecaster="ann"), 403)
    assert "skipped_rows" in codes(ok(send(bob, "submissions", body), 201))
    assert stored(copy, "forecasts") == stored(source, "forecasts")[1:]


def test_a_file_cannot_submit_under_a_rivals_name(stateless):
    contest = stateless.create()
    body = b"forecaster,time,var\nann,2024-01-15,-1"
    assert "other_forecaster" in codes(ok(send(contest.as_role("forecaster", "bob"), "submissions", body), 201))
    assert stored(contest, "forecasts")[0]["forecaster"] == "bob"


def test_a_long_export_is_streamed_whole_or_refused_whole(api):
    contest, size = api.create(time_type="index"), 10_050
    ok(contest.submit("a", {"time": list(range(size)), "var": [-1] * (size - 1) + [1]}))
    ok(contest.outcomes({"time": list(range(size)), "outcome": [0] * size}))
    response = exported(contest, "scores")
    assert "content-length" not in response.headers
    assert [int(row["time"]) for row in csv.DictReader(io.StringIO(response.text))] == list(range(size))
    refused(contest.get("scores", headers=CSV, score="log"), code="score_domain")


def test_an_export_names_its_revision_and_can_be_revalidated(stateless):
    contest = stateless.create()
    ok(contest.submit("a", TABLE))
    response = exported(contest, "forecasts")
    assert response.headers["tailrank-revision"] == "1"
    again = CSV | {"If-None-Match": response.headers["etag"]}
    assert contest.get("forecasts", headers=again).status_code == 304
    assert (
        contest.get("forecasts", headers=again, forecaster="typo").headers["tailrank-warnings"] == "unknown_forecaster"
    )
    ok(contest.submit("b", TABLE))
    assert contest.get("forecasts", headers=again).status_code == 200


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("TEXT/CSV, */*;q=0.1", "text/csv"),
        ("application/json, text/csv;q=0.5", "application/json"),
        ("text/csv;q=0", "application/json"),
    ],
)
def test_the_preferred_type_is_sent(stateless, accept, media_type):
    assert stateless.create().get("outcomes", headers={"Accept": accept}).headers["content-type"].startswith(media_type)
