"""What needs the application in this process: a route that fails, and a tracer."""

import asyncio
import io
import logging
import re
from pathlib import Path

import httpx
import pytest
from fastapi import FastAPI
from opentelemetry import trace

from tailrank.api import observing
from tailrank.api.app import create_app
from tailrank.logs import JsonFormatter
from tailrank.settings import Settings, misspelt_variables
from tests.support.api import refused


@pytest.fixture(scope="module")
def app(new_database):
    return create_app(Settings(database_url=new_database("sqlite")))


def get(app, path):
    async def exchange():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://test") as client:
            return await client.get(path)

    return asyncio.run(exchange())


def test_a_fault_is_logged_under_the_id_that_the_caller_gets(app, monkeypatch):
    @app.get("/faulty")
    def faulty():
        raise RuntimeError("private \ud800 trk_" + "k" * 43)

    # Not caplog: pytest-xdist can't pass a captured surrogate between its processes.
    handler = logging.StreamHandler(log := io.StringIO())
    handler.setFormatter(JsonFormatter(Settings()))
    monkeypatch.setattr(observing.logger, "handlers", [handler])
    monkeypatch.setattr(observing.logger, "propagate", False)
    response = get(app, "/faulty")
    assert "private" not in str(refused(response, 500, "internal_error"))
    assert re.search(rf"{response.headers['x-request-id']}.*RuntimeError: private .*\[hidden\]", log.getvalue())


def test_fastapi_reports_nothing_to_opentelemetry(app, monkeypatch):
    tracers = []

    class Provider(trace.TracerProvider):
        def get_tracer(self, name, *_, **__):
            tracers.append(name)
            return trace.NoOpTracer()

    monkeypatch.setattr(trace, "_TRACER_PROVIDER", Provider())
    assert get(app, "/healthz").is_success
    assert tracers == []
    get(FastAPI(), "/")
    assert tracers, "An application with the defaults does report, so this test would notice."


def test_a_misspelt_setting_is_noticed_and_the_clients_variables_are_not(monkeypatch):
    for name in ("DATABSE_URL", "MAX_ROW", "MAX_ROWS", "URL", "KEY", "API_KEY", "PORT"):
        monkeypatch.setenv(f"TAILRANK_{name}", "1")
    expected = {"TAILRANK_DATABSE_URL": "TAILRANK_DATABASE_URL", "TAILRANK_MAX_ROW": "TAILRANK_MAX_ROWS"}
    assert misspelt_variables() == expected


def test_the_operations_page_lists_every_setting():
    page = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    listed = set(re.findall(r"^\| `TAILRANK_(\w+)`", page, re.MULTILINE))
    assert listed == {name.upper() for name in Settings.model_fields}
