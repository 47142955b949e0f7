"""Submissions, outcomes and their history. Scores are pinball losses at 5%, worked out by hand."""

import pytest

from tests.support.api import VAR, VAR_ES, codes, ok, refused

DAYS = ["2024-01-02", "2024-01-03", "2024-01-04"]
COUNTS = ("accepted", "replaced", "unchanged", "skipped", "scored", "pending")


def counts(response):
    return tuple(ok(response)[name] for name in COUNTS)


def column(contest, route, name, **query):
    return [item[name] for item in contest.read(route, **query)["items"]]


@pytest.mark.parametrize("outcomes_first", [False, True])
@pytest.mark.parametrize("as_rows", [False, True])
def test_forecasts_and_outcomes_arrive_in_either_order_and_shape(api, outcomes_first, as_rows):
    def shaped(columns):
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return rows if as_rows else columns

    contest = api.create()
    writes = [
        lambda: contest.submit("a", shaped({"time": DAYS[::-1], "var": [-3, -2.0, -1.0]})),
        lambda: contest.outcomes(shaped({"time": DAYS[:2], "outcome": [1.0, -4]})),
    ]
    first, second = (ok(write(), 201) for write in (writes[::-1] if outcomes_first else writes))
    assert (first["revision"], first["scored"], second["revision"], second["scored"]) == (1, 0, 2, 2)
    assert column(contest, "scores", "score") == pytest.approx([0.05 * 2, 0.95 * 2])
    assert column(contest, "forecasts", "var") == [-1, -2, -3]


def test_a_later_value_replaces_an_earlier_one_and_as_of_still_sees_it(api):
    contest = api.create()
    ok(contest.outcomes({"time": DAYS[:2], "outcome": [0, 0]}))
    first = ok(contest.submit("a", {"time": DAYS[:2], "var": [-1, -2]}))
    assert counts(contest.submit("a", {"time": DAYS, "var": [-1, -4, -5]})) == (3, 1, 1, 0, 2, 1)
    assert counts(contest.outcomes({"time": DAYS[:2], "outcome": [1, 0]})) == (2, 1, 1, 0, 2, 0)
    assert column(contest, "scores", "score") == pytest.approx([0.1, 0.2])
    for as_of in (first["revision"], first["received_at"]):
        assert column(contest, "scores", "score", as_of=as_of) == pytest.approx([0.05, 0.1])
    assert contest.read("scores", as_of="2001-01-01T00:00:00+01:00")["items"] == []
    refused(contest.get("scores", as_of=5), code="unknown_revision")


def test_withdrawal_brings_back_the_latest_submission_that_still_stands(api):
    contest = api.create()
    ok(contest.outcomes([{"time": DAYS[0], "outcome": 0}]))
    one, two, three = (ok(contest.submit("a", [{"time": DAYS[0], "var": -n}]))["revision"] for n in (1, 2, 3))
    assert ok(contest.withdraw(two), 200)["removed"] == 0
    assert column(contest, "forecasts", "var") == [-3]
    assert ok(contest.withdraw(three))["restored"] == 1
    assert column(contest, "scores", "score") == pytest.approx([0.05])
    assert column(contest, "forecasts", "revision") == [one]
    ok(contest.withdraw(one))
    assert column(contest, "forecasts", "var") == []
    assert column(contest, "forecasts", "var", as_of=three) == [-3]
    refused(contest.withdraw(one), 409, "already_withdrawn")
    refused(contest.withdraw(1), 404, "unknown_submission")
    refused(contest.withdraw(10**30), 404, "unknown_submission")


def test_a_repeated_value_outlives_the_withdrawal_of_its_first_submission(api):
    contest = api.create()
    first, _ = (ok(contest.submit("a", [{"time": DAYS[0], "var": -1}])) for _ in range(2))
    ok(contest.withdraw(first["revision"]))
    assert column(contest, "forecasts", "var") == [-1]


def test_a_retracted_outcome_takes_its_scores_with_it(api):
    contest = api.create()
    ok(contest.submit("a", {"time": DAYS[:2], "var": [-1, -2]}))
    ok(contest.outcomes({"time": DAYS[:2], "outcome": [0, 0]}))
    assert ok(contest.retract(time=DAYS[0]), 200)["pending"] == 1
    assert column(contest, "scores", "time") == [DAYS[1]]
    refused(contest.retract(series="default", time=DAYS[0]), 404, "unknown_outcome")
    ok(contest.outcomes([{"time": DAYS[0], "outcome": 0}]))
    assert column(contest, "scores", "score") == pytest.approx([0.05, 0.1])


def test_correcting_the_actual_pnl_keeps_the_hypothetical_until_null_clears_it(api):
    contest = api.create()
    ok(contest.outcomes([{"time": DAYS[0], "outcome": 1, "hypothetical": 2}, {"time": DAYS[1], "outcome": 1}]))
    ok(contest.outcomes([{"time": DAYS[0], "outcome": 3}]))
    assert column(contest, "outcomes", "hypothetical") == [2, None]
    ok(contest.outcomes([{"time": DAYS[0], "outcome": 3, "hypothetical": None}]))
    assert column(contest, "outcomes", "hypothetical") == [None, None]


def test_a_write_is_all_or_nothing_unless_told_to_skip(api):
    contest = api.create(VAR_ES)
    table = {"time": DAYS, "var": [-1, -2, -1], "es": [-2, -1, -2]}
    (error,) = refused(contest.submit("a", table), code="invalid_rows")["errors"]
    assert (error["row"], error["code"], error["pointer"]) == (1, "action_domain", "#/forecasts/es/1")
    assert contest.read("")["revision"] == 0
    receipt = ok(contest.submit("a", table, on_invalid="skip"), 201)
    assert (receipt["accepted"], receipt["skipped"], receipt["errors"][0]["row"]) == (2, 1, 1)
    assert column(contest, "forecasts", "time") == [DAYS[0], DAYS[2]]


