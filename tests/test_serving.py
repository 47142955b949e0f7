"""Starting, watching and stopping real servers."""

import json
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tailrank import server as serving
from tailrank.core.errors import TailrankError
from tailrank.store.database import Database
from tests.support.api import Api, ok, refused
from tests.support.fields import MEAN, filled
from tests.support.jobs import eventually
from tests.support.locks import writes_blocked
from tests.support.servers import ADMIN_KEY, Server, environment, free_port
from tests.support.sockets import answer, begin_post, connect

METRICS_KEY = "a-key-for-prometheus-only"


def printed_keys(*servers):
    return [key for server in servers for key in re.findall(r"^Admin key.*: (\S+)$", server.log, re.MULTILINE)]


def log_lines(server):
    return [json.loads(line) for line in server.log.splitlines()]


def is_listening(server):
    try:
        connect(server).close()
    except ConnectionError:
        return False
    return True


def samples(api):
    families = text_string_to_metric_families(api.get("/metrics").raise_for_status().text)
    return {(each.name, *sorted(each.labels.values())): each.value for family in families for each in family.samples}


@pytest.mark.slow
def test_replicas_start_together_answer_alike_and_stop_gracefully(database_url):
    with ExitStack() as stack:
        replicas = [stack.enter_context(closing(Server(database_url, admin_key=None))).start() for _ in range(2)]
        first, second = (replica.wait_until_ready() for replica in replicas)
        (key,) = printed_keys(first, second)
        contest = filled(Api(first.url, key), MEAN, [1.0, 3.0, 2.0, 5.0] * 5, {"a": [2.0] * 20, "b": [3.0] * 20})
        other = Api(second.url, key)
        assert other.get(f"{contest.path}/leaderboard").content == contest.get("leaderboard").content

        body = json.dumps({"outcomes": [{"time": 99, "outcome": 1}]}).encode()
        with writes_blocked(database_url):
            write = begin_post(first, f"{contest.path}/outcomes", len(body), body, key)
            contest.read("")
            first.process.terminate()
            eventually(lambda: not is_listening(first))
            assert first.process.poll() is None
        assert ok(answer(write), 201)["revision"] == ok(other.get(contest.path))["revision"] == 4
        assert first.process.wait(120) == 0

        with closing(Database(database_url)) as database, database.writing() as session:
            session.driver.execute("UPDATE alembic_version SET version_num = '9999'")
        refused(other.get("/readyz"), 503, "schema_too_new")
        ok(other.get("/healthz"))


@pytest.mark.slow
def test_several_workers_count_as_one_server_and_end_with_it(new_database):
    arguments = ("serve", "--workers", "2")
    with Server(new_database("sqlite"), arguments=arguments, metrics_key=METRICS_KEY) as server:
        eventually(lambda: server.log.count("Application startup complete") == 2)
        sent = 0
        while len({line["pid"] for line in log_lines(server) if line.get("status") == 404}) < 2:
            sent += 1
            assert sent < 5000
            refused(Api(server.url).get(f"/v1/competitions/name-{sent}"), 404)
        scraper, series = Api(server.url, METRICS_KEY), ("/v1/competitions/{id}", "404", "GET")
        eventually(lambda: samples(scraper)["tailrank_http_requests_total", *series] == sent)
        assert samples(scraper)["tailrank_http_request_duration_seconds_count", series[0], "GET"] == sent
        refused(scraper.get("/v1/competitions"), 401)

        server.process.kill()
        eventually(lambda: not is_listening(server))


def test_metrics_need_an_admin_and_hold_no_callers_text(api):
    contest = api.create()
    refused(api.with_key(None).get("/metrics"), 401)
    refused(contest.as_role("organiser").api.get("/metrics"), 403)
    contest.read("")
    api.request("PURGE", "/no-such-path")
    found = samples(api)
    assert found["tailrank_database_up",] == 1
    assert ("tailrank_jobs", "queued") in found
    assert not re.search(f"{contest.id}|no-such-path|PURGE", str(found))


def test_every_line_of_the_log_is_json_with_no_secret(api, server):
    contest = api.create()
    reader = contest.as_role("reader")
    named = reader.get("scores", headers={"X-Request-ID": f"night-{contest.id}"})
    careless = api.get(f"/v1/{reader.api.key}/{ADMIN_KEY}?key=in-the-query", headers={"X-Request-ID": 'a"b'})
    assert named.headers["x-request-id"] == f"night-{contest.id}"
    assert re.fullmatch("[0-9a-f]{24}", careless.headers["x-request-id"])

    eventually(lambda: careless.headers["x-request-id"] in server.log)
    lines = log_lines(server)
    (line,) = (line for line in lines if line.get("request_id") == f"night-{contest.id}")
    assert (line["method"], line["path"], line["status"]) == ("GET", f"{contest.path}/scores", 200)
    assert line["key_id"] == ok(api.get("/v1/keys", params={"competition": contest.id}))["items"][0]["id"]
    assert "uvicorn" in {line["logger"] for line in lines}
    assert not [secret for secret in (reader.api.key, ADMIN_KEY, "in-the-query") if secret in server.log]


def test_a_port_in_use_is_named():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(TailrankError, match=r"127\.0\.0\.1:\d+.*in use"),
    ):
        serving.require_free(*taken.getsockname())


def test_a_bad_setting_stops_the_start_and_is_named(tmp_path):
    command = [sys.executable, "-m", "tailrank", "serve", "--port", str(free_port())]
    variables = environment(max_rows="many", lock_timeout="inf", admin_key="clé-secrète")
    start = subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert start.returncode == 2
    assert set(re.findall(r"TAILRANK_(\w+)", start.stderr)) == {"MAX_ROWS", "LOCK_TIMEOUT", "ADMIN_KEY"}
    assert "secrète" not in start.stderr
    assert not list(tmp_path.iterdir())
