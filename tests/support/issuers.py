"""`oidc-provider-mock` on loopback, which a test can also stop, listen in on, and give new keys."""

import json
import threading
import time
import warnings
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import httpx
from authlib.deprecate import AuthlibDeprecationWarning
from joserfc import jwt
from joserfc.jwk import ECKey
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

# The mock imports deprecated parts of Authlib. Importing Authlib turns that warning on again, over pytest's filters.
with warnings.catch_warnings(action="ignore", category=AuthlibDeprecationWarning):
    import oidc_provider_mock

CLIENT = "tailrank"


class Issuer:
    """`requests` has the parameters of the latest request to each path. Beside its own key it publishes `keys`."""

    def __init__(self):
        self._provider = oidc_provider_mock.app(require_nonce=True)
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.settings = {"oidc_issuer": self.url, "oidc_audience": CLIENT}
        self.settings |= {"oidc_client_id": CLIENT, "oidc_client_secret": "only-for-tests"}
        self.keys, self.requests, self.is_down = [new_key()], {}, False
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=120)

    def token(self, subject, *, key=None, **claims):
        """A token with any claims, signed with the newest of `keys`. A claim that is None is left out."""
        key, now = key or self.keys[-1], time.time()
        claims = {"iss": self.url, "aud": CLIENT, "sub": subject, "iat": int(now), "exp": now + 3600} | claims
        given = {name: value for name, value in claims.items() if value is not None}
        return jwt.encode({"alg": "ES256", "kid": key.kid}, given, key)

    def set_claims(self, subject, **claims):
        self.http.put(f"/users/{subject}", json=claims).raise_for_status()

    def own_token(self, subject):
        """A token that the provider itself has made."""
        asked = {"client_id": CLIENT, "redirect_uri": self.url, "scope": "openid", "nonce": str(time.time())}
        answer = self.http.post("/oauth2/authorize", params=asked | {"response_type": "code"}, data={"sub": subject})
        (code,) = parse_qs(urlsplit(answer.headers["location"]).query)["code"]
        form = {"grant_type": "authorization_code", "code": code, "redirect_uri": self.url}
        return self.http.post("/oauth2/token", data=form, auth=(CLIENT, "any")).json()["id_token"]

    @Request.application
    def _answer(self, request):
        if self.is_down:
            return Response(status=502)
        body = request.get_data(parse_form_data=False)
        self.requests[request.path] = parse_qs(f"{request.query_string.decode()}&{body.decode()}")
        again = Request.from_values(
            request.path,
            self.url,
            request.query_string.decode(),
            request.method,
            headers=list(request.headers),
            data=body,
        )
        response = Response.from_app(self._provider, again.environ, buffered=True)
        if request.path == "/jwks":
            response.data = json.dumps({"keys": response.json["keys"] + [key.as_dict() for key in self.keys]})
        return response


def new_key():
    return ECKey.generate_key("P-256", auto_kid=True)


@contextmanager
def running_issuer():
    issuer = Issuer()
    threading.Thread(target=issuer._server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield issuer
    finally:
        issuer.http.close()
        issuer._server.shutdown()
        issuer._server.server_close()
