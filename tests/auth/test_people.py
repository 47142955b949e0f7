"""Tokens, grants and authors."""

import sqlite3
import time
import uuid
from contextlib import closing

import pytest
from joserfc import jwt
from joserfc.jwk import OctKey
from pydantic import ValidationError

from tailrank.maintenance.copying import back_up
from tailrank.maintenance.opening import existing
from tailrank.maintenance.verification import verify
from tailrank.settings import Settings
from tests.support.api import Api, codes, ok, refused
from tests.support.forks import QuickServer
from tests.support.issuers import CLIENT, new_key, running_issuer

DAY = "2024-01-02"
ASYNC = {"Prefer": "respond-async"}


@pytest.fixture(scope="module")
def issuer():
    with running_issuer() as running:
        yield running


@pytest.fixture(scope="module")
def admin(issuer, new_database):
    with QuickServer(new_database("sqlite"), **issuer.settings) as server, Api(server.url) as api:
        yield api


@pytest.fixture
def subject():
    return f"subject-{uuid.uuid4().hex[:8]}"


def grant(contest, role, **fields):
    return ok(contest.api.post("/v1/grants", json={"role": role, "competition": contest.id, **fields}), 201)


def key(contest, role, **fields):
    created = ok(contest.api.post("/v1/keys", json={"role": role, "competition": contest.id, **fields}), 201)
    return contest.with_key(created["key"])


def forecasts(*series):
    return [{"series": name, "time": DAY, "var": -1} for name in series]


def test_the_providers_token_has_its_groups_rights_and_is_the_author(backend, database_url, issuer, subject, tmp_path):
    with QuickServer(database_url, **issuer.settings) as server, Api(server.url) as api:
        contest = api.create()
        issuer.set_claims(subject, groups=["modellers", "staff"])
        person = contest.with_key(issuer.own_token(subject))
        assert subject in refused(person.get("leaderboard"), 403, "no_grant")["detail"]
        given = grant(contest, "forecaster", group="modellers", forecaster="garch", series=["rates"])
        ok(person.submit(None, forecasts("rates")), 201)
        refused(person.outcomes([{"series": "rates", "time": DAY, "outcome": 0}]), 403)
        ok(key(contest, "organiser", name="pnl-feed").outcomes([{"series": "rates", "time": DAY, "outcome": 0}]))
        ok(contest.amend(title="t"))
        assert [item["author"] for item in person.read("revisions")["items"]] == [
            subject,
            "pnl-feed",
            None,
        ]
        assert ok(api.get("/v1/grants"))["items"] == [given]
        with existing(database_url) as database:
            back_up(database, tmp_path / "backup.db")
        assert ok(api.delete(f"/v1/grants/{given['id']}"))["revoked_at"]
        refused(person.get("leaderboard"), 403, "no_grant")
        ok(contest.amend(archived=True))
        ok(api.delete(contest.path))
        assert ok(api.get("/v1/grants"))["items"] == []

    with closing(sqlite3.connect(tmp_path / "backup.db", isolation_level=None)) as backup:
        assert backup.execute("SELECT group_name, subject FROM grants").fetchall() == [("modellers", None)]
        for author, is_intact in ((subject, True), ("another", False), (None, False)):
            backup.execute("UPDATE revisions SET author = ? WHERE revision = 1", [author])
            with existing(str(tmp_path / "backup.db")) as database:
                assert (not verify(database).tampered) == is_intact


