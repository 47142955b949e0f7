"""What HTTP itself promises (RFC 9110, 9112 and 7240), and the Idempotency-Key draft."""

import gzip
import json
import uuid
from contextlib import closing

import pytest
from fastapi import Request

from tailrank.api.headers import accepts_gzip, preferred_type, prefers_async
from tailrank.store.database import Database
from tests.support.api import VAR, ok, refused
from tests.support.fields import MEAN, filled
from tests.support.jobs import ASYNC, accepted, finished
from tests.support.sockets import connect

CSV, JSON = "text/csv", "application/json"
OUTCOME = [{"time": 99, "outcome": 1}]


@pytest.fixture
def contest(stateless):
    return filled(stateless, MEAN, [1.0, 3.0, 2.0], {"a": [2.0] * 3, "b": [3.0] * 3}, public=True)


def asking(header, *lines):
    return Request({"type": "http", "headers": [(header.encode(), line.encode()) for line in lines]})


def test_head_has_the_headers_of_get_and_no_body(stateless, contest):
    paths = ["/healthz", "/", "/assets/pages.css", contest.path, f"{contest.path}/scores", "/v1/competitions/none"]
    for path in paths:
        for accept in (JSON, CSV):
            head, whole = (stateless.request(method, path, headers={"Accept": accept}) for method in ("HEAD", "GET"))
            assert (head.status_code, head.content) == (whole.status_code, b"")
            for name in ("content-type", "content-length", "etag"):
                assert head.headers.get(name) == whole.headers.get(name)
    assert stateless.head(f"{contest.path}/submissions").headers["allow"] == "POST"
    assert set(stateless.put("/healthz").headers["allow"].split(", ")) == {"GET", "HEAD"}


@pytest.mark.parametrize(
    ("lines", "chosen"),
    [
        ([], JSON),
        (["*/*"], JSON),
        (["text/html"], JSON),
        (["application/json;q=0, text/*"], CSV),
        (["application/json;q=0", "*/*"], CSV),
        (["text/*;q=0.9, */*;q=0.1"], CSV),
        (["text/*, text/csv;q=0"], JSON),
        (["text/csv;q=0.5, */*"], JSON),
        (["TEXT/CSV; charset=utf-8, */*"], CSV),
        (["application/json, text/csv"], CSV),
        (["application/json, text/*"], JSON),
        (['text/html;x="a, text/csv"'], JSON),
    ],
)
def test_the_most_specific_range_gives_a_type_its_weight(lines, chosen):
    assert preferred_type(asking("accept", *lines), (JSON, CSV)) == chosen


def test_codings_and_preferences_are_read_as_lists():
    yes, no = ["gzip", "br, GZIP;q=0.1", "*", "x-gzip"], ["", "gzip;q=0", "*, gzip; q=0.000", "gzip;q=0.5, identity"]
    assert [accepts_gzip(asking("accept-encoding", line)) for line in yes + no] == [True] * 4 + [False] * 4
    assert prefers_async(asking("prefer", "wait=1", "x, Respond-Async; a=b"))
    assert not prefers_async(asking("prefer", 'x="a, respond-async, b"'))


def test_the_routes_negotiate(stateless, contest):
    assert contest.get("scores", headers={"Accept": f"{JSON};q=0, text/*"}).text.startswith("forecaster,")
    plain, zipped = (stateless.get("/assets/pages.css", headers={"Accept-Encoding": f"gzip;q={q}"}) for q in (0, 1))
    assert (plain.headers.get("content-encoding"), zipped.headers["content-encoding"]) == (None, "gzip")
    assert plain.content == zipped.content
    assert plain.headers["etag"] != zipped.headers["etag"]


def test_only_a_refused_coding_is_told_the_accepted_ones(stateless):
    for codings in (["br"], ["gzip", "br"]):
        lines = [("Content-Encoding", coding) for coding in codings]
        response = stateless.post("/v1/score", content=gzip.compress(b"{}"), headers=lines)
        refused(response, 415, "unsupported_encoding")
        assert response.headers["accept-encoding"] == "gzip"
    response = stateless.post("/v1/score", content=b"{}", headers={"Content-Type": "image/png"})
    assert (response.status_code, response.headers.get("accept-encoding")) == (415, None)


