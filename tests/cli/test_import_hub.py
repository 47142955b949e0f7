"""`import-hub` on the layouts and quirks of real hubs."""

import uuid

import pandas as pd
import pytest

from tests.support.hubs import CATEGORIES, CHANGE, TARGET, Hub, optional


@pytest.fixture
def hub(tmp_path):
    hub = Hub(tmp_path / "hub")
    hub.configure()
    hub.id = f"hub-{uuid.uuid4().hex[:8]}"
    return hub


@pytest.fixture
def load(tailrank, client, hub):
    def run(*flags, target=TARGET, code=0):
        return tailrank("import-hub", hub.folder, "--id", hub.id, "--target", target, *flags, code=code)

    return run


def stored(client, hub, kind):
    return pd.DataFrame(client.competition(hub.id).rows(kind)["items"])


def outcomes(client, hub):
    return stored(client, hub, "outcomes").sort_values(["series", "time"]).outcome.tolist()


def test_a_hub_loads_whatever_it_has_merged_and_then_only_what_changed(load, client, hub):
    hub.observe()
    sent = [hub.round(week) for week in range(4)]
    sent[0].loc[0, "value"] = -0.01
    sent[1].loc[[2, 3], "value"] = 21, 20.5
    for week, suffix in enumerate(["csv", "csv", "parquet", "arrow"]):
        others = sent[week].assign(target="wk inc flu prop ed visits", value=0.02)
        hub.submit("a-one", week, pd.concat([sent[week], others]), suffix)
    hub.submit("b-two", 0, hub.round(0).assign(target="wk inc flu prop ed visits"))
    hub.submit("b-two", 1)
    hub.submit("b-two", 2, hub.round(2).assign(reference_date=f"{hub.origins[2]:%Y/%m/%d}"))
    broken = hub.round(3).astype({"value": object})
    broken.loc[5, "value"] = "many"
    name = hub.submit("b-two", 3, broken)

    first = load(code=2)
    assert f"Error: {name}" in first.err
    assert "line 7: " in first.err
    assert "2024-11-23-a-one.csv: line 2: Took 1 value(s) below the hub's minimum of 0" in first.err
    assert "2024-11-30-a-one.csv: line 5: Took 1 forecast(s) with quantiles out of order" in first.err
    assert "6 sent, 1 without the target, 1 faulty" in first.out
    own = stored(client, hub, "forecasts").query("forecaster == 'a-one'").set_index(["series", "time", "horizon"])
    for row in pd.concat(sent).itertuples():
        assert own.loc[row.location, f"{row.target_end_date:%F}", row.horizon][f"q{row.output_type_id}"] == row.value

    revision = client.competition(hub.id).describe()["revision"]
    again = load("--json", code=2).json()
    assert (again["revision"], again["files"]["sent"], again["files"]["unchanged"]) == (revision, 0, 6)

    hub.submit("b-two", 3)
    hub.submit("a-one", 2, sent[2].query("location != 'US'"), "parquet")
    hub.truth.loc[0, "observation"] += 1
    hub.observe()
    mended = load("--json").json()
    assert [mended[name] for name in ("forecasts", "removed", "outcomes")] == [9, 3, 1]
    assert (mended["revision"], mended["files"]["sent"]) == (revision + 3, 2)


def test_a_round_in_two_files_that_differ_is_a_fault(load, hub):
    hub.submit("a", 0)
    name = hub.submit("a", 0, suffix="parquet")
    assert f"{name}: 2024-11-23-a.csv has other forecasts" in load(code=2).err


def oracle(hub):
    rows = hub.truth.rename(columns={"observation": "oracle_value"}).merge(pd.DataFrame({"horizon": [0, 1]}), "cross")
    hub.write("target-data/oracle-output.csv", rows.assign(target=TARGET, output_type="quantile", output_type_id="NA"))
    hub.write("target-data/time-series.csv", hub.truth.assign(target=TARGET, observation=1))


def partitions(hub):
    for as_of, rows in {"2025-03-01": hub.truth, "2025-02-01": hub.truth.assign(observation=1)}.items():
        hub.write(f"target-data/time-series/target=wk%20inc%20flu%20hosp/as_of={as_of}/part-0.parquet", rows)
    hub.write("target-data/time-series/target=other/as_of=2025-04-01/part-0.parquet", hub.truth.assign(observation=2))


def named_by_file(hub):
    rows = hub.truth.rename(columns={"target_end_date": "date", "observation": "value"})
    hub.write("target-data/target-hospital-admissions.csv", rows.assign(weekly_rate=0.5))
    hub.write("target-data/target-ed-visits-prop.csv", rows.assign(value=0.02))
    hub.write("target-data/locations.csv", pd.DataFrame({"location": ["01"], "population": [5]}))


