import hmac
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from tailrank.auth import passes
from tailrank.auth.callers import OPERATOR, Caller, hash_key
from tailrank.settings import Settings
from tailrank.store import keys
from tailrank.store.database import Database
from tests.support.api import ok, refused
from tests.support.servers import ADMIN_KEY
from tests.web.contests import constant_vars
from tests.web.documents import Document, visit

COOKIE = "tailrank_pass"


def new_key(contest, role="reader", **fields):
    return ok(contest.api.post("/v1/keys", json={"role": role, "competition": contest.id, **fields}), 201)


def signed_in(contest, key):
    """As a browser: with a cookie, and no key."""
    browser = contest.with_key(None)
    assert browser.api.post("/sign-in", data={"key": key}).status_code == 303
    return browser


def listed(client):
    ids, address = [], "/"
    while address:
        page = Document(client.get(address))
        ids += [link.get("href").rpartition("/")[2] for link in page.all("h2/a")]
        address = next((link.get("href") for link in page.all("a[@rel='next']")), None)
    return ids


def test_a_key_opens_its_competition_until_signing_out(api, server):
    contest, _ = constant_vars(api, {"model": -1.64}, count=5, title="Private title")
    other, public, key = api.create(), api.create(public=True), new_key(contest)["key"]
    browser, address = contest.with_key(None), f"/competitions/{contest.id}?series=default"
    assert {contest.id, other.id, public.id} & set(listed(browser.api)) == {public.id}

    form = Document(browser.api.get(address), 401)
    assert form.text == Document(browser.api.get("/competitions/no-such-id"), 401).text
    destination = form.all("input[@name='next']")[0].get("value")
    answer = browser.api.post("/sign-in", data={"key": f" {key}\n", "next": destination})
    assert (answer.status_code, answer.headers["location"]) == (303, address)
    assert {"HttpOnly", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
    assert key not in str(answer.headers.raw)

    for page in ("", "/report"):
        assert "Private title" in visit(browser, page).text
        assert browser.api.get(f"/competitions/{contest.id}{page}").headers["cache-control"] == "no-store"
    assert {contest.id, other.id, public.id} & set(listed(browser.api)) == {contest.id, public.id}
    assert "needs a key" in Document(browser.api.get(f"/competitions/{other.id}"), 404).text
    copy = {"Cookie": f"{COOKIE}={browser.api.cookies[COOKIE]}"}
    browser.api.post("/sign-out")
    visit(browser, "", 401)
    Document(browser.api.get(address, headers=copy), 401)
    assert key not in server.log


def test_even_an_admins_cookie_does_nothing_in_the_api(stateless):
    browser = signed_in(stateless.create(), ADMIN_KEY)
    visit(browser)
    refused(browser.outcomes([{"time": "2024-01-01", "outcome": 1}]), 401, "key_required")
    refused(browser.get("report"), 401, "key_required")
    refused(browser.with_key(browser.api.cookies[COOKIE]).get("leaderboard"), 401, "invalid_key")


def test_a_cookie_ends_when_its_key_is_revoked(stateless):
    contest, public = stateless.create(), stateless.create(public=True)
    revoked = new_key(contest)
    browser = signed_in(contest, revoked["key"])
    visit(browser)
    assert stateless.delete(f"/v1/keys/{revoked['id']}").is_success
    visit(browser, "", 401)
    Document(browser.api.get(f"/competitions/{public.id}"))


@pytest.mark.parametrize(("hours_left", "status"), [(1, 200), (-1, 401)])
def test_a_cookie_does_not_outlast_a_key_that_expires(api, server, hours_left, status):
    contest, now, secret = api.create(), datetime.now(UTC), uuid.uuid4().hex
    holder, end = Caller(uuid.uuid4().hex[:12], "reader", contest.id), now + timedelta(hours=hours_left)
    with closing(Database(server.database_url, 60)) as database, database.writing() as session:
        keys.insert(session, keys.KeyRow(holder.key_id, hash_key(secret), "reader", contest.id, None, now, end))
        cookie = {"Cookie": f"{COOKIE}={passes.issue(session, Settings(), holder, now)}"}
    Document(api.with_key(None).get(f"/competitions/{contest.id}", headers=cookie), status)


def statuses(contest, cookies):
    client, address = contest.with_key(None).api, f"/competitions/{contest.id}"
    return [client.get(address, headers={"Cookie": f"{COOKIE}={each}"}).status_code for each in cookies]


def test_an_old_or_altered_cookie_opens_nothing(stateless, shared_server):
    """The good one comes from another process, as after a restart or from a replica."""
    contest, now = stateless.create(), datetime.now(UTC)
    with closing(Database(shared_server("sqlite").database_url)) as database, database.writing() as session:
        good, replaced, old = (
            passes.issue(session, Settings(admin_key=key), OPERATOR, now - timedelta(hours=hours))
            for key, hours in ((ADMIN_KEY, 11), ("another key", 11), (ADMIN_KEY, 13))
        )
    readers = signed_in(contest, new_key(contest)["key"]).api.cookies[COOKIE]
    promoted = f"{OPERATOR.key_id}.{readers.partition('.')[2]}"
    assert statuses(contest, [good, replaced, old, promoted, ADMIN_KEY, "", "a.b.c"]) == [200] + [401] * 6


def test_the_database_holds_nothing_that_makes_a_cookie(stateless, shared_server):
    contest = stateless.create()
    key = new_key(contest)
    cookie = signed_in(contest, key["key"]).api.cookies[COOKIE]
    with closing(Database(shared_server("sqlite").database_url)) as database, database.reading() as session:
        hashes = [row[0] for row in session.driver.execute("SELECT hash FROM passes")] + [hash_key(key["key"])]
    assert cookie.partition(".")[2] not in str(hashes)
    claim = f"{key['id']}.{int(datetime.now(UTC).timestamp()) + 60}"
    signed = f"{claim}.{hmac.digest(hashes[-1].encode(), f'pages {claim}'.encode(), 'sha256').hex()}"
    forged = [signed, *(f"{key['id']}.{each}" for each in hashes)]
    assert statuses(contest, [cookie, *forged]) == [200] + [401] * len(forged)


@pytest.mark.parametrize("body", [b"key=not-a-key-of-ours", b"", b"key=%00%ff", b"\xff\xfe"])
def test_a_wrong_key_is_not_shown_again(stateless, body):
    answer = stateless.with_key(None).post("/sign-in", content=body)
    assert "The key is not known." in Document(answer, 401).text
    assert "not-a-key-of-ours" not in answer.text
    assert "set-cookie" not in answer.headers


def test_a_huge_form_is_refused(stateless):
    assert "too long" in Document(stateless.post("/sign-in", data={"key": "k" * 70_000}), 413).text


@pytest.mark.parametrize("route", ["/sign-in", "/sign-out"])
def test_forms_from_other_sites_are_ignored(stateless, route):
    def status(headers):
        answer = stateless.with_key(None).post(route, data={"key": ADMIN_KEY}, headers=headers)
        assert ("set-cookie" in answer.headers) == (answer.status_code == 303)
        return answer.status_code

    foreign = [{"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}, {"Origin": "null"}]
    assert list(map(status, [*foreign, {"Origin": "http://other.invalid"}])) == [403] * 4
    assert list(map(status, [{"Sec-Fetch-Site": "same-origin"}, {"Origin": stateless.url}])) == [303] * 2


def test_the_cookie_is_secure_behind_https(stateless):
    headers = {"Origin": "https://risk.invalid", "X-Forwarded-Host": "risk.invalid"}
    assert "Secure" in stateless.post("/sign-in", data={"key": ADMIN_KEY}, headers=headers).headers["set-cookie"]


def test_signing_in_leads_only_to_a_page_of_ours(stateless):
    for address in ["https://other.invalid", "//other.invalid", "/\\other.invalid", "/\t/x", "/?\r\nX: y", "/v1/keys"]:
        assert stateless.post("/sign-in", data={"key": ADMIN_KEY, "next": address}).headers["location"] == "/"


def test_no_page_shows_a_rivals_forecast_before_its_deadline(api):
    contest, _ = constant_vars(api, {"alice": -1.5, "bob": -1.7}, count=30, mode="live", public=True)
    ok(contest.submit("alice", {"time": ["2999-01-01"], "var": [-3.654321]}))
    roles = [("organiser", None), ("forecaster", "alice"), ("forecaster", "bob"), ("reader", None)]
    browsers = [signed_in(contest, new_key(contest, role, forecaster=name)["key"]) for role, name in roles]

    def sees(browser):
        pages = [
            visit(browser),
            visit(browser, "/backtest", forecaster="alice"),
            visit(browser, "/report", forecaster="alice"),
        ]
        shown = str([(page.text, page.charts) for page in pages])
        # The thresholds of a Murphy diagram would give the forecast away too.
        lowest = min(pages[0].charts["Murphy diagram of var"]["alice"]["x"])
        return "-3.654321" in shown, "2999-01-01" in shown, lowest < -2

    # Those who may see it come first, so that their results are remembered when the others ask.
    assert list(map(sees, [*browsers, contest.with_key(None)])) == [(True,) * 3] * 2 + [(False,) * 3] * 3
