"""Other people's programs: curl, a generated client, and nginx as a gateway."""

import importlib
import json
import re
import subprocess
from contextlib import suppress

import httpx
import pytest
from pydantic import ValidationError

from tailrank.client import Client
from tailrank.settings import Settings
from tests.support.api import VAR, Api, ok
from tests.support.clients import new_id
from tests.support.fields import MEAN, filled
from tests.support.forks import QuickServer
from tests.support.jobs import ASYNC, eventually
from tests.support.programs import need
from tests.support.servers import ADMIN_KEY, free_port

pytestmark = pytest.mark.slow

APP = "https://app.example.com"

# On one port the gateway takes the prefix off, and speaks nginx's default, HTTP/1.0. On the other it leaves it on.
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{
    access_log off; client_max_body_size 128m; proxy_buffering off; proxy_set_header Host $http_host;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{ listen 127.0.0.1:{taken_off}; location /risk/ {{ proxy_pass {upstream}/; }} }}
    server {{ listen 127.0.0.1:{left_on}; location /risk/ {{ proxy_pass {upstream}; proxy_http_version 1.1; }} }}
}}
"""


@pytest.fixture(scope="module")
def mounted(new_database):
    with QuickServer(
        new_database("sqlite"), root_path="/risk/", cors_origins=f"http://localhost:3000, {APP}:443/"
    ) as server:
        yield server


@pytest.fixture(scope="module")
def gateways(mounted, tmp_path_factory):
    nginx, folder = need("nginx"), tmp_path_factory.mktemp("nginx")
    ports = {"taken_off": free_port(), "left_on": free_port()}
    (folder / "nginx.conf").write_text(NGINX.format(upstream=mounted.url, **ports))
    urls = {name: f"http://127.0.0.1:{port}" for name, port in ports.items()}

    def is_up():
        assert process.poll() is None
        with suppress(httpx.TransportError):
            return Api(urls["left_on"]).get("/risk/readyz").is_success

    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf"]) as process:
        try:
            eventually(is_up)
            yield urls
        finally:
            process.terminate()


@pytest.mark.parametrize("prefix", ["taken_off", "left_on"])
def test_behind_nginx_every_address_stays_under_the_prefix(gateways, prefix, monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    api, browser = Api(f"{gateways[prefix]}/risk"), Api(gateways[prefix], None)
    contest = filled(api, MEAN, [1.0, 3.0, 2.0], {"a": [2.0] * 3, "b": [3.0] * 3})
    created = api.post("/v1/competitions", json={"id": new_id(), **VAR})
    assert created.headers["location"] == f"/risk/v1/competitions/{ok(created)['id']}"
    assert contest.get("leaderboard", headers=ASYNC).headers["location"].startswith("/risk/v1/jobs/")
    assert api.get("/v1/functionals/").headers["location"] == f"{api.url}/v1/functionals"
    assert ok(api.get("/openapi.json"))["servers"] == [{"url": "/risk"}]
    assert api.put(f"{contest.path}/submissions").headers["allow"] == "POST"

    with Client(api.url, ADMIN_KEY, prefer_jobs=True) as client:
        remote = client.competition(contest.id)
        assert remote.send_outcomes({"time": list(range(3, 40_000)), "outcome": [0.5] * 39_997})["accepted"] == 39_997
        assert remote.leaderboard()["entries"][0]["forecaster"] == "a"
        remote.export("outcomes", tmp_path / "outcomes.csv")
        remote.report(tmp_path / "report.html")
    assert len((tmp_path / "outcomes.csv").read_text().splitlines()) == 40_001
    assert (tmp_path / "report.html").read_text().lower().startswith("<!doctype html>")

    page = f"/competitions/{contest.id}"
    signed_in = browser.post("/risk/sign-in", data={"key": ADMIN_KEY, "next": page})
    assert signed_in.headers["location"] == f"/risk{page}"
    assert "Path=/risk" in signed_in.headers["set-cookie"].split("; ")
    texts = "".join(browser.get(f"/risk{path}").raise_for_status().text for path in ("/", page, "/docs"))
    links = set(re.findall(r"""(?:href=|src=|action=|url: )["'](/[^"'?#]*)""", texts))
    assert len(links) > 8
    assert [link for link in links if browser.head(link).status_code == 404] == []


def test_only_listed_origins_may_call_from_a_browser(mounted, stateless):
    def preflight(api, origin):
        asked = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "authorization, if-match"}
        return api.options("/v1/competitions/any", headers={"Origin": origin, **asked}).headers

    api = Api(mounted.url, None)
    allowed = preflight(api, APP)
    assert (allowed["access-control-allow-origin"], allowed["access-control-allow-headers"]) == (
        APP,
        "authorization, if-match",
    )
    assert "access-control-allow-credentials" not in allowed
    assert "access-control-allow-origin" not in preflight(api, "https://other.example.com")
    assert "access-control-allow-origin" not in preflight(stateless, APP)
    refusal = api.get("/v1/keys", headers={"Origin": APP})
    assert (refusal.status_code, refusal.headers["access-control-allow-origin"]) == (401, APP)
    assert {"ETag", "Location", "Retry-After"} <= set(refusal.headers["access-control-expose-headers"].split(", "))


