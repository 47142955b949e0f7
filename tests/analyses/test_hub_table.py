"""The hub's table, against scoringutils' definitions worked out with pandas on the hub's own rows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

from tailrank.analyses.leaderboard import LeaderboardQuery
from tailrank.client import Client
from tailrank.ingest.validation import validate
from tests.support.api import Contest, codes, ok, refused
from tests.support.hubs import TARGET, Hub
from tests.support.servers import ADMIN_KEY

UNIT = ["location", "reference_date", "horizon", "target_end_date"]
COLUMNS = {"series": "location", "origin": "reference_date", "horizon": "horizon", "time": "target_end_date"}
STATES = {"exclude_series": "US", "horizon": [0, 1], "exclude_origin": ["2024-12-07"], "origin_from": "2024-11-30"}


@pytest.fixture(scope="module")
def season(shared_server):
    """The rows of four models with gaps of their own, beside their outcomes; and the competition's id."""
    with tempfile.TemporaryDirectory() as folder, Client(shared_server("sqlite").url, ADMIN_KEY) as client:
        hub, files = Hub(Path(folder), weeks=6), []
        hub.configure()
        hub.truth = hub.truth.query("target_end_date < '2025-01-04'")
        hub.observe()
        models = {"base": (9, range(6)), "early": (4, range(3)), "late": (2, range(3, 6)), "local": (5, range(1, 5))}
        for model, (spread, weeks) in models.items():
            for week in weeks:
                rows = hub.round(week, spread).query("location != '02'" if model == "local" else "value >= 0")
                rows = rows.assign(value=rows.value.replace(0, -0.25))
                hub.submit(model, week, rows)
                files.append(rows.assign(model=model))
        sets = {"states": STATES | {"transform": "log1p", "by": "horizon"}}
        client.import_hub(folder, "season", TARGET, baseline="base", evaluation_sets=sets)
    return pd.concat(files).merge(hub.truth), "season"


@pytest.fixture
def contest(season, stateless):
    return Contest(stateless, season[1])


def scored(rows, scale=lambda values: values):
    """Each forecast's WIS in the interval form of Bracher et al., its median's error and its intervals' hits."""
    wide = scale(rows.pivot(index=["model", *UNIT, "observation"], columns="output_type_id", values="value"))
    y = scale(wide.index.get_level_values("observation").to_numpy())
    scores = pd.DataFrame({"error": (wide[0.5] - y).abs()})
    total = scores.error / 2
    for share, low, high in (("0.5", 0.25, 0.75), ("0.8", 0.1, 0.9), ("0.95", 0.025, 0.975)):
        alpha, lower, upper = 2 * low, wide[low], wide[high]
        total += alpha / 2 * (upper - lower + 2 / alpha * ((lower - y).clip(0) + (y - upper).clip(0)))
        scores[share] = (y >= lower) & (y <= upper)
    return scores.assign(wis=total / 3.5).reset_index()


def relative_skill(scores, metric):
    """The geometric mean of a model's ratios of mean scores, against itself and each that it overlaps with."""
    own = dict(list(scores.groupby("model")))
    overlaps = {a: [own[a].merge(own[b], on=UNIT) for b in own] for a in own}
    ratios = {a: [o[f"{metric}_x"].sum() / o[f"{metric}_y"].sum() for o in overlaps[a] if len(o)] for a in own}
    return pd.Series({model: gmean(values) for model, values in ratios.items()})


def assert_table(entries, scores):
    means = scores.groupby("model")[["wis", "error", "0.5", "0.8", "0.95"]].mean()
    skill, by_error = relative_skill(scores, "wis"), relative_skill(scores, "error")
    assert {entry["forecaster"] for entry in entries} == set(means.index)
    for entry in entries:
        name = entry["forecaster"]
        found = [entry[field] for field in ("score", "median_error", "relative_skill", "scaled_skill")]
        assert found == pytest.approx([means.wis[name], means.error[name], skill[name], skill[name] / skill["base"]])
        assert entry["median_scaled_skill"] == pytest.approx(by_error[name] / by_error["base"])
        assert entry["interval_coverage"] == pytest.approx(means.loc[name, ["0.5", "0.8", "0.95"]].to_dict())
        assert entry["n"] == (scores.model == name).sum()
        assert sum(entry["parts"].values()) == pytest.approx(entry["score"])


@pytest.mark.parametrize("by", COLUMNS)
def test_the_table_and_each_of_its_groups(season, contest, by):
    scores, board = scored(season[0]), contest.read("leaderboard", by=by)
    assert_table(board["entries"], scores)
    expected = list(scores.groupby(COLUMNS[by]))
    assert [str(group["key"]) for group in board["groups"]] == [str(key)[:10] for key, _ in expected]
    for group, (_, own) in zip(board["groups"], expected, strict=True):
        assert_table(group["entries"], own)
        assert group["n_targets"] == len(own.drop_duplicates(UNIT))