def test_a_token_must_be_the_issuers_for_this_service_and_in_time(admin, issuer, subject):
    contest, now = admin.create(), time.time()
    grant(contest, "reader", subject=subject)
    head, claims, signature = issuer.token(subject, aud=["another", CLIENT], iat=now + 5).split(".")
    ok(contest.with_key(f"{head}.{claims}.{signature}").get(""))
    good = {"iss": issuer.url, "aud": CLIENT, "sub": subject, "exp": now + 600}
    faults = [{"iss": f"{issuer.url}/other"}, {"aud": "another"}, {"exp": now - 1}, {"nbf": now + 600}]
    faults += [{"iss": None}, {"aud": None}, {"exp": None}, {"sub": None}, {"sub": 7}, {"groups": [1]}]
    for fault in faults:
        problem = refused(contest.with_key(issuer.token(subject, **fault)).get(""), 401, "invalid_token")
        assert f"'{next(iter(fault))}'" in problem["detail"]
    shared_secret = OctKey.import_key("a secret that is shared, and long enough")
    for token in (
        f"{head}.{issuer.token('another').split('.')[1]}.{signature}",
        f"eyJhbGciOiJub25lIn0.{claims}.",  # {"alg":"none"}
        jwt.encode({"alg": "HS256", "kid": issuer.keys[0].kid}, good, shared_secret),
        issuer.token(subject, key=new_key()),
        "ey..",
    ):
        refused(contest.with_key(token).get(""), 401, "invalid_token")


def test_keys_work_while_the_issuer_is_down_and_its_new_key_is_followed(new_database, subject):
    with running_issuer() as issuer:
        issuer.is_down = True
        with QuickServer(new_database("sqlite"), **issuer.settings) as server, Api(server.url) as api:
            contest = api.create()
            grant(contest, "reader", subject=subject)
            person = contest.with_key(issuer.token(subject))
            answer = person.get("")
            assert issuer.url in refused(answer, 503, "issuer_unavailable")["detail"]
            ok(contest.as_role("reader").get(""))
            issuer.is_down = False
            time.sleep(int(answer.headers["retry-after"]))
            ok(person.get(""))
            issuer.keys = [new_key()]
            ok((successor := contest.with_key(issuer.token(subject))).get(""))
            refused(person.get(""), 401, "invalid_token")
            issuer.is_down = True
            ok(successor.get(""))


def test_rights_go_by_competition_and_grants_add_up_without_mixing(admin, issuer, subject):
    own, read, closed = (admin.create() for _ in range(3))
    grant(own, "organiser", subject=subject, series=["fx"])
    grant(own, "forecaster", group=subject, forecaster="m", series=["rates"])
    grant(own, "forecaster", group=subject, forecaster="n", series=["oil"])
    grant(own, "reader", subject=subject, series=["credit"])
    grant(read, "reader", group=subject)
    ok(own.submit("x", forecasts("fx", "rates", "credit", "oil", "equity")))
    person = own.with_key(token := issuer.token(subject, groups=[subject]))
    assert [item["id"] for item in ok(person.api.get("/v1/competitions"))["items"]] == sorted([own.id, read.id])
    refused(closed.with_key(token).get(""), 404)
    refused(read.with_key(token).submit("m", forecasts("fx")), 403)
    refused(person.api.post("/v1/keys", json={"role": "reader", "competition": read.id}), 403)
    assert ok(person.api.get("/v1/grants", params={"competition": read.id}))["items"] == []

    assert {item["series"] for item in person.read("forecasts")["items"]} == {"fx", "rates", "credit", "oil"}
    ok(person.submit("m", forecasts("rates", "fx")))
    ok(person.submit(None, forecasts("oil"), forecaster="n"))
    refused(person.submit("m", forecasts("credit")), 403)
    ok(person.outcomes([{"series": "fx", "time": DAY, "outcome": 0}]))
    refused(person.outcomes([{"series": "rates", "time": DAY, "outcome": 0}]), 403)


