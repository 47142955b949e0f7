"""Walks every route of the OpenAPI document with every kind of caller. A new route must be classified here."""

import re

import pytest

from tests.support.api import VAR_ES, ok

C = "/v1/competitions/{id}"
OPEN = {("get", "/healthz"), ("get", "/readyz"), ("get", "/v1/functionals")}
ANY_KEY = {"admin", "organiser", "forecaster", "reader", "outsider"}
ORGANISERS = {"admin", "organiser"}
WEBHOOKS = {(method, f"{C}/webhooks") for method in ("get", "post")}
WEBHOOKS |= {("delete", f"{C}/webhooks/{{webhook}}"), ("get", f"{C}/webhooks/{{webhook}}/deliveries")}
ALLOWED = {
    ("get", "/metrics"): {"admin"},
    ("post", "/v1/competitions"): {"admin"},
    ("get", "/v1/competitions"): ANY_KEY,
    **{("post", f"/v1/{name}"): ANY_KEY for name in ("score", "backtest", "consistency", "compare")},
    **{("post", f"/v1/{name}"): ANY_KEY for name in ("estimates", "regressions", "allocations")},
    **{(method, "/v1/jobs/{id}"): ANY_KEY for method in ("get", "delete")},
    **{(method, "/v1/keys"): ORGANISERS | {"outsider"} for method in ("get", "post")},
    ("delete", "/v1/keys/{id}"): ORGANISERS | {"outsider"},
    **{(method, "/v1/grants"): ORGANISERS | {"outsider"} for method in ("get", "post")},
    ("delete", "/v1/grants/{id}"): ORGANISERS | {"outsider"},
    **{route: ANY_KEY - {"outsider"} for route in WEBHOOKS},
    ("patch", C): ORGANISERS,
    ("delete", C): {"admin"},
    ("post", f"{C}/outcomes"): ORGANISERS,
    ("delete", f"{C}/outcomes"): ORGANISERS,
    ("post", f"{C}/submissions"): ORGANISERS | {"forecaster"},
    ("post", f"{C}/model-outcomes"): ORGANISERS | {"forecaster"},
    ("post", f"{C}/exceptions/{{exception}}/notes"): ORGANISERS | {"forecaster"},
    ("delete", f"{C}/submissions/{{revision}}"): ORGANISERS | {"forecaster"},
}
CLOSED_DAYS = [f"2020-01-{day:02}" for day in range(1, 31)]
OPEN_DAYS = [f"2990-01-{day:02}" for day in range(1, 31)]


def operations(api):
    return [(method, path) for path, methods in ok(api.get("/openapi.json"))["paths"].items() for method in methods]


def is_read(method, path):
    """Whether a route reads a competition's data. What a webhook may hold is tested with its receiver."""
    return method == "get" and path.startswith(C) and (method, path) not in WEBHOOKS


def expected_refusal(method, path, who, public):
    reads = is_read(method, path)
    if path == f"{C}/registrations" and who != "bad key":
        return 403 if public or who not in ("nobody", "outsider") else 404
    if (method, path) in OPEN or (reads and public and who != "bad key"):
        return None
    if who in ("nobody", "bad key"):
        return 401
    if who == "outsider" and path.startswith(C):
        return 404
    return None if reads or who in ALLOWED[method, path] else 403


@pytest.mark.parametrize("public", [False, True])
def test_every_route_lets_in_exactly_those_who_may(api, public):
    contest = api.create(public=public)
    ok(contest.submit("a", [{"time": "2024-01-02", "var": -1}]))
    callers = {
        "admin": api,
        "organiser": contest.as_role("organiser").api,
        "forecaster": contest.as_role("forecaster", "a").api,
        "reader": contest.as_role("reader").api,
        "outsider": api.create().as_role("organiser").api,
        "nobody": api.with_key(None),
        "bad key": api.with_key("made-up"),
    }
    for method, path in operations(api):
        # Whoever is let in is stopped by the unknown parameter, so that nothing is changed.
        url = path.format(id=contest.id, revision=1, exception=1, webhook=1) + "?unknown=1"
        for who, client in callers.items():
            status, refusal = client.request(method, url).status_code, expected_refusal(method, path, who, public)
            assert status == refusal if refusal else status in (200, 422), (method, path, who, status)


def live_contest(api, secret):
    """The outcomes of the open days are in already, so that every analysis could use the secret forecasts."""
    contest = api.create(VAR_ES, mode="live", public=True, title="Live")
    for name, var in (("author", -1.0), ("rival", -1.5)):
        ok(contest.submit(name, {"time": CLOSED_DAYS, "var": [var] * 30, "es": [var - 1] * 30}))
    ok(contest.submit("rival", {"time": OPEN_DAYS, "var": [-2] * 30, "es": [-3] * 30}))
    ok(contest.submit("author", {"time": OPEN_DAYS, "var": [secret] * 30, "es": [2 * secret] * 30}))
    ok(contest.outcomes({"time": CLOSED_DAYS + OPEN_DAYS, "outcome": [(day * 7 % 11) / 2 - 2.25 for day in range(60)]}))
    return contest


def everything_readable(contest, paths):
    """Each answer, without what differs between any two competitions."""
    client, answers = contest.api, {}
    queries = ["", "forecaster=author", "as_of=5", "a=author&b=rival", "epsilon=0.1", "missing=pairwise"]
    queries += ['score={"type":"acerbi_szekely","w":1.9}']
    urls = [path.format(id=contest.id, revision=4) for path in paths]
    urls += [f"/competitions/{contest.id}", f"/competitions/{contest.id}/backtest"]
    for url, query in ((url, query) for url in urls for query in queries):
        kinds = [{}]
        if url.endswith(("/scores", "/forecasts")):
            kinds.append({"Accept": "text/csv"})
        for headers in kinds:
            response = client.get(f"{url}?{query}", headers=headers)
            answers[url.replace(contest.id, ""), query, str(headers)] = (
                response.status_code,
                _anonymous(response.text, contest),
            )
    return answers


def _anonymous(text, contest):
    without_plotly = "".join(part for part in text.split("</script>") if len(part) < 10**6)
    text = without_plotly.replace(contest.id, "")
    return re.sub(r"20[2-9]\d-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*|\b[0-9a-f]{12,64}\b", "", text)


def test_nothing_that_a_rival_can_read_depends_on_a_secret_forecast(api):
    paths = [path for method, path in operations(api) if is_read(method, path)]
    worlds = [live_contest(api, secret) for secret in (-0.123, -45.6)]
    # The organiser reads first, which fills every cache with the secrets.
    told, other = ({path: contest.get(path).text for path in ("leaderboard", "murphy")} for contest in worlds)
    assert all(told[path] != other[path] for path in told)
    for look in (lambda contest: contest.as_role("forecaster", "rival"), lambda contest: contest.with_key(None)):
        first, second = (everything_readable(look(contest), paths) for contest in worlds)
        assert {path for (path, _, _), (status, _) in first.items() if status == 200} >= {
            path.format(id="", revision=4) for path in paths
        }
        assert [request for request in first if first[request] != second[request]] == []
