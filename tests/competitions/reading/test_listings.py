import pytest

from tests.support.api import codes, ok, refused


@pytest.fixture
def contest(api):
    contest = api.create(time_type="index", horizons=[1, 2])
    targets = [{"series": series, "time": time} for series in "yx" for time in range(5)]
    for name in "ba":
        ok(contest.submit(name, [target | {"horizon": horizon, "var": -1} for target in targets for horizon in (1, 2)]))
    ok(contest.outcomes([target | {"outcome": 1} for target in targets if target["time"] != 2]))
    return contest


@pytest.mark.parametrize(("route", "count"), [("forecasts", 40), ("scores", 32), ("outcomes", 8), ("revisions", 3)])
def test_pages_join_up_and_a_write_between_them_shifts_nothing(contest, route, count):
    whole = contest.read(route)
    assert (len(whole["items"]), whole["next_cursor"]) == (count, None)
    page = contest.read(route, limit=2)
    ok(contest.outcomes([{"series": "y", "time": time, "outcome": 7} for time in range(5)]))
    items = page["items"]
    while page["next_cursor"]:
        page = contest.read(route, limit=3, cursor=page["next_cursor"])
        items += page["items"]
    assert items == whole["items"]


def test_the_selection_is_inclusive_and_warns_of_what_it_cannot_find(contest):
    query = {"forecaster": "a", "series": ["x", "typo"], "horizon": 2, "from": 1, "to": 3}
    page = contest.read("scores", **query)
    assert [(item["series"], item["horizon"], item["time"]) for item in page["items"]] == [("x", 2, 1), ("x", 2, 3)]
    assert codes(page) == ["unknown_series"]
    assert codes(contest.read("forecasts", forecaster="typo")) == ["unknown_forecaster"]


def test_a_date_selects_a_whole_day_of_datetimes(api):
    contest = api.create(time_type="datetime")
    times = ["2024-01-01T23:59:59Z", "2024-01-02T00:00:00Z", "2024-01-02T23:59:59.500000Z", "2024-01-03T00:00:00Z"]
    ok(contest.submit("a", {"time": times, "var": [-1] * 4}))
    page = contest.read("forecasts", **{"from": "2024-01-02", "to": "2024-01-02"})
    assert [item["time"] for item in page["items"]] == times[1:3]
    unescaped = ok(api.get(f"{contest.path}/forecasts?from=2024-01-03T01:00:00+01:00"))
    assert [item["time"] for item in unescaped["items"]] == times[3:]


def test_the_feed_says_who_wrote_what_after_a_revision(contest):
    ok(contest.withdraw(1))
    ok(contest.retract(series="x", time=4))
    feed = contest.read("revisions", after=1)["items"]
    assert [(entry["revision"], entry["kind"], entry["forecaster"]) for entry in feed] == [
        (2, "submission", "a"),
        (3, "outcomes", None),
        (4, "withdrawal", "b"),
        (5, "retraction", None),
    ]
    assert len({entry["digest"] for entry in feed}) == 4
    assert contest.read("revisions", after=-1)["items"][0]["kind"] == "creation"
    assert [entry["revision"] for entry in contest.read("revisions", series="y", to=2, **{"from": 2})["items"]] == [
        1,
        2,
        4,
    ]


def test_a_submission_stays_readable_as_it_was_sent(contest):
    ok(contest.submit("b", [{"series": "x", "time": 0, "horizon": 1, "var": -9}]))
    ok(contest.withdraw(1))
    sent = contest.read("submissions/1")
    assert (sent["accepted"], sent["withdrawn_by"], [item["var"] for item in sent["items"]]) == (20, 5, [-1] * 20)
    assert contest.read("submissions/1", as_of=4)["withdrawn_by"] is None
    refused(contest.get("submissions/4", as_of=3), 404)


def test_an_unchanged_answer_is_not_sent_again(contest):
    tag = contest.get("scores").headers["etag"]
    assert contest.get("scores", headers={"If-None-Match": tag}).status_code == 304
    ok(contest.retract(series="x", time=0))
    assert contest.get("scores", headers={"If-None-Match": tag}).status_code == 200


@pytest.mark.parametrize("limit", [45, 130, 1000])
def test_streams_of_uneven_length_are_listed_whole(api, limit):
    """Short streams are read together, and a longer one among them must not be cut to their length."""
    contest, lengths = api.create(time_type="index"), [1, 2, 17, 18, 19, 3, 150, 1, 45, 46, 2, 60, 1]
    rows = [(f"s{n:02}", time, -1 - n - time / 1000) for n, length in enumerate(lengths) for time in range(length)]
    # In reverse, so that the streams' ids are not in the order of their names.
    for name in sorted({series for series, *_ in rows}, reverse=True):
        ok(
            contest.submit(
                "a", [{"series": name, "time": time, "var": var} for each, time, var in rows if each == name]
            )
        )
    for first in (0, 2):
        page = contest.read("forecasts", limit=limit, **{"from": first})
        items = page["items"]
        while page["next_cursor"]:
            page = contest.read("forecasts", limit=limit, cursor=page["next_cursor"], **{"from": first})
            items += page["items"]
        assert [(item["series"], item["time"], item["var"]) for item in items] == [r for r in rows if r[1] >= first]
