"""Nothing that is read with `as_of` depends on later revisions."""

from tests.support.api import VAR, ok
from tests.support.fields import filled

ROUTES = ("leaderboard", "comparisons", "murphy", "diagnostics", "monitor", "basel", "report")
LISTS = ("scores", "forecasts", "outcomes", "revisions", "submissions/2")
QUERIES = ({}, {"forecaster": "b"}, {"series": "later"}, {"a": "a", "b": "b"}, {"baseline": "b"}, {"horizon": 2})


def test_every_answer_at_a_revision_stays_the_same(api):
    contest = filled(api, VAR, [-2, 1, 0.5], {"a": [-1, -1, -1, -1]})

    def answers():
        found = {}
        for route in (*ROUTES, *LISTS):
            for query in QUERIES if route != "report" else QUERIES[:2]:
                response = contest.get(route, as_of=2, **query)
                problem = response.json() if response.is_error else None
                found[route, str(query)] = (problem["code"], problem["detail"]) if problem else response.text
        return found

    before = answers()
    assert '"forecaster":"a"' in before["diagnostics", "{}"]
    ok(contest.submit("b", [{"series": name, "time": 0, "var": -3} for name in ("default", "later")]))
    ok(
        contest.outcomes(
            [{"series": name, "time": time, "outcome": 9} for name in ("default", "later") for time in (0, 5)]
        )
    )
    ok(contest.withdraw(2))
    ok(contest.retract(series="default", time=1))
    changes = {"horizons": [1, 2], "missing": "pairwise", "disqualified": ["a"], "overlap": 3, "title": "New"}
    ok(contest.amend(**changes, series_scale={"newer": 2}))
    assert answers() == before
