import re
from bisect import bisect_right

import numpy as np
import pytest

from tailrank.web import formats
from tests.core.definitions import DEFAULT_DEFINITIONS, columns, rows_for
from tests.support.api import Api, ok, refused
from tests.support.forks import QuickServer
from tests.web.contests import AWKWARD_NAMES, constant_vars, days, pinball
from tests.web.documents import Document, figure, visit, words

FIELD = {"right": -1.64, "bold": -0.5, "shy": -4.0}


def test_the_leaderboard_and_its_charts_show_the_scores(api):
    contest, outcomes = constant_vars(api, FIELD, series=["x", "y"])
    page = visit(contest)

    scores = {name: pinball(value, outcomes) for name, value in FIELD.items()}
    order = sorted(FIELD, key=lambda name: scores[name].mean())
    rows = page.rows("leaderboard")
    assert [row[:2] for row in rows] == [[str(rank), name] for rank, name in enumerate(order, 1)]
    assert [figure(row[2]) for row in rows] == pytest.approx([scores[name].mean() for name in order], rel=1e-4)
    assert [row[6].split()[1] for row in rows] == ["in", "out", "out"]
    for row, entry in zip(rows[1:], contest.read("leaderboard")["entries"][1:], strict=True):
        expected = [entry["gap"]["low"], entry["gap"]["high"]]
        assert list(map(figure, row[4].split(" to "))) == pytest.approx(expected, rel=5e-3)

    lead = page.charts["Cumulative score difference from the leader"]
    assert lead["bold"]["x"] == days(300)
    assert lead["bold"]["y"] == pytest.approx(np.cumsum((scores["bold"] - scores["right"]).sum(axis=0)), rel=1e-6)

    curve = page.charts["Murphy diagram of var"]["bold"]
    v, y = np.array(curve["x"])[:, None], outcomes.ravel()
    assert curve["y"] == pytest.approx((((y <= -0.5) - 0.05) * (1.0 * (v < -0.5) - (v < y))).mean(axis=1), abs=1e-6)


def test_the_matrix_reads_from_the_row_and_dominance_is_named(stateless):
    contest, outcomes = constant_vars(stateless, {"right": -1.64, "shy": -4.0})
    page, gap = visit(contest), (pinball(-4.0, outcomes) - pinball(-1.64, outcomes)).mean()
    assert page.rows("matrix") == [["right", "", f"✓ better −{gap:.3g}"], ["shy", f"✕ worse +{gap:.3g}", ""]]
    # Both lie below the sample's quantile, so the nearer one wins at every threshold.
    assert "right dominates shy." in visit(constant_vars(stateless, {"right": -2.5, "shy": -4.0})[0]).text


def test_filters_live_in_the_address(stateless):
    contest, outcomes = constant_vars(stateless, FIELD, series=["x", "y", "z"])
    selection = {"series": ["x", "z"], "from": days(300)[10], "to": days(300)[49], "as_of": "2"}
    page = visit(contest, **selection)

    ((_, name, score, _),) = page.rows("leaderboard")
    assert (name, figure(score)) == ("right", pytest.approx(pinball(-1.64, outcomes[[0, 2], 10:50]).mean(), rel=1e-4))
    assert [box.get("value") for box in page.all("input[@type='checkbox']") if "checked" in box.attrib] == ["x", "z"]
    links = [link.get("href") for link in page.all("main//a") if "/backtest" in link.get("href")]
    assert len(links) == 3
    assert all(link.endswith("from=2020-01-11&to=2020-02-19&as_of=2") for link in links)

    sent = stateless.get(f"/competitions/{contest.id}?series=x&horizon=&from=&as_of=")
    assert (sent.status_code, sent.headers["location"]) == (303, f"/competitions/{contest.id}?series=x")


def test_a_page_follows_new_data(stateless):
    contest, _ = constant_vars(stateless, {"right": -1.64})
    assert "pass" in visit(contest).rows("grid")[0][1]
    ok(contest.outcomes({"time": days(300), "outcome": [-9] * 300}))
    assert visit(contest).rows("grid") == [["default", "✕ fail ✕ red (250)"]]
    assert "pass" in visit(contest, as_of=2).rows("grid")[0][1]


def test_five_hundred_series_are_paged_worst_first(stateless):
    names, spreads = [f"desk {number}" for number in range(500)], [0.5] * 500
    spreads[317], spreads[42] = 50, 4
    contest, _ = constant_vars(stateless, {"model": -1.64}, series=names, count=20, spreads=spreads)
    first, last = visit(contest), visit(contest, "/backtest", forecaster="model", page=20)
    assert {row[0] for row in first.rows("grid")[:2]} == {"desk 317", "desk 42"}
    assert "2 of 500 fail" in first.text
    assert (len(first.rows("grid")), len(last.rows("findings"))) == (25, 25)
    assert "Page 20 of 20" in last.text
    assert len(visit(contest, "/report", forecaster="model").rows("findings")) == 500


