"""The OpenID Connect issuer: whose tokens are taken, and where browsers sign in. It needs the extra `oidc`."""

import logging
import math
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import httpx
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from joserfc import jws, jwt
from joserfc.errors import BadSignatureError, ClaimError, JoseError
from joserfc.jwk import KeySet

from tailrank.auth.people import Identity
from tailrank.core.errors import shown
from tailrank.refusals import Unauthorized, Unavailable
from tailrank.settings import Settings, is_loopback

logger = logging.getLogger(__name__)

# Only public-key signatures: with a shared secret, whoever can check a token can make one.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA", "Ed25519"]
_SIGNATURES = jws.JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
_SIGNATURES.max_header_length = 16_384  # Some issuers put their certificates there.

# In seconds.
_TIMEOUT = 5.0
_FRESH_FOR = 300.0
_USABLE_FOR = 3600.0
_PAUSE_AFTER_FAILURE = 2.0
_CLOCK_SKEW = 60
_MOST_FETCHES, _IN_ANY = 6, 10.0


@dataclass(frozen=True)
class _Published:
    """The issuer's discovery document and keys, as fetched at one moment."""

    document: dict[str, Any]
    keys: KeySet
    fetched_at: float

    @property
    def age(self) -> float:
        return time.monotonic() - self.fetched_at

    def signed(self, token: str) -> dict[str, Any]:
        """The claims of a token that one of the keys has signed: the one that it names, if it names any."""
        named = jws.extract_compact(token.encode(), registry=_SIGNATURES).headers().get("kid")
        for key in self.keys:
            if named in (None, key.kid):
                with suppress(JoseError):
                    return jwt.decode(token, key, registry=_SIGNATURES).claims
        raise BadSignatureError


