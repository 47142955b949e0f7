"""Schemathesis over the OpenAPI document: no request gets a 500, or an answer that the document does not describe."""

import random
from collections import Counter
from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode, checks
from schemathesis.specs.openapi import checks as openapi_checks

from tailrank.maintenance.opening import existing
from tailrank.maintenance.verification import verify
from tailrank.server import application
from tests.core.definitions import DEFAULT_DEFINITIONS, EVERY_DEFINITION, columns, rows_for
from tests.support.api import Api, ok
from tests.support.databases import BACKENDS
from tests.support.effort import EFFORT
from tests.support.forks import QuickServer
from tests.support.servers import ADMIN_KEY

pytestmark = pytest.mark.slow

DOCUMENT = application().openapi()
OPERATIONS = [(method.upper(), path) for path, methods in DOCUMENT["paths"].items() for method in methods]
CHECKS = [
    checks.not_a_server_error,
    openapi_checks.status_code_conformance,
    openapi_checks.content_type_conformance,
    openapi_checks.response_headers_conformance,
    openapi_checks.response_schema_conformance,
]
JSON = "application/json"
FUNCTIONALS = ("var_es", "rvar", "quantiles", "mean", "distribution")
TIMES = {
    "date": [f"2024-01-{day:02}" for day in range(1, 25)],
    "datetime": [f"2024-01-01T{hour:02}:00:00Z" for hour in range(24)],
    "index": list(range(24)),
}
# A random name, time or cursor is refused at once, and would leave the rest of a route untried.
PLAUSIBLE = {
    **dict.fromkeys(("forecaster", "a", "b", "baseline"), "abc"),
    **dict.fromkeys(("from", "to", "time"), tuple(each[at] for each in TIMES.values() for at in (0, 1, -1))),
    **dict.fromkeys(("limit", "points", "lags", "block", "window", "after", "horizon"), (1, 2, 5, 0, 24)),
    "series": ["default"],
    "as_of": [2, 3, 1, 0],
    "score": sorted({each.score.type for each in EVERY_DEFINITION if each.functional.type in FUNCTIONALS}),
}
EDGES = [0, 1, -1, 0.5, 5e-324, 1e-100, 1 - 1e-16, 1e99, -1e99, 1e308, 2**63, 2**64, "", "\0", None, True, [], {}, [[]]]


def fill(api, rng):
    """Competitions of several functionals and of every time type, each with three forecasters."""
    for position, name in enumerate(FUNCTIONALS):
        definition = next(each for each in DEFAULT_DEFINITIONS if each.functional.type == name)
        time_type, times = list(TIMES.items())[position % len(TIMES)]
        contest = api.create(definition.spec(), id=name, time_type=time_type)
        forecasts, outcomes = rows_for(definition, rng, len(times))
        ok(contest.outcomes({"time": times, "outcome": outcomes}))
        for forecaster in "abc":
            ok(contest.submit(forecaster, {"time": times, **columns(definition, rng.permutation(forecasts))}))


def assert_sound(url):
    with existing(url) as database:
        assert verify(database).tampered == []


@pytest.fixture(scope="module")
def schemas(new_database):
    """From a backend's name to the schema, aimed at a server of these tests' own, whose keys they may spoil."""
    with ExitStack() as stack:

        @cache
        def start(backend):
            server = stack.enter_context(QuickServer(new_database(backend), work_budget=2e8, job_work_budget=2e8))
            stack.callback(assert_sound, server.database_url)
            with Api(server.url) as api:
                fill(api, np.random.default_rng(0))
            schema = schemathesis.openapi.from_dict(DOCUMENT)
            schema.config.update(base_url=server.url)
            schema.config.generation.update(with_security_parameters=False)
            return schema, stack.enter_context(requests.Session())

        yield start


def aimed(generated, chance):
    """Keeps a part or two of what was generated, and puts what exists, or the route's example, in place of the rest."""

    def some(names):
        return chance.sample(sorted(names), min(len(names), chance.choice([0, 0, 1, 1, 2])))

    operation, path_parameters = generated.operation, dict(generated.path_parameters)
    if operation.path.startswith("/v1/competitions/{id}"):
        path_parameters["id"] = chance.choice(FUNCTIONALS)
        if "{revision}" in operation.path and chance.random() < 0.7:
            path_parameters["revision"] = chance.randrange(7)
    documented = DOCUMENT["paths"][operation.path][operation.method.lower()]
    known = {each["name"]: each for each in documented.get("parameters", []) if each["name"] in PLAUSIBLE}
    usual = ("forecaster",) if "points" in known and chance.random() < 0.8 else ()
    tame = [*some(known), *(name for name in known if name in usual or known[name].get("required"))]
    wild = generated.query if isinstance(generated.query, dict) and chance.random() < 0.5 else {}
    query = {name: chance.choice(PLAUSIBLE[name]) for name in tame} | {name: wild[name] for name in some(wild)}
    body, media_type = generated.body, generated.media_type
    if example := documented.get("requestBody", {}).get("content", {}).get(JSON, {}).get("example"):
        parts = {name: body[name] for name in some(body)} if isinstance(body, dict) else {}
        body, media_type = example | parts if parts else with_an_edge(example, chance), JSON
    return operation.Case(path_parameters=path_parameters, query=query, body=body, media_type=media_type)


def with_an_edge(value, chance):
    """One value, at any depth, is replaced."""
    if not (isinstance(value, dict | list) and value) or chance.random() < 0.1:
        return chance.choice(EDGES)
    place = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    changed = value.copy()
    changed[place] = with_an_edge(value[place], chance)
    return changed


def backends_of(path):
    stores = path.startswith(("/v1/competitions", "/v1/keys", "/v1/jobs"))
    return BACKENDS if stores else BACKENDS[:1]


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_every_answer_is_as_documented(schemas, method, path):
    backends = [schemas(backend) for backend in backends_of(path)]
    operation, statuses = backends[0][0][path][method], Counter()
    chance = random.Random(0 if EFFORT == 1 else None)
    cases = st.one_of(*(operation.as_strategy(generation_mode=mode) for mode in GenerationMode))

    @settings(
        max_examples=4 * EFFORT,
        derandomize=EFFORT == 1,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases)
    def run(generated):
        # Generating a case costs far more than sending it, so each is also sent in several tamer forms.
        for case in [generated, *(aimed(generated, chance) for _ in range(3))]:
            for schema, session in backends:
                headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
                response = case.call(schema.config.base_url, session, headers, timeout=120)
                case.validate_response(response, checks=CHECKS)
                statuses[response.status_code] += 1

    run()
    print(method, path, dict(statuses))
    assert statuses.keys() - {401}