@pytest.mark.parametrize(
    "wrong",
    [{"root_path": path} for path in ("/v1", "/a b", "/../x", "https://example.com/risk")]
    + [{"cors_origins": origin} for origin in ("example.com", f"{APP}/page", "https://*.example.com")],
)
def test_a_prefix_or_origin_that_could_not_work_is_refused(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        Settings(**wrong)


def test_curl_may_offer_http2(stateless):
    contest, rows = stateless.create(time_type="index"), [{"time": time, "outcome": 1} for time in range(5000)]
    command = [need("curl"), "-q", "--noproxy", "*", "--silent", "--verbose", "--http2", "--data-binary", "@-"]
    command += ["--header", f"Authorization: Bearer {ADMIN_KEY}", f"{stateless.url}{contest.path}/outcomes"]
    run = subprocess.run(command, input=json.dumps({"outcomes": rows}), capture_output=True, text=True, check=True)
    assert "> Upgrade: h2c" in run.stderr
    assert json.loads(run.stdout)["accepted"] == 5000


def test_a_generated_client_has_every_operation_and_submits_and_reads(stateless, tmp_path, monkeypatch):
    generator, contract = need("openapi-python-client"), ok(stateless.get("/openapi.json"))
    (tmp_path / "openapi.json").write_text(json.dumps(contract))
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    arguments = ["generate", "--path", "openapi.json", "--config", "config.json", "--meta", "none"]
    run = subprocess.run(
        [generator, *arguments, "--output-path", "generated"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "Unable to process" not in run.stdout + run.stderr
    operations = {each["operationId"] for path in contract["paths"].values() for each in path.values()}
    modules = {path.stem: path.parent.name for path in tmp_path.glob("generated/api/*/[a-z]*.py")}
    assert modules.keys() == operations

    monkeypatch.syspath_prepend(tmp_path)
    generated, models, types = (importlib.import_module(f"generated{part}") for part in ("", ".models", ".types"))
    client = generated.AuthenticatedClient(stateless.url, ADMIN_KEY, httpx_args={"trust_env": False})

    def call(operation, *path, **arguments):
        return importlib.import_module(f"generated.api.{modules[operation]}.{operation}").sync(
            *path, client=client, **arguments
        )

    wanted = models.CompetitionRequest(id=new_id(), functional=models.VarFunctional(type_="var", level=0.25))
    wanted.convention = models.CompetitionRequestConventionType0.PNL
    name = call("create_competition", body=wanted).id
    forecasts = {"forecaster": "a", "forecasts": [{"time": "2024-01-02", "var": -1}]}
    assert call("submit_forecasts", name, body=models.SubmissionRequest.from_dict(forecasts)).accepted == 1
    assert call("record_outcomes", name, body=types.File(b"time,outcome\n2024-01-02,3\n")).scored == 1
    (entry,) = call("get_leaderboard", name).entries
    assert (entry.forecaster, entry.score) == ("a", 0.25 * 4)