class Issuer:
    """One process's link to the issuer. Nothing is fetched until a token or a browser needs it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._url = settings, str(settings.oidc_issuer).rstrip("/")
        self._http: dict[str, Any] = {"timeout": _TIMEOUT, "trust_env": not is_loopback(self._url)}
        self._published: _Published | None = None
        self._fetching = threading.Lock()
        self._fetches = deque([-math.inf], maxlen=_MOST_FETCHES)
        self._failed_at = -math.inf

    def bearer_of(self, token: str) -> Identity:
        """Whom a program's token stands for."""
        if self._settings.oidc_audience is None:
            raise _invalid("This service takes no tokens: TAILRANK_OIDC_AUDIENCE is not set.")
        return Identity.of(self._claims(token, self._settings.oidc_audience))

    def sign_in_address(self, callback: str, state: str, nonce: str, verifier: str) -> str:
        """Where to send a browser, for the authorization code flow with PKCE."""
        endpoint, settings = self._endpoint("authorization_endpoint"), self._settings
        bound = {
            "nonce": nonce,
            "code_challenge": create_s256_code_challenge(verifier),
            "code_challenge_method": "S256",
        }
        return str(
            prepare_grant_uri(endpoint, settings.oidc_client_id, "code", callback, settings.oidc_scopes, state, **bound)
        )

    def signed_in(self, callback: str, code: str, nonce: str, verifier: str) -> Identity:
        """Who has come back with this code."""
        form = {"grant_type": "authorization_code", "code": code, "redirect_uri": callback, "code_verifier": verifier}
        client_id = str(self._settings.oidc_client_id)
        try:
            answer = httpx.post(self._endpoint("token_endpoint"), **self._as_client(form), **self._http)
            if answer.is_client_error:
                raise _invalid(f"The issuer refused to complete the sign-in: {shown(answer.json()['error'])}.")
            token = str(answer.raise_for_status().json()["id_token"])
        except Unauthorized:
            raise
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, TypeError, KeyError) as error:
            raise self._unavailable(error) from None
        claims = self._claims(token, client_id)
        if claims.get("nonce") != nonce or claims.get("azp", client_id) != client_id:
            raise _invalid("The issuer's token belongs to another sign-in.")
        return Identity.of(claims)

    def _as_client(self, form: dict[str, str]) -> dict[str, Any]:
        """The arguments of a post, with the client's credentials where the issuer takes them (RFC 6749, 2.3.1)."""
        client_id, secret = str(self._settings.oidc_client_id), self._settings.oidc_client_secret
        if secret is None:
            return {"data": form | {"client_id": client_id}}
        methods = self._current().document.get("token_endpoint_auth_methods_supported")
        if methods and "client_secret_basic" not in methods:
            return {"data": form | {"client_id": client_id, "client_secret": secret.get_secret_value()}}
        return {"data": form, "auth": (quote(client_id, safe=""), quote(secret.get_secret_value(), safe=""))}

    def _endpoint(self, name: str) -> str:
        if not isinstance(address := self._current().document.get(name), str):
            raise self._unavailable(ValueError(f"its discovery document has no {name}"))
        return address

    def _claims(self, token: str, audience: str) -> dict[str, Any]:
        """A token's claims, once its signature, algorithm, issuer, audience and times have been checked."""
        published = self._current()
        try:
            try:
                claims = published.signed(token)
            except BadSignatureError:
                # The issuer may have a new key.
                published = self._fetched_after(published)
                claims = published.signed(token)
        except (JoseError, ValueError, TypeError, AttributeError, RecursionError):
            raise _invalid("The token is not signed with one of the issuer's public keys.") from None
        issuer = published.document["issuer"]
        needs: dict[str, Any] = {"iss": {"value": issuer}, "aud": {"value": audience}, "exp": {}, "sub": {}}
        try:
            essential: dict[str, Any] = {name: {"essential": True, **need} for name, need in needs.items()}
            jwt.JWTClaimsRegistry(leeway=_CLOCK_SKEW, **essential).validate(claims)
        except ClaimError as error:
            wanted = {"iss": f"must be {issuer}", "aud": f"must hold {audience}", "exp": "must lie ahead"}
            reason = wanted.get(error.claim, "is missing or does not hold now")
            raise _invalid(f"The token's claim '{error.claim}' {reason}.") from None
        # The leeway is for a token that is fresh from an issuer whose clock is ahead.
        if not claims["exp"] > time.time():
            raise _invalid("The token's claim 'exp' must lie ahead.")
        return claims

    def _current(self) -> _Published:
        """What the issuer publishes. While it can't be reached, what was fetched within the hour will do."""
        known = self._published
        if known is None or known.age > _USABLE_FOR:
            return self._fetched_after(known)
        if known.age < _FRESH_FOR or self._fetching.locked():
            return known
        try:
            return self._fetched_after(known)
        except Unavailable:
            return known

    def _fetched_after(self, known: _Published | None) -> _Published:
        """Something newer than `known`, unless made-up tokens have had the issuer asked too often."""
        with self._fetching:
            now = time.monotonic()
            if self._published is not None and self._published is not known:
                return self._published
            if now < self._failed_at + _PAUSE_AFTER_FAILURE:
                raise self._unavailable(None)
            if known is not None and known.age < _FRESH_FOR and now < self._fetches[0] + _IN_ANY:
                return known
            self._fetches.append(now)
            try:
                self._published = self._fetch()
            except (httpx.HTTPError, httpx.InvalidURL, JoseError, ValueError, TypeError, KeyError) as error:
                self._failed_at = time.monotonic()
                raise self._unavailable(error) from None
            return self._published

    def _fetch(self) -> _Published:
        with httpx.Client(**self._http) as client:
            document = client.get(f"{self._url}/.well-known/openid-configuration").raise_for_status().json()
            if str(document["issuer"]).rstrip("/") != self._url:
                raise ValueError(f"it calls itself {shown(document['issuer'])}")
            keys = KeySet.import_key_set(client.get(document["jwks_uri"]).raise_for_status().json())
        return _Published(document, keys, time.monotonic())

    def _unavailable(self, error: Exception | None) -> Unavailable:
        if error is not None:
            logger.warning("The issuer %s can't be used: %s: %s", self._url, type(error).__name__, error)
        detail = f"The issuer {self._url} can't be reached or is set up wrongly; the log has the cause."
        return Unavailable("issuer_unavailable", f"{detail} API keys still work.")


def _invalid(detail: str) -> Unauthorized:
    return Unauthorized("invalid_token", detail)