def with_snapshots(hub):
    rows = hub.truth.rename(columns={"target_end_date": "truth_date", "observation": "value"}).assign(target=TARGET)
    hub.write("target-data/north/latest.csv", rows.query("location == '01'"))
    hub.write("target-data/south/latest.csv", rows.query("location != '01'"))
    hub.write("target-data/south/snapshots/2025-01-01.csv", rows.assign(value=1))


def from_a_spreadsheet(hub):
    hub.truth.assign(target=TARGET).to_csv(hub.path("target-data/time-series.csv"), sep=";", index=False)


@pytest.mark.parametrize("layout", [from_a_spreadsheet, oracle, partitions, named_by_file, with_snapshots])
def test_the_targets_own_observations_are_found(load, client, hub, layout):
    layout(hub)
    hub.submit("a", 0)
    load()
    assert outcomes(client, hub) == hub.truth.observation.tolist()


def test_observations_of_no_known_target_are_not_guessed(load, client, hub):
    hub.write("target-data/truth.csv", hub.truth)
    hub.submit("a", 0)
    assert "--target-data=FILE" in load(code=2).err
    load("--target-data", hub.folder / "target-data/truth.csv")
    assert outcomes(client, hub) == hub.truth.observation.tolist()
    assert "scores quantiles of 'wk inc flu hosp'" in load(target="wk inc flu prop ed visits", code=2).err
    assert "'wk flu hosp rate change' (pmf)" in load(target="deaths", code=2).err


def test_a_faulty_observation_is_reported_with_its_own_line(load, hub):
    rows = pd.concat([hub.truth.assign(target="other"), hub.truth.assign(target=TARGET)]).astype({"observation": str})
    rows.iloc[20, 2] = "some"
    hub.write("target-data/time-series.csv", rows)
    hub.submit("a", 0)
    refusal = load(code=2).err
    assert "Error: target-data/time-series.csv" in refusal
    assert "line 22: " in refusal


def test_categories_have_an_outcome_per_horizon(load, client, hub):
    targets = hub.round(0).query("output_type_id == 0.5").drop(columns=["output_type_id", "value"])
    rows = targets.merge(pd.DataFrame({"output_type_id": CATEGORIES, "value": [0.2, 0.3, 0.5]}), "cross")
    rows = rows.assign(target=CHANGE, output_type="pmf")
    hub.submit("a", 0, rows)
    seen = hub.truth.merge(pd.DataFrame({"horizon": hub.horizons}), "cross").drop(columns="observation")
    seen = seen.merge(pd.DataFrame({"output_type_id": CATEGORIES}), "cross").assign(target=CHANGE, output_type="pmf")
    happened = seen.output_type_id == seen.horizon.map(dict(zip(hub.horizons, CATEGORIES, strict=True)))
    hub.write("target-data/oracle-output.parquet", seen.assign(oracle_value=happened * 1.0))
    load("--output-type", "pmf", target=CHANGE)
    scores = stored(client, hub, "scores").groupby("horizon").score.mean()
    assert scores.tolist() == pytest.approx([0.8**2 + 0.5**2, 0.2**2 + 0.5**2, 0.2**2 + 0.5**2])
    assert "Files: 1 unchanged" in load("--output-type", "pmf", target=CHANGE).out


def test_further_task_ids_and_rounds_dated_by_their_deadline(load, client, hub):
    hub.configure(lambda task: task["task_ids"].update(age=optional(["old", "young"])))
    ages = pd.DataFrame({"age": ["old", "young"]})
    hub.truth = hub.truth.merge(ages, "cross")
    hub.observe()
    hub.submit("a", 0, hub.round(0).merge(ages, "cross").assign(reference_date="2024-11-20"))
    assert "reference_date +3 day(s)" in load().err
    scores = stored(client, hub, "scores")
    assert (len(scores), scores.series.min(), scores.time.min()) == (18, "01/old", "2024-11-16")


def test_samples_without_a_target_date(load, client, hub):
    def samples(task):
        del task["task_ids"]["target_end_date"]
        task["output_type"]["sample"] = {"output_type_id_params": {"type": "integer"}}

    hub.configure(samples)
    hub.observe()
    rows = hub.round(0).drop(columns="target_end_date")
    hub.submit("a", 0, pd.concat([rows, rows.assign(output_type="sample", output_type_id=rows.index)]))
    assert "Stored 9 forecasts" in load("--output-type", "sample").out
    assert "Stored 0 forecasts" in load("--output-type", "sample").out
    assert len(stored(client, hub, "scores")) == 9