@pytest.mark.parametrize(("route", "holder"), [("/v1/keys", {}), ("/v1/grants", {"group": "g"})])
def test_nothing_outlasts_outranks_or_sees_more_than_its_maker(admin, issuer, subject, route, holder):
    contest, end = admin.create(), "2990-01-01T00:00:00Z"
    grant(contest, "organiser", subject=subject, series=["fx", "rates"], expires_at=end)
    wider = ok(admin.post(route, json={"role": "reader", "competition": contest.id, **holder}))
    maker = admin.with_key(issuer.token(subject))
    made = ok(maker.post(route, json={"role": "organiser", **holder}), 201)
    assert (made["series"], made["expires_at"], made["made_by"]) == (["fx", "rates"], end, subject)
    assert codes(made) == ["expires_with_maker"]
    refused(maker.post(route, json={"role": "reader", "series": ["fx", "oil"], **holder}), 403)
    refused(maker.post(route, json={"role": "admin", **holder}), 403)
    assert wider["id"] not in maker.get(route).text
    refused(maker.delete(f"{route}/{wider['id']}"), 404)
    ok(maker.delete(f"{route}/{made['id']}"))


def test_jobs_and_retries_outlive_a_token_but_not_its_grant(admin, issuer, subject):
    contest, once = admin.create(), {"Idempotency-Key": "once"}
    given = grant(contest, "organiser", group=subject)
    grant(admin.create(), "reader", subject=subject)
    first, second = (contest.with_key(issuer.token(subject, groups=subject)) for _ in range(2))
    assert ok(first.submit("m", forecasts("fx"), headers=once)) == ok(second.submit("m", forecasts("fx"), headers=once))

    job = first.get("leaderboard", headers=ASYNC).headers["location"]
    while (status := ok(second.api.get(job))["status"]) in ("queued", "running"):
        time.sleep(0.02)
    assert status == "succeeded"

    asked = {"json": {"role": "reader"}, "headers": {"Idempotency-Key": "key"}}
    assert ok(first.api.post("/v1/keys", **asked)) == ok(first.api.post("/v1/keys", **asked))
    refused(second.api.post("/v1/keys", **asked), 409, "key_not_repeatable")
    ok(admin.delete(f"/v1/grants/{given['id']}"))
    refused(second.api.get(job), 404)


def test_relief_needs_another_author_and_not_just_another_key(admin, issuer, subject):
    contest = admin.create({"functional": {"type": "var", "level": 0.01}, "convention": "pnl"})
    ok(contest.submit("m", forecasts("fx")))
    ok(contest.outcomes([{"series": "fx", "time": DAY, "outcome": -5}]))
    grant(contest, "organiser", subject=subject)
    asker = contest.with_key(issuer.token(subject))
    notes = f"{contest.path}/exceptions/{contest.read('exceptions')['items'][0]['id']}/notes"
    ok(asker.api.post(notes, json={"action": "disregard", "text": "A feed was late."}))
    made = key(asker, "organiser")
    for same in (asker, key(contest, "organiser", name=subject), made, key(made, "organiser", name="another")):
        refused(same.api.post(notes, json={"action": "approve"}), 403)
    ok(key(contest, "organiser", name="validation").api.post(notes, json={"action": "approve"}))
    assert [note["author"] for note in contest.read("exceptions")["items"][0]["notes"]] == [subject, "validation"]


def test_a_grant_is_for_one_subject_or_one_group(stateless):
    contest = stateless.create(series=["fx"])
    for fields in (
        {},
        {"subject": "s", "group": "g"},
        {"subject": " "},
        {"group": "a\x00"},
        {"group": "g", "series": []},
    ):
        refused(stateless.post("/v1/grants", json={"role": "reader", "competition": contest.id, **fields}))
    refused(stateless.post("/v1/grants", json={"role": "admin", "subject": "s", "series": ["fx"]}))
    assert codes(grant(contest, "reader", group="g", series=["FX"])) == ["unknown_series", "no_issuer"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"oidc_issuer": "https://issuer.example"}, "TAILRANK_OIDC_AUDIENCE"),
        ({"oidc_audience": "a"}, "TAILRANK_OIDC_ISSUER"),
        ({"oidc_issuer": "http://issuer.example", "oidc_audience": "a"}, "https"),
    ],
)
def test_half_a_set_up_is_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        Settings(**settings)
