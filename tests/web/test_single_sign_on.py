"""Signing in through `oidc-provider-mock`."""

import base64
import hashlib
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from tests.support.api import Api, ok
from tests.support.forks import QuickServer
from tests.support.issuers import running_issuer


@pytest.fixture(scope="module")
def issuer():
    with running_issuer() as running:
        yield running


@pytest.fixture(scope="module")
def admin(issuer, new_database):
    with QuickServer(new_database("sqlite"), **issuer.settings) as server, Api(server.url) as api:
        yield api


def granted(admin, **holder):
    contest = admin.create(title="Desks")
    ok(contest.submit("m", [{"series": name, "time": "2024-01-02", "var": -1} for name in ("rates", "credit")]))
    body = {"role": "reader", "competition": contest.id, "series": ["rates"], **holder}
    return f"/competitions/{contest.id}", ok(admin.post("/v1/grants", json=body))["id"]


def test_a_browser_signs_in_and_stays_until_the_grant_ends(browser, admin, issuer):
    path, grant = granted(admin, group="rates-desk")
    issuer.set_claims("trader", groups=["rates-desk"])
    with browser.new_context(base_url=admin.url) as context:
        context.set_default_timeout(180_000)
        # The provider's form links to a style sheet on another site.
        context.route(lambda url: not url.startswith((f"{admin.url}/", f"{issuer.url}/")), lambda route: route.abort())
        page = context.new_page()
        page.goto(path)
        page.get_by_role("link", name="Sign in with your organisation").click()
        page.get_by_placeholder("sub").fill("trader")
        page.get_by_role("button", name="Authorize").click()
        assert page.locator(".who, .refusal").inner_text() == "trader"
        assert page.url == admin.url + path
        assert "credit" not in page.content()
        assert [cookie["name"] for cookie in context.cookies() if "tailrank" in cookie["name"]] == ["tailrank_pass"]

        # The provider does not check PKCE, so this does (RFC 7636, section 4.6).
        asked, (verifier,) = issuer.requests["/oauth2/authorize"], issuer.requests["/oauth2/token"]["code_verifier"]
        challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode().rstrip("=")
        assert (asked["code_challenge_method"], asked["code_challenge"]) == (["S256"], [challenge])
        ok(admin.delete(f"/v1/grants/{grant}"))
        assert page.reload().status == 401


def test_only_the_sign_in_that_a_browser_began_lets_it_in(admin):
    path, _ = granted(admin, subject="analyst")

    def come_back(form, *, nonce=None, **changed):
        with httpx.Client(base_url=admin.url, trust_env=False, timeout=120) as visitor:
            address = httpx.URL(visitor.get("/sign-in/start", params={"next": path}).headers["location"])
            back = visitor.post(address.copy_set_param("nonce", nonce) if nonce else address, data=form)
            given = parse_qs(urlsplit(back.headers["location"]).query) | changed
            answer = visitor.get("/sign-in/callback", params=given)
            assert visitor.get(path).is_success == (answer.status_code == 303)
            return answer

    assert come_back({"sub": "analyst"}, session_state="any").headers["location"] == path
    for answer, status, cause in (
        (come_back({"sub": "analyst"}, state="another"), 401, "began elsewhere"),
        (come_back({"sub": "analyst"}, nonce="another"), 401, "another sign-in"),
        (come_back({"sub": "analyst"}, code="another"), 401, "refused to complete"),
        (come_back({"action": "deny"}), 401, "access_denied"),
        (come_back({"sub": "newcomer"}), 403, "newcomer"),
    ):
        assert (answer.status_code, cause in answer.text) == (status, True), answer.text


def test_without_an_issuer_the_pages_offer_none(stateless):
    assert "/sign-in/start" not in stateless.with_key(None).get("/sign-in").text
    assert stateless.get("/sign-in/start").status_code == 404
