"""A key for one desk learns nothing of another, and changes nothing of it, by any route of the OpenAPI document."""

import io
import re
import zipfile

import pytest

from tailrank.competitions.model.notes import ExceptionKey
from tests.support.api import ok, refused

C = "/v1/competitions/{id}"
VAR = {"functional": {"type": "var", "level": 0.01}, "convention": "pnl"}
DAYS = [f"2024-01-{day:02}" for day in range(1, 32)]
OWN = "rates"
QUERIES = ["", "forecaster=garch", "forecaster=secret-model", "series=secret", f"series=secret&series={OWN}"]
QUERIES += [
    "as_of=4",
    "a=garch&b=ewma",
    "limit=1",
    "set=secret",
    "set=both",
    "exclude_series=secret",
    "by=series",
    "from=2024-01-20",
]
PAGES = ["", "/backtest", "/report", "/morning", "/regulatory-report", "/enter", "/template"]


def rows(series, field, value, days=DAYS[:25]):
    return [
        {"series": series, "time": day, field: value * (1 + place % 7 / 4) * (-1) ** (field == "outcome" and place)}
        for place, day in enumerate(days)
    ]


def key(contest, role, series, **fields):
    body = {"role": role, "competition": contest.id, "series": series, **fields}
    return contest.with_key(ok(contest.api.post("/v1/keys", json=body), 201)["key"])


def bank(api, other, model, size, days, mode):
    """Two desks. The arguments are all that there is to say of the `other` one."""
    contest = api.create(
        VAR,
        title="Bank",
        mode=mode,
        rule_book="basel_frtb",
        series_scale={OWN: 2, other: size},
        series_info={OWN: {"role": "desk"}, other: {"role": "desk", "currency": "CHF"}},
        weights={other: size},
        minimum={OWN: -99, other: -99 * size},
        maximum={other: 99 * size},
        extensions=[{"series": other, "time": days[0], "deadline": "2020-01-01T00:00:00Z"}],
        evaluation_sets={other: {"series": other}, "both": {"series": [OWN, other], "exclude_series": other}},
        disqualified=[model],
    )
    desk, rival = key(contest, "organiser", [OWN], name="ours"), key(contest, "organiser", [other], name=model)
    ok(contest.submit("garch", rows(OWN, "var", -1) + rows(other, "var", -size, days)))
    ok(contest.outcomes(rows(OWN, "outcome", 1.5) + rows(other, "outcome", 2 * size, days)))
    ok(desk.submit("ewma", rows(OWN, "var", -2)))
    ok(rival.submit(model, rows(other, "var", -size, days)))
    ok(contest.submit("ewma", rows(other, "var", -size, days)))
    for writer, name, series in ((desk, "garch", OWN), (rival, model, other)):
        sent = {"forecaster": name, "outcomes": rows(series, "risk_theoretical", 1)}
        ok(writer.api.post(f"{contest.path}/model-outcomes", json=sent))
        exception = writer.read("exceptions", forecaster=name)["items"][0]["id"]
        ok(writer.api.post(f"{contest.path}/exceptions/{exception}/notes", json={"action": "explain", "text": series}))
    ok(contest.retract(series=other, time=days[2]))
    ok(contest.amend(excluded_targets=[{"series": other, "time": days[3]}]))
    ok(api.post("/v1/grants", json={"role": "reader", "competition": contest.id, "group": model, "series": [other]}))
    return contest


def banks(api, mode="backtest"):
    return bank(api, "secret", "secret-model", 3, DAYS, mode), bank(api, "oil", "brent", 50, DAYS[4:12], mode)


def told(response, contest):
    """An answer, without what differs between any two competitions."""
    text = response.text
    if response.content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(response.content)) as book:
            text = "".join(book.read(name).decode() for name in book.namelist() if name.startswith("xl/"))
    text = "".join(part for part in text.split("</script>") if len(part) < 10**6).replace(contest.id, "")
    noise = r'20(2[5-9]|[3-9]\d)-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*|\b[0-9a-f]{12,64}\b|"request_id":"[^"]*"'
    return response.status_code, re.sub(noise, "", text)


def attempts(desk):
    """For each route that writes, requests that aim at the other desk or could be told of it, and their status."""
    path, day, post = desk.path, DAYS[5], desk.api.post
    exception = ExceptionKey("garch", "secret", 1, 19724, 0.01).id
    theirs = {"forecaster": "garch", "outcomes": rows("secret", "risk_theoretical", 1)}
    return {
        ("post", f"{C}/submissions"): [
            (desk.submit("garch", rows(OWN, "var", -1) + rows("secret", "var", -1e6), on_invalid="skip"), 403),
            (desk.submit("garch", rows("SECRET", "var", -1, [day])), 201),
            (desk.submit("garch", rows(OWN, "var", -3, DAYS), replace="origin"), 201),
        ],
        ("post", f"{C}/outcomes"): [
            (desk.outcomes(rows("secret", "outcome", 1e6)), 403),
            (desk.outcomes(rows(OWN, "outcome", 1, DAYS[-1:])), 201),
        ],
        ("delete", f"{C}/outcomes"): [
            (desk.retract(series="secret", time=day), 403),
            (desk.retract(series=OWN, time=day), 200),
        ],
        ("delete", f"{C}/submissions/{{revision}}"): [
            (desk.withdraw(revision), status) for revision, status in {1: 403, 3: 200, 4: 404, 5: 404, 13: 200}.items()
        ],
        ("post", f"{C}/model-outcomes"): [(post(f"{path}/model-outcomes", json=theirs), 403)],
        ("post", f"{C}/exceptions/{{exception}}/notes"): [
            (post(f"{path}/exceptions/{exception}/notes", json={"action": "reopen"}), 404)
        ],
        ("post", f"{C}/registrations"): [(post(f"{path}/registrations", json={"forecaster": "secret-model"}), 403)],
        ("patch", C): [(desk.amend(public=True), 403)],
        ("delete", C): [(desk.api.delete(path), 403)],
    }