@pytest.mark.parametrize(("convention", "level", "var", "sign"), [("pnl", 0.01, -2, 1), ("bank", 0.99, 2, -1)])
def test_exceptions_are_marked_on_the_forecasts_axis(stateless, convention, level, var, sign):
    definition = {"functional": {"type": "var", "level": level}, "convention": convention}
    contest, pnl = stateless.create(definition, series_scale={"default": 10}), np.zeros(250)
    # A tie and a gain are no exceptions.
    pnl[[3, 7, 20, 90, 100, 150, 200]] = [-2, 9, -3, -4, -5, -6, -7]
    ok(contest.outcomes({"time": days(250), "outcome": pnl}))
    ok(contest.submit("model", {"time": days(251), "var": [var] * 251}))
    page = visit(contest, "/backtest", forecaster="model")

    marks = page.charts["Outcomes against forecasts"]["exception"]
    assert marks["x"] == [days(250)[day] for day in (20, 90, 100, 150, 200)]
    assert marks["y"] == [sign * value for value in (-3, -4, -5, -6, -7)]
    steps = page.charts["Rolling traffic light at 99%"]["exceptions"]
    assert [steps["y"][bisect_right(steps["x"], day) - 1] for day in days(250)] == np.cumsum(pnl < -2).tolist()
    assert ["99%", "▲ amber", "5", "5", "–", "0", "0", "95.88%", "0.40", "1.70"] in page.rows("compact")
    assert "1 without an outcome" in page.text
    assert page.charts["Running calibration: exceptions"]["var"]["y"][-1] == pytest.approx(5 / 250 - 0.01)


def test_a_long_series_is_thinned_without_losing_a_spike(stateless):
    contest, outcomes = stateless.create({"functional": {"type": "mean"}}, time_type="index"), np.zeros(30_000)
    outcomes[[12_345, 12_346]] = [77, -88]
    ok(contest.outcomes({"time": np.arange(30_000), "outcome": outcomes}))
    ok(contest.submit("model", {"time": np.arange(30_000), "mean": np.zeros(30_000)}))
    page = visit(contest, "/backtest", forecaster="model")
    drawn = page.charts["Outcomes against forecasts"]["outcome"]
    assert len(drawn["x"]) <= 5000
    assert {(12_345, 77), (12_346, -88)} <= set(zip(drawn["x"], drawn["y"], strict=True))
    assert "Of 30,000 days" in page.text


@pytest.mark.parametrize("definition", DEFAULT_DEFINITIONS, ids=str)
def test_every_functional_has_pages_from_its_first_day(stateless, definition):
    contest, rng = stateless.create(definition.spec(), time_type="index"), np.random.default_rng(5)
    forecasts, outcomes = rows_for(definition, rng, 16)
    times = {"time": np.arange(16)}
    for name, values in (("a", forecasts), ("b", forecasts[::-1])):
        ok(contest.submit(name, times | columns(definition, values)))
    assert "No forecast has an outcome yet" in visit(contest, "/backtest", forecaster="a").text
    ok(contest.outcomes(times | {"outcome": outcomes}))

    for selection in ({"to": 0}, {}):
        overview, backtest = visit(contest, **selection), visit(contest, "/backtest", forecaster="a", **selection)
        (result,) = contest.read("diagnostics", forecaster="a", **selection)["results"]
        assert len(overview.rows("leaderboard")) == 2
        assert result["summary"] in backtest.text
        assert all("?" in row[0] for row in backtest.rows("evidence")), "Each test needs its question in words."
        assert len(backtest.charts["Outcomes against forecasts"]) > 1
        assert any(re.match("Running calibration|PIT histogram", title) for title in backtest.charts)
        assert not re.search(r"\b(None|nan|inf)\b", overview.text + backtest.text)
    assert len(visit(contest, "/report").all("article")) == 2


@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_extreme_sizes_are_shown(stateless, unit):
    contest = stateless.create({"functional": {"type": "mean"}}, time_type="datetime")
    times = {"time": [f"{day}T16:30:00Z" for day in days(12)]}
    ok(contest.outcomes(times | {"outcome": unit * np.tile([1.0, -1.0], 6)}))
    for name, mean in (("a", 0.0), ("b", 2 * unit)):
        ok(contest.submit(name, times | {"mean": [mean] * 12}))
    scores = [figure(row[2]) / unit**2 for row in visit(contest, "/report").rows("leaderboard")]
    assert scores == pytest.approx([1, 5])