def test_a_set_on_the_log_scale(season, contest):
    rows = season[0].query("location != 'US' and horizon >= 0")
    rows = rows[(rows.reference_date >= "2024-11-30") & (rows.reference_date != "2024-12-07")]
    scores, board = scored(rows, lambda values: np.log(values + 1)), contest.read("leaderboard", set="states")
    assert_table(board["entries"], scores)
    assert board == contest.read("leaderboard", **STATES, transform="log1p", by="horizon")
    alone, among = contest.read("leaderboard", set="states", horizon=1)["entries"], board["groups"][1]["entries"]
    assert [own.pop("gap")["estimate"] for own in alone] == pytest.approx([own.pop("gap")["estimate"] for own in among])
    assert alone == among
    listed = pd.DataFrame(contest.read("scores", set="states")["items"])
    assert listed.groupby("forecaster").score.sum().to_dict() == pytest.approx(
        scores.groupby("model").wis.sum().to_dict()
    )


def test_gaps_filled_by_the_baseline_count_with_its_forecasts(season, contest):
    scores = scored(season[0])
    filled = pd.concat([scores.query("model == 'late'"), scores.query("model == 'base'")]).drop_duplicates(UNIT)
    entries = contest.read("leaderboard", missing="baseline")["entries"]
    late = next(entry for entry in entries if entry["forecaster"] == "late")
    assert [late["median_error"], late["interval_coverage"]["0.5"]] == pytest.approx(filled[["error", "0.5"]].mean())


def test_pooled_diagnostics_count_every_series(season, contest):
    (result,) = contest.read("diagnostics", forecaster="base", pool=True)["results"]
    rows = season[0].query("model == 'base' and output_type_id == 0.25")
    assert (result["series"], result["n"], result["verdict"]) == ("*", len(rows), "too_few_data")
    assert result["components"]["q0.25"]["exceptions"] == (rows.observation < rows.value).sum()


def test_what_cannot_be_selected_is_refused(contest, stateless):
    assert "'base'" in refused(contest.get("leaderboard", transform="sqrt"), code="score_domain")["detail"]
    refused(contest.get("leaderboard", set="cities"), code="unknown_set")
    refused(contest.amend(evaluation_sets={"late": {"origin_from": "May"}}), code="invalid_request")
    refused(contest.amend(evaluation_sets={"late": {"places": ["01"]}}), code="invalid_request")
    assert "unknown_series" in codes(contest.read("leaderboard", exclude_series="USA"))
    means = stateless.create({"functional": "mean"})
    for query in ({"transform": "sqrt"}, {"by": "origin"}, {"origin_to": "2024-01-01"}):
        refused(means.get("leaderboard", **query), code="invalid_parameter")


def test_samples_of_any_number_are_transformed_and_weighted(stateless):
    contest = stateless.create({"functional": "distribution"}, weights={"b": 3})
    samples, target = {"a": [1, 9], "b": [16] * 200, "c": [0, 4, 25]}, {"time": "2024-01-01"}
    ok(contest.submit("one", [target | {"series": name, "samples": own} for name, own in samples.items()]))
    ok(contest.outcomes([target | {"series": name, "outcome": 4} for name in samples]))
    (entry,) = contest.read("leaderboard", transform="sqrt")["entries"]
    assert entry["score"] == pytest.approx((1 / 2 + 3 * 2 + (5 / 3 - 10 / 9)) / 5)
    assert (entry["median_error"], entry["interval_coverage"]["0.5"]) == pytest.approx((6 / 5, 2 / 5))
    assert entry["scaled_skill"] is None


def test_a_job_stored_with_one_horizon_still_reads():
    assert [validate(LeaderboardQuery, {"horizon": given}).horizon for given in (2, None)] == [[2], []]


def test_the_pages_show_the_heat_map_and_the_fan(season, stateless):
    page = ok_text(stateless, "/competitions/season?set=states&by=series")
    skill = relative_skill(scored(season[0].query("location == '01'")), "wis")
    assert 'aria-label="Skill by series"' in page
    assert f">{skill['late'] / skill['base']:.2f}</td>" in ok_text(stateless, "/competitions/season?by=series")
    assert "95% interval" in ok_text(stateless, "/competitions/season/backtest?forecaster=base&series=01&horizon=0")
    assert "All together" in ok_text(stateless, "/competitions/season/backtest?forecaster=base")


def ok_text(api, address):
    response = api.get(address)
    assert response.status_code == 200, response.text
    return response.text
