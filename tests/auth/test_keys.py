import sqlalchemy as sa

from tailrank.store.database import Database
from tests.support.api import ok, refused

ROW = {"time": "2024-01-02", "var": -1}


def test_a_forecaster_writes_under_its_own_name_only(api):
    contest = api.create()
    rivals = ok(contest.submit("rival", [ROW]))["revision"]
    own = contest.as_role("forecaster", "me")
    mine = ok(own.submit(None, [ROW]))["revision"]
    assert own.read(f"submissions/{mine}")["forecaster"] == "me"
    refused(own.submit("rival", [ROW]), 403)
    refused(own.withdraw(rivals), 403)
    ok(own.withdraw(mine))


def test_an_organiser_manages_its_own_competitions_keys_only(api):
    contest, other = api.create(), api.create()
    foreign = ok(api.post("/v1/keys", json={"role": "reader", "competition": other.id}))
    organiser = contest.as_role("organiser").api
    made = ok(organiser.post("/v1/keys", json={"role": "reader"}), 201)
    listed = ok(organiser.get("/v1/keys"))["items"]
    assert {key["competition"] for key in listed} == {contest.id}
    assert made["id"] in [key["id"] for key in listed]
    assert not any("key" in key for key in listed)
    refused(organiser.post("/v1/keys", json={"role": "admin"}), 403)
    refused(organiser.post("/v1/keys", json={"role": "reader", "competition": other.id}), 404)
    refused(organiser.get("/v1/keys", params={"competition": other.id}), 404)
    refused(organiser.delete(f"/v1/keys/{foreign['id']}"), 404)


def test_revoked_expired_and_unknown_keys_are_refused_even_where_none_is_needed(api):
    contest = api.create(public=True)
    body = {"role": "reader", "competition": contest.id}
    revoked = ok(api.post("/v1/keys", json=body | {"expires_at": "2999-01-01T00:00:00+02:00"}))
    expired = ok(api.post("/v1/keys", json=body | {"expires_at": "2001-01-01T00:00:00Z"}))
    assert revoked["expires_at"] == "2998-12-31T22:00:00Z"
    contest.with_key(revoked["key"]).read("scores")
    assert ok(api.delete(f"/v1/keys/{revoked['id']}"))["revoked_at"] is not None
    for key in (revoked["key"], expired["key"], "made-up"):
        response = contest.with_key(key).get("scores")
        refused(response, 401, "invalid_key")
        assert response.headers["www-authenticate"] == "Bearer"


def test_a_key_must_fit_its_role(api):
    competition = api.create().id
    for body in (
        {"role": "forecaster", "competition": competition},
        {"role": "reader", "competition": competition, "forecaster": "a"},
        {"role": "reader"},
        {"role": "admin", "competition": competition},
        {"role": "admin", "expires_at": "tomorrow"},
    ):
        refused(api.post("/v1/keys", json=body), code="invalid_request")


def test_a_repeat_gets_the_same_key_though_the_database_never_holds_it(api, server):
    body = {"role": "reader", "competition": api.create().id}
    first, again = (ok(api.post("/v1/keys", json=body, headers={"Idempotency-Key": body["competition"]})) for _ in "12")
    assert first == again
    ok(api.with_key(first["key"]).get("/v1/competitions"))
    database = Database(server.database_url)
    with database.reading() as session:
        for table in ("api_keys", "idempotent_answers"):
            assert first["key"] not in str(session.execute(sa.text(f"SELECT * FROM {table}")).all())
    database.close()


def test_no_key_outlasts_its_maker(stateless):
    contest, end = stateless.create(), "2999-01-01T00:00:00Z"
    maker = ok(stateless.post("/v1/keys", json={"role": "organiser", "competition": contest.id, "expires_at": end}))
    organiser = stateless.with_key(maker["key"])

    def made(expires_at):
        key = ok(organiser.post("/v1/keys", json={"role": "organiser", "expires_at": expires_at}), 201)
        return key["expires_at"], [warning["code"] for warning in key["warnings"]]

    assert made(None) == made("2999-01-01T00:00:01Z") == (end, ["expires_with_maker"])
    assert [made(sooner) for sooner in (end, "2998-01-01T00:00:00Z")] == [(end, []), ("2998-01-01T00:00:00Z", [])]