def test_names_stay_text_and_their_links_work(stateless):
    field = {name: -1.5 - index / 10 for index, name in enumerate(AWKWARD_NAMES)}
    contest, _ = constant_vars(stateless, field, series=AWKWARD_NAMES[:2], count=20, title="<i>title</i>")
    for page in (visit(contest, "/report"), overview := visit(contest)):
        assert not page.all("b") + page.all("i")
        assert words(page.all("h1")[0]) == "<i>title</i>"
        assert {name.text for name in page.all("table[@class='leaderboard']//bdi")} == set(AWKWARD_NAMES)
    for link in overview.all("table[@class='grid']//a"):
        heading = [name.text for name in Document(stateless.get(link.get("href"))).all("h1/bdi")]
        field[heading[0]] = None
        assert heading[1] in AWKWARD_NAMES[:2]
    assert field == dict.fromkeys(AWKWARD_NAMES)


def test_empty_pages_say_what_to_do(stateless):
    contest = stateless.create()
    for page in ("", "/report"):
        assert f"POST {contest.path}/submissions" in visit(contest, page).text
    ok(contest.submit("early", {"time": days(2), "var": [-1, -1]}))
    ok(contest.outcomes({"series": ["other"], "time": days(1), "outcome": [0]}))
    assert "Check that both use the same series names and times." in visit(contest).text
    assert "There is no data for series 'typo'" in visit(contest, series="typo").text
    assert "clear the filters" in visit(contest, "/backtest", forecaster="early", to="1999-01-01").text


def test_someone_without_a_rank_is_told_why(stateless):
    contest, _ = constant_vars(stateless, {"whole": -1.64}, count=10)
    ok(contest.submit("late", {"time": days(1), "var": [-1]}))
    assert "Without a rank lateIt covers 1 of 10 targets" in visit(contest).text
    assert len(visit(contest, missing="pairwise", min_coverage=0).rows("leaderboard")) == 2


def test_errors_are_pages_for_people_and_problems_for_programs(stateless):
    contest, _ = constant_vars(stateless, {"model": -1.64}, count=5)
    assert "Need a date such as 2024-01-31, got '<b>'" in visit(contest, "", 422, to="<b>").text
    assert "Unknown query parameter 'serie'" in visit(contest, "", 422, serie="x").text
    assert "'forecaster' is required" in visit(contest, "/backtest", 422).text
    assert "Forecasters: 'model'" in visit(contest, "/backtest", 404, forecaster="nobody").text
    browser = {"Accept": "text/html"}
    assert "There is no page at this address" in Document(stateless.get("/leaderbord", headers=browser), 404).text
    refused(stateless.get("/leaderbord"), 404)
    refused(stateless.get("/v1/leaderbord", headers=browser), 404)
    refused(stateless.get("/assets/base.html"), 404)


def test_a_section_that_is_over_the_budget_leaves_the_rest(new_database):
    with QuickServer(new_database("sqlite"), work_budget=1e6) as server, Api(server.url) as api:
        contest, _ = constant_vars(api, {"model": -1.64}, series=list(map(str, range(200))), count=10)
        page = visit(contest)
        assert len(page.rows("leaderboard")) == 1
        assert "Not shown. This needs more work than one page may take. Select fewer series" in page.text
        assert len(visit(contest, series="7").rows("grid")) == 1


def test_assets_are_kept_only_under_their_own_version(stateless):
    address = Document(stateless.get("/")).all("link[@rel='stylesheet']")[0].get("href")
    current, other = stateless.get(address), stateless.get("/assets/pages.css?v=older")
    assert "immutable" in current.headers["cache-control"]
    assert other.headers["cache-control"] == "no-cache"
    assert stateless.get(address, headers={"If-None-Match": current.headers["etag"]}).status_code == 304


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (-0.0123456, "−0.01235"), (9.99996, "10.00"), (1234567.8, "1,234,568"), (2e280, "2.000e280")],
)
def test_numbers_keep_four_digits(value, text):
    assert formats.number(value) == text


def test_a_share_is_never_rounded_to_the_whole():
    assert [formats.share(value) for value in (1, 0.99999, 0.5, 1e-6, 0)] == ["100%", "> 99.9%", "50%", "< 0.1%", "0%"]


@pytest.mark.parametrize(
    ("levels", "terms", "has_zones"),
    [([0.01, 0.025], {}, True), ([0.01, 0.5], {}, False), ([0.01, 0.025, 0.5], {"rule_book": "eu_frtb"}, True)],
)
def test_quantiles_around_a_median_have_basel_zones_only_under_a_rule_book(stateless, levels, terms, has_zones):
    contest = stateless.create({"functional": {"type": "quantiles", "levels": levels}, "convention": "pnl"}, **terms)
    ok(contest.outcomes({"time": days(30), "outcome": np.zeros(30)}))
    ok(contest.submit("model", {"time": days(30)} | {f"q{level}": [level - 1] * 30 for level in levels}))
    assert ("Basel zone" in visit(contest).text) == has_zones