def test_order_warn_keeps_a_crossed_forecast_as_sent(api):
    contest = api.create(VAR_ES, order="warn")
    assert "order" in codes(ok(contest.submit("a", [{"time": DAYS[0], "var": -2, "es": -1}])))
    assert column(contest, "forecasts", "es") == [-1]
    refused(contest.submit("a", [{"time": DAYS[0], "var": -2, "es": 1}]), code="invalid_rows")


def test_a_target_twice_is_an_error_and_skipping_keeps_neither_copy(api):
    contest = api.create(time_type="datetime")
    table = {"time": ["2024-01-02T12:00+05:00", "2024-01-03T07:00Z", "2024-01-02T07:00:00Z"], "var": [-1, -2, -3]}
    (error,) = refused(contest.submit("a", table))["errors"]
    assert (error["row"], error["code"]) == (2, "duplicate_target")
    assert ok(contest.submit("a", table, on_invalid="skip"))["skipped"] == 2
    assert column(contest, "forecasts", "time") == ["2024-01-03T07:00:00Z"]


def test_a_dry_run_answers_as_the_write_would_and_stores_nothing(api):
    contest = api.create()
    ok(contest.submit("a", [{"time": DAYS[0], "var": -1}]))
    receipt = ok(
        contest.submit("a", {"series": ["default", "new"], "time": DAYS[:2], "var": [-2, -2]}, dry_run=True), 200
    )
    assert (receipt["revision"], receipt["digest"], receipt["accepted"], receipt["replaced"]) == (None, None, 2, 1)
    assert ok(contest.withdraw(1, dry_run=True))["removed"] == 1
    assert column(contest, "forecasts", "var") == [-1]
    assert column(contest, "revisions", "revision") == [1]


def test_series_and_horizons_are_separate_targets_and_names_stay_as_typed(api):
    contest = api.create(horizons=[-1, 0, 2], time_type="index")
    names = ["01", "1", "NA", "Zürich", "a'b\"; --\\"]
    rows = [{"series": name, "time": -7, "horizon": horizon, "var": -1} for name in names for horizon in (-1, 2)]
    ok(contest.submit("=1+1", rows))
    assert ok(contest.outcomes([{"series": "01", "time": -7, "outcome": 0}]))["scored"] == 2
    assert column(contest, "forecasts", "series", horizon=-1) == names
    assert column(contest, "scores", "horizon", series=names) == [-1, 2]
    refused(contest.submit("a", [{"time": 1, "var": -1}]), code="missing_column")


def test_series_scale_divides_forecasts_and_outcomes(api):
    contest = api.create(series_scale={"large": 1000})
    table = {"series": ["large", "small"], "time": [DAYS[0]] * 2}
    assert "series_scale" in codes(ok(contest.submit("a", table | {"var": [-2000, -2]})))
    ok(contest.outcomes(table | {"outcome": [1000, 1]}))
    assert column(contest, "scores", "score") == pytest.approx([0.15, 0.15])
    assert column(contest, "forecasts", "var") == [-2000, -2]


def test_many_levels_and_ragged_samples_come_back_exactly(api):
    levels = [0.1, 0.25, 0.5, 0.75, 0.9]
    contest = api.create({"functional": {"type": "quantiles", "levels": levels}})
    values = [-1e-300, 0.1 + 0.2, 1 / 3, 1e15 + 0.5, 1e22]
    ok(contest.submit("a", [{"time": DAYS[0]} | {f"q{a:.3f}": x for a, x in zip(levels, values, strict=True)}]))
    (item,) = contest.read("forecasts")["items"]
    assert [item[f"q{level}"] for level in levels] == values

    contest = api.create({"functional": "distribution"})
    ok(contest.submit("a", {"time": DAYS[:2], "samples": [[3, 1], [0, 1, 2]]}))
    assert counts(contest.submit("a", [{"time": DAYS[0], "samples": [3, 1]}])) == (1, 0, 1, 0, 0, 1)
    ok(contest.outcomes({"time": DAYS[:2], "outcome": [2, 1]}))
    assert column(contest, "scores", "samples") == [[3, 1], [0, 1, 2]]
    assert column(contest, "scores", "score") == pytest.approx([1 - 1 / 2, 2 / 3 - 4 / 9])


def test_an_outcome_that_the_score_cannot_take_is_a_row_error(api):
    contest = api.create({"functional": "mean", "score": {"type": "patton", "degree": 0}})
    (error,) = refused(contest.outcomes({"time": DAYS[:2], "outcome": [1, -1]}))["errors"]
    assert (error["row"], error["code"]) == (1, "score_domain")


def test_a_write_of_more_values_than_a_statement_takes(api):
    contest, size = api.create(VAR, time_type="index"), 70_001
    table = {"series": [f"s{row % 7}" for row in range(size)], "time": list(range(size))}
    ok(contest.submit("a", table | {"var": [-1] * size}))
    assert ok(contest.outcomes(table | {"outcome": [1] * size}))["scored"] == size
    assert counts(contest.submit("a", table | {"var": [-3] * size})) == (size, size, 0, 0, size, 0)
    assert column(contest, "scores", "score", **{"from": size - 2}) == pytest.approx([0.2, 0.2])