def operations(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    # Webhooks need a listed host and a receiver: tests/alerts holds a desk's key to its own series there.
    own = [path for path in paths if path.startswith(C) and "/webhooks" not in path]
    return [(method, path) for path in own for method in paths[path]]


@pytest.mark.parametrize(("role", "mode"), [("organiser", "backtest"), ("reader", "live")])
def test_nothing_that_a_desk_can_read_depends_on_another(stateless, role, mode):
    paths = [path for method, path in operations(stateless) if method == "get"]
    requests = [(f"/competitions/{{id}}{page}", query) for page in PAGES for query in QUERIES[:2]]
    requests += [(path, query) for path in paths for query in QUERIES[: None if role == "organiser" else 2]]
    requests += [(f"{C}/submissions/{revision}", "") for revision in range(12)]
    requests += [(f"{C}/regulatory-report", "forecaster=garch&format=xlsx"), ("/v1/keys", ""), ("/v1/grants", "")]
    answers = []
    for contest in banks(stateless, mode):
        # The admin reads first, which fills the caches with the other desk.
        stateless.get(f"/competitions/{contest.id}", params={"series": OWN})
        stateless.get(f"{contest.path}/basel", params={"forecaster": "garch"})
        desk = key(contest, role, [OWN]).api
        get = lambda path, query: desk.get(f"{path.format(id=contest.id, revision=1)}?{query}")  # noqa: B023, E731
        answers.append({request: told(get(*request), contest) for request in requests})
        (listed,) = (each for each in ok(desk.get("/v1/competitions"))["items"] if each["id"] == contest.id)
        assert listed == ok(desk.get(contest.path))
    assert {path for (path, _), (status, _) in answers[0].items() if status == 200} >= set(paths)
    assert [request for request in requests if answers[0][request] != answers[1][request]] == []
    assert [path for (path, query), (_, text) in answers[0].items() if not query and "secret" in text] == []


def test_a_desk_changes_nothing_of_another_and_its_receipts_tell_nothing(api):
    answers = []
    for contest, other in zip(banks(api), ("secret", "oil"), strict=True):

        def state(contest=contest, other=other):
            listings = ("forecasts", "outcomes", "model-outcomes")
            return [contest.read(route, series=other)["items"] for route in listings]

        before, tried = state(), attempts(key(contest, "organiser", [OWN, "SECRET"]))
        assert tried.keys() == {(method, path) for method, path in operations(api) if method != "get"}
        for route, each in tried.items():
            assert [response.status_code for response, _ in each] == [status for _, status in each], route
        assert state() == before
        answers.append([told(response, contest) for each in tried.values() for response, _ in each])
    assert answers[0] == answers[1]


def test_a_desk_sees_its_own_part_of_the_terms_and_of_the_trail(api):
    desk = key(bank(api, "secret", "secret-model", 3, DAYS, "backtest"), "reader", [OWN])
    terms = desk.read("")
    assert (terms["series_scale"], terms["minimum"], terms["maximum"]) == ({OWN: 2}, {OWN: -99}, None)
    trail = [(item["revision"], item["hidden"], item["accepted"]) for item in desk.read("revisions")["items"]]
    assert trail == [(1, True, 0), (2, True, 0), (3, False, 25), (6, False, 25), (7, False, 1), (11, False, 0)]
    assert len(desk.read("submissions/1")["items"]) == 25
    assert {entry["forecaster"]: entry["n"] for entry in desk.read("leaderboard")["entries"]} == {
        "garch": 25,
        "ewma": 25,
    }


def test_a_desk_gets_no_public_score_of_held_out_outcomes(stateless):
    contest = stateless.create(VAR, holdout={"series": ["secret"], "reveal_at": "2990-01-01T00:00:00Z"})
    ok(contest.outcomes(rows(OWN, "outcome", 1) + rows("secret", "outcome", 1)))
    desk = key(contest, "forecaster", [OWN], forecaster="garch")
    refused(desk.get("leaderboard"), 403)
    for response in (desk.get(""), desk.get("targets"), desk.api.get(f"/competitions/{contest.id}")):
        assert response.is_success
        assert "secret" not in response.text