def test_an_amendment_can_depend_on_what_its_sender_read(api):
    contest = api.create(title="first")
    tag = contest.get("").headers["etag"]

    def amend(title, *headers):
        return api.patch(contest.path, json={"title": title}, headers=list(headers))

    refused(amend("weak", ("If-Match", f"W/{tag}")), 412, "precondition_failed")
    refused(amend("none", ("If-None-Match", "*")), 412, "precondition_failed")
    second = [("If-Match", '"other"'), ("If-Match", tag), ("Idempotency-Key", contest.id)]
    assert ok(amend("second", *second)) == ok(amend("second", *second))
    refused(amend("stale", ("If-Match", tag)), 412, "precondition_failed")
    refused(contest.get("", headers={"If-Match": tag}), 412, "precondition_failed")
    assert (contest.read("")["title"], contest.read("")["revision"]) == ("second", 1)
    assert ok(amend("any", ("If-Match", "*")))["title"] == "any"


def test_if_none_match_may_take_two_lines(contest):
    lines = [("If-None-Match", '"other"'), ("If-None-Match", f"W/{contest.get('leaderboard').headers['etag']}")]
    assert contest.get("leaderboard", headers=lines).status_code == 304


def test_an_export_over_http_1_0_is_the_same_file(shared_server, contest):
    with connect(shared_server("sqlite")) as connection, connection.makefile("rb") as stream:
        connection.sendall(f"GET {contest.path}/scores HTTP/1.0\r\nAccept: {CSV}\r\n\r\n".encode())
        assert stream.read().partition(b"\r\n\r\n")[2] == contest.get("scores", headers={"Accept": CSV}).content


def test_a_visitor_who_prefers_a_job_gets_the_answer(contest):
    response = contest.with_key(None).get("leaderboard", headers=ASYNC)
    assert ok(response, 200) == contest.read("leaderboard")
    assert "preference-applied" not in response.headers


def test_the_report_can_be_a_job(stateless, contest):
    job = finished(stateless, accepted(contest.get("report", headers=ASYNC, forecaster="a")))
    assert job["result"] == {"html": contest.get("report", forecaster="a", as_of=3).text}


def test_a_quoted_idempotency_key_is_the_bare_one(stateless, contest):
    spellings = [rf'"{contest.id} \"\\"', f'{contest.id} "\\']
    assert [ok(contest.outcomes(OUTCOME, headers={"Idempotency-Key": key}))["revision"] for key in spellings] == [4, 4]
    refused(contest.outcomes(OUTCOME, headers={"Idempotency-Key": '""'}), 422, "invalid_parameter")
    name = uuid.uuid4().hex
    made = [
        stateless.post("/v1/keys", json={"role": "admin"}, headers={"Idempotency-Key": key})
        for key in (f'"{name}"', name)
    ]
    assert ok(made[0]) == ok(made[1])


def test_a_key_that_was_stored_with_its_quotes_still_counts(shared_server, contest):
    quoted = {"Idempotency-Key": f'"{contest.id}"'}
    first = ok(contest.outcomes(OUTCOME, headers=quoted))
    with closing(Database(shared_server("sqlite").database_url)) as database, database.writing() as session:
        change = "UPDATE idempotent_answers SET idempotency_key = ? WHERE idempotency_key = ?"
        assert session.driver.execute(change, [*quoted.values(), contest.id]).rowcount == 1
    assert ok(contest.outcomes(OUTCOME, headers=quoted)) == first


def test_one_idempotency_key_makes_one_job(api):
    contest = api.create()
    body = json.dumps({**VAR, "data": {"var": [-1], "outcome": [0]}})
    for number, (method, path, content) in enumerate(
        [("GET", f"{contest.path}/leaderboard", None), ("POST", "/v1/score", body)]
    ):
        headers = ASYNC | {"Idempotency-Key": f"{contest.id}-{number}"}
        first, again = (api.request(method, path, content=content, headers=headers) for _ in range(2))
        assert ok(first, 202)["id"] == ok(again, 202)["id"]
        assert (first.headers.get("idempotent-replayed"), again.headers["idempotent-replayed"]) == (None, "true")
        refused(contest.get("murphy", headers=headers), 422, "idempotency_key_reused")
        ok(api.delete(first.headers["location"]))
