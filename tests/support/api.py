"""An HTTP client for tests. It checks every JSON answer against the OpenAPI document, and fails on a 500."""

import json
import re
import ssl
import uuid

import httpx
import jsonschema_rs

from tests.support.servers import ADMIN_KEY

VAR = {"functional": {"type": "var", "level": 0.05}, "convention": "pnl"}
VAR_ES = {"functional": {"type": "var_es", "level": 0.025}, "convention": "pnl"}

# httpx would load the system's certificates for each client.
_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_contract = {}
_validators = {}


class Api(httpx.Client):
    def __init__(self, url, key=ADMIN_KEY):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        hooks = {"response": [_check]}
        super().__init__(
            base_url=url, headers=headers, timeout=120, trust_env=False, verify=_NO_CERTIFICATES, event_hooks=hooks
        )
        self.url, self.key = url, key

    def with_key(self, key):
        """None for no key."""
        return Api(self.url, key)

    def create(self, definition=VAR, **fields):
        """A competition with an id of its own."""
        body = {"id": f"c-{uuid.uuid4().hex[:12]}", **definition, **fields}
        return Contest(self, ok(self.post("/v1/competitions", json=body), 201)["id"])


class Contest:
    """The routes of one competition. Keyword arguments are query parameters. Methods return the response."""

    def __init__(self, api, competition_id):
        self.api, self.id, self.path = api, competition_id, f"/v1/competitions/{competition_id}"

    def as_role(self, role, forecaster=None):
        body = {"role": role, "competition": self.id, "forecaster": forecaster}
        return self.with_key(ok(self.api.post("/v1/keys", json=body), 201)["key"])

    def with_key(self, key):
        return Contest(self.api.with_key(key), self.id)

    def submit(self, forecaster, table, /, *, headers=None, **query):
        return self._post("submissions", {"forecaster": forecaster, "forecasts": table}, headers, query)

    def outcomes(self, table, /, *, headers=None, **query):
        return self._post("outcomes", {"outcomes": table}, headers, query)

    def withdraw(self, revision, **query):
        return self.api.delete(f"{self.path}/submissions/{revision}", params=query)

    def retract(self, **query):
        return self.api.delete(f"{self.path}/outcomes", params=query)

    def amend(self, **fields):
        return self.api.patch(self.path, json=fields)

    def get(self, route, /, *, headers=None, **query):
        return self.api.get(f"{self.path}/{route}".rstrip("/"), params=query, headers=headers)

    def read(self, route, /, **query):
        """The JSON of a read that must succeed."""
        return ok(self.get(route, **query))

    def _post(self, route, body, headers, query):
        # The standard library writes NaN and lone surrogates, as a careless client would.
        content = json.dumps(body, default=lambda array: array.tolist())
        headers = {"Content-Type": "application/json", **(headers or {})}
        return self.api.post(f"{self.path}/{route}", content=content, headers=headers, params=query)


def ok(response, status=None):
    assert response.status_code == status if status else response.is_success, response.text
    return response.json()


def refused(response, status=422, code=None):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert code in (None, problem["code"]), problem
    return problem


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def said(answer):
    return " ".join(warning["detail"] for warning in answer["warnings"])


def _check(response):
    request, media_type = response.request, response.headers.get("content-type", "")
    assert response.status_code != 500, f"{request.method} {request.url} gave a 500"
    if request.method == "HEAD" or "json" not in media_type or not request.url.path.startswith("/v1/"):
        return
    if not _contract:
        _contract.update(httpx.get(request.url.join("/openapi.json"), trust_env=False, timeout=120).json())
    for path, operations in _contract["paths"].items():
        if re.fullmatch(re.sub(r"{\w+}", "[^/]+", path), request.url.path) and request.method.lower() in operations:
            answers = operations[request.method.lower()]["responses"]
            schema = answers.get(str(response.status_code), answers.get("default"))["content"][media_type]["schema"]
            if (name := json.dumps(schema)) not in _validators:
                _validators[name] = jsonschema_rs.Draft202012Validator(schema | {"components": _contract["components"]})
            _validators[name].validate(json.loads(response.read()))
