"""Each limit, set low, on one server."""

import gzip
import http.client
import json
import select
from contextlib import closing

import pytest

from tailrank.api.admission.rates import RateLimited, Rates
from tailrank.ingest.documents import refuse_long_lists
from tailrank.refusals import TooLarge
from tailrank.settings import Limits, Settings
from tests.support.api import VAR, Api, ok, refused
from tests.support.forks import QuickServer
from tests.support.jobs import ASYNC
from tests.support.sockets import answer, begin_post, connect

MOST_BYTES = 2**20
SCORE = json.dumps({**VAR, "data": {"var": [-1], "outcome": [0]}}).encode()


@pytest.fixture(scope="module")
def strict(new_database):
    limits = {"max_rows": 5, "max_json_depth": 8, "max_name_length": 10, "max_levels": 3, "body_timeout": 3}
    with QuickServer(new_database("sqlite"), max_body_bytes=MOST_BYTES, max_requests_per_minute=60, **limits) as server:
        yield server


@pytest.fixture
def api(strict):
    """With a key, and so a rate, of its own."""
    with Api(strict.url) as admin:
        yield admin.with_key(ok(admin.post("/v1/keys", json={"role": "admin"}))["key"])


def names(response, status, setting):
    assert f"TAILRANK_{setting.upper()}" in json.dumps(refused(response, status))


@pytest.mark.parametrize("way", ["declared", "chunked", "zipped", "zipped job"])
def test_a_body_may_have_the_limit_and_not_a_byte_more(api, way):
    def send(size):
        body = SCORE.ljust(size)
        if way.startswith("zipped"):
            headers = {"Content-Encoding": "gzip"} | (ASYNC if "job" in way else {})
            return api.post("/v1/score", content=gzip.compress(body), headers=headers)
        return api.post("/v1/score", content=iter([body[:1000], body[1000:]]) if way == "chunked" else body)

    ok(send(MOST_BYTES))
    names(send(MOST_BYTES + 1), 413, "max_body_bytes")


def test_a_refusal_does_not_wait_for_the_body(strict):
    refused(answer(begin_post(strict, "/v1/score", 10**12)), 413, "body_too_large")
    refused(answer(begin_post(strict, "/v1/score", 100, key="a-stranger")), 401)


def test_a_client_that_closes_after_one_request_still_gets_an_early_refusal(api):
    """As urllib and nginx do. The body is more than the sockets can buffer."""
    with closing(http.client.HTTPConnection("127.0.0.1", api.base_url.port)) as connection:
        headers = {"Authorization": f"Bearer {api.key}", "Connection": "close"}
        connection.request("POST", "/v1/score", b" " * (32 * MOST_BYTES), headers)
        assert json.load(connection.getresponse())["code"] == "body_too_large"


def test_a_body_that_stalls_is_given_up(strict):
    names(answer(begin_post(strict, "/v1/score", len(SCORE), SCORE[:10])), 408, "body_timeout")


def test_headers_are_bounded_too(strict):
    connection = connect(strict)
    connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Filler: " + b"x" * (2**20 - 32))
    assert select.select([connection], [], [], 120)[0]
    refused(answer(connection), 431, "headers_too_large")
    connection = connect(strict)
    connection.sendall(b"not HTTP\r\n\r\n")
    refused(answer(connection), 400, "invalid_http")


def test_rows_depth_names_and_levels_name_their_settings(api):
    contest = api.create(time_type="index", id="small")
    rows = [{"time": time, "var": -1} for time in range(6)]
    ok(contest.submit("x" * 10, rows[:5]))
    names(contest.submit("a", rows), 413, "max_rows")
    csv = "time,var\n" + "".join(f"{time},-1\n" for time in range(6))
    upload = api.post(f"{contest.path}/submissions?forecaster=a", content=csv, headers={"Content-Type": "text/csv"})
    names(upload, 413, "max_rows")
    names(contest.submit("x" * 11, rows[:1]), 422, "max_name_length")
    names(api.post("/v1/score", content='{"data":' + "[" * 8 + "]" * 8 + "}"), 422, "max_json_depth")
    quantiles = {"functional": {"type": "quantiles", "levels": [0.1, 0.2, 0.3, 0.4]}}
    names(api.post("/v1/consistency", json=quantiles), 422, "max_levels")
    assert contest.read("")["revision"] == 1


def test_a_list_far_too_long_is_refused_unparsed_and_full_columns_are_not():
    full = b"[" + b"0.25," * 999_999 + b"0]"
    refuse_long_lists(b'{"a": %s, "b": %s, "c": [%s""]}' % (full, full, b'"x,y,z",' * 999_999), Limits())
    with pytest.raises(TooLarge, match="TAILRANK_MAX_ROWS"):
        refuse_long_lists(b"[" + b"0.25," * 1_500_000 + b"never closed", Limits())


def test_a_key_that_asks_too_often_is_told_when_to_return(strict, api):
    responses = (api.get("/v1/competitions") for _ in range(5000))
    passed, refusal = next(pair for pair in enumerate(responses) if pair[1].status_code != 200)
    assert passed >= 60
    names(refusal, 429, "max_requests_per_minute")
    assert refusal.headers["retry-after"] == "1"
    ok(api.get("/readyz"))
    ok(Api(strict.url).get("/v1/competitions"))


def test_the_rate_refills_evenly_and_saves_up_no_more_than_a_minute():
    now = 0.0
    rates = Rates(Settings(max_requests_per_minute=3), lambda: now)

    def exhaust():
        for passed in range(100):
            try:
                rates.count("key")
            except RateLimited as refusal:
                return passed, refusal.headers["Retry-After"]
        return None

    assert exhaust() == (3, "20")
    now = 25.0
    assert exhaust() == (1, "15")
    now = 10_000.0
    assert exhaust() == (3, "20")
