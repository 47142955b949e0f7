"""A hub-sized competition: 40 models, 53 places, 112 weeks and 23 quantiles, with every outcome."""

import uuid
from statistics import NormalDist

import numpy as np
import orjson

from benchmarks.workload import Table, send
from tests.support.servers import Server

MODELS, PLACES, WEEKS = 40, 53, 112
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
_CENTRES = np.random.default_rng(0).gamma(2, 100, PLACES * WEEKS)


def targets() -> Table:
    """Place by place, and week by week within each, which is the order of a listing."""
    dates = np.datetime_as_string(np.datetime64("2022-01-08") + 7 * np.arange(WEEKS))
    return {"series": [f"{place:02}" for place in range(PLACES) for _ in dates], "time": dates.tolist() * PLACES}


def outcomes() -> np.ndarray:
    return np.random.default_rng(1).poisson(_CENTRES).astype(float)


def forecaster(model: int) -> str:
    return f"model-{model:02}"


def quantiles(model: int) -> np.ndarray:
    """A row per target, to the last digit."""
    errors = np.random.default_rng([2, model]).normal(0, 0.05 + model / 200, (len(_CENTRES), 1))
    return _CENTRES[:, None] * np.exp(errors + 0.2 * np.array([NormalDist().inv_cdf(level) for level in LEVELS]))


def load(server: Server) -> str:
    """The path of a new competition that holds it all."""
    body = {"id": uuid.uuid4().hex, "functional": {"type": "quantiles", "levels": LEVELS}}
    created = send(server, "POST", "/v1/competitions", body)
    path = f"/v1/competitions/{created['id']}"
    send(server, "POST", f"{path}/outcomes", {"outcomes": targets() | {"outcome": outcomes().tolist()}})
    for model in range(MODELS):
        columns = targets() | dict(zip(created["components"], quantiles(model).T.copy(), strict=True))
        body = {"forecaster": forecaster(model), "forecasts": columns}
        send(server, "POST", f"{path}/submissions", orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY))
    return path
