"""The data and the client that the service's benchmarks share."""

import http.client
import json
import math
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import psutil

from tests.support.databases import postgres_server
from tests.support.servers import ADMIN_KEY, Server

SERIES = 100
DAYS = 2000
LEVEL = 0.025
DATABASES = ("SQLite", "PostgreSQL")

Table = dict[str, list[Any]]


class Connection:
    """The standard library's client, which takes the least processor time from the server."""

    def __init__(self, port: int) -> None:
        self._http = http.client.HTTPConnection("127.0.0.1", port, timeout=1800)

    def send(self, method: str, path: str, body: bytes | None = None, media_type: str = "application/json") -> Any:
        return json.loads(self.fetch(method, path, body, media_type))

    def fetch(self, method: str, path: str, body: bytes | None = None, media_type: str = "application/json") -> bytes:
        response, answer = self.ask(method, path, body, **{"Content-Type": media_type})
        assert response.status < 300, answer
        return answer

    def ask(
        self, method: str, path: str, body: bytes | None = None, **headers: str
    ) -> tuple[http.client.HTTPResponse, bytes]:
        self._http.request(method, path, body, {"Authorization": f"Bearer {ADMIN_KEY}", **headers})
        response = self._http.getresponse()
        return response, response.read()


def send(server: Server, method: str, path: str, body: Any = None, media_type: str = "application/json") -> Any:
    content = body if body is None or isinstance(body, bytes) else orjson.dumps(body)
    return Connection(server.port).send(method, path, content, media_type)


def create(server: Server) -> str:
    """The path of a new (VaR, ES) competition."""
    body = {"id": uuid.uuid4().hex, "functional": {"type": "var_es", "level": LEVEL}, "convention": "pnl"}
    return f"/v1/competitions/{send(server, 'POST', '/v1/competitions', body)['id']}"


def targets(first_day: int, days: int) -> Table:
    """Day by day, as a nightly job would have gathered them."""
    dates = np.datetime_as_string(np.datetime64("1970-01-01") + first_day + np.arange(days))
    return {"series": [f"desk-{n:03}" for n in range(SERIES)] * days, "time": np.repeat(dates, SERIES).tolist()}


def outcomes(first_day: int = 0, days: int = DAYS) -> Table:
    noise = np.random.default_rng([0, first_day]).standard_normal(days * SERIES)
    return targets(first_day, days) | {"outcome": noise.tolist()}


def forecasts(model: int, first_day: int = 0, days: int = DAYS) -> Table:
    scale = np.random.default_rng([1 + model, first_day]).uniform(0.9, 1.1 + model / 50, days * SERIES)
    return targets(first_day, days) | {"var": (-1.96 * scale).tolist(), "es": (-2.34 * scale).tolist()}


def load(server: Server, path: str, models: int, first_day: int, days: int) -> None:
    send(server, "POST", f"{path}/outcomes", {"outcomes": outcomes(first_day, days)})
    for model in range(models):
        body = {"forecaster": f"model-{model}", "forecasts": forecasts(model, first_day, days)}
        send(server, "POST", f"{path}/submissions", body)


def fz0(var: float, es: float, outcome: float) -> float:
    """Patton, Ziegel and Chen's form, to check the service's numbers by."""
    return -max(var - outcome, 0) / (LEVEL * es) + var / es + math.log(-es) - 1


def processes(server: Server) -> list[int]:
    """The ids of the server's process and of its annex."""
    return [server.process.pid, *(child.pid for child in psutil.Process(server.process.pid).children())]


def peak_bytes(server: Server) -> int:
    """The most memory that one of the server's processes has held. Linux only."""
    statuses = (Path(f"/proc/{process}/status").read_text() for process in processes(server))
    return 1024 * max(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses)


@contextmanager
def database_urls(database: str) -> Iterator[tuple[str, str]]:
    """Two empty databases side by side: one for the service, one for the reference."""
    if database == "PostgreSQL":
        with postgres_server() as postgres:
            yield postgres.create_database(), postgres.create_database()
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield f"sqlite:///{folder}/service.db", f"sqlite:///{folder}/reference.db"
