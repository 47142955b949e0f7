import pytest

from tests.support.api import VAR, VAR_ES, ok, refused

ROW = {"time": "2024-01-02", "var": -1}


def test_a_new_competition_spells_out_its_defaults(api):
    contest = api.create(VAR_ES)
    described = contest.read("")
    expected = {
        "title": contest.id,
        "score": {"type": "fz0"},
        "components": ["var", "es"],
        "time_type": "date",
        "horizons": [1],
        "order": "enforce",
        "mode": "backtest",
        "missing": "common",
        "min_coverage": 0.5,
        "public": False,
        "revision": 0,
    }
    assert {name: described[name] for name in expected} == expected
    refused(api.post("/v1/competitions", json={"id": contest.id, **VAR}), 409, "competition_exists")


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"id": "no spaces"}, "#/id"),
        ({"id": "line\n"}, "#/id"),
        ({"title": "a\x00"}, "#/title"),
        ({"functional": "es"}, "#/functional/type"),
        ({"functional": {"type": "quantiles", "levels": [n / 202 for n in range(1, 202)]}}, "#/functional/levels"),
        ({"score": "squared"}, "#/score"),
        ({"convention": None}, "#/convention"),
        ({"convention": "loss"}, "#/convention"),
        ({"horizons": [1, 1]}, "#/horizons"),
        ({"horizons": [True]}, "#/horizons/0"),
        ({"series": ["a", "b\x00"]}, "#/series/1"),
        ({"series_scale": {"a/b": 0}}, "#/series_scale/a~1b"),
        ({"series": ["a"], "series_scale": {"b": 2}}, "#/series_scale/b"),
        ({"missing": "baseline"}, "#/baseline"),
        ({"min_coverage": 2}, "#/min_coverage"),
        ({"public": "yes"}, "#/public"),
        ({"lead": {"1": "P1M"}}, "#/lead/1"),
        ({"lead": {"2": "P1D"}}, "#/lead"),
        ({"lead": "P1D", "time_type": "index"}, "#/lead"),
        ({"extensions": [{"time": "2024-01-02"}]}, "#/extensions/0/deadline"),
        ({"extensions": {"2024-01-02": "2024-01-02T10:00"}}, "#/extensions/2024-01-02"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_bad_settings_are_named(stateless, fields, pointer):
    problem = refused(stateless.post("/v1/competitions", json={"id": "never-made", **VAR, **fields}))
    assert [error["pointer"] for error in problem["errors"]] == [pointer]


def test_an_amendment_is_a_revision_and_changes_only_what_it_names(api):
    contest = api.create(series=["a"], title="Before")
    refused(contest.submit("m", [ROW | {"series": "b"}]), code="invalid_rows")
    amended = ok(contest.amend(series=["a", "b"], functional=VAR["functional"], score="pinball"))
    assert (amended["title"], amended["series"], amended["revision"]) == ("Before", ["a", "b"], 1)
    assert ok(contest.amend(series=["a", "b"]))["revision"] == 1
    ok(contest.submit("m", [ROW | {"series": "b"}]))
    refused(contest.amend(titel="x"), code="invalid_request")


@pytest.mark.parametrize(
    "change",
    [
        {"id": "other"},
        {"functional": {"type": "var", "level": 0.01}},
        {"score": "log"},
        {"convention": "bank"},
        {"time_type": "index"},
        {"series_scale": {"a": 3}},
        {"series_scale": {"a": 2, "default": 5}},
        {"series_scale": None},
    ],
)
def test_what_determines_a_stored_score_cannot_be_amended(api, change):
    contest = api.create(series_scale={"a": 2})
    ok(contest.submit("m", [ROW]))
    refused(contest.amend(**change), code="not_amendable")


def test_a_new_series_may_get_a_unit(api):
    contest = api.create()
    ok(contest.submit("m", [ROW]))
    ok(contest.outcomes([{"time": ROW["time"], "outcome": 0}]))
    assert contest.read("leaderboard")["entries"][0]["score"] == pytest.approx(0.05)
    ok(contest.amend(series_scale={"new": 10}))
    ok(contest.submit("m", [{"series": "new", "time": "2024-01-03", "var": -30}]))
    ok(contest.outcomes([{"series": "new", "time": "2024-01-03", "outcome": 0}]))
    assert contest.read("leaderboard")["entries"][0]["score"] == pytest.approx((0.05 + 0.15) / 2)


def test_the_list_pages_through_what_the_key_may_read(api):
    own, other = api.create(), api.create()
    seen, cursor = [], None
    while cursor is not None or not seen:
        page = ok(api.get("/v1/competitions", params={"limit": 40, "cursor": cursor}))
        seen, cursor = seen + [item["id"] for item in page["items"]], page["next_cursor"]
    assert seen.count(own.id) == seen.count(other.id) == 1
    visible = ok(own.as_role("reader").api.get("/v1/competitions"))["items"]
    assert [item["id"] for item in visible if not item["public"]] == [own.id]
