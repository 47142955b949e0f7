import io

import pandas as pd
import pytest

from tailrank.core.definition import Definition
from tests.ingest.files.reading import DISTRIBUTION, MEAN, QUARTILES, VAR_ES, as_parquet, places, read, refusal

HEADER = "location,reference_date,horizon,target_end_date,target,output_type,output_type_id,value\n"
MODEL_OUTPUT = (
    HEADER
    + """01,2023-03-04,0,2023-03-04,hosp,quantile,0.75,40
US,2023-03-04,-1,2023-02-25,hosp,quantile,0.250,100
01,2023-03-04,0,2023-03-04,hosp,quantile,0.25,20
01,2023-03-04,0,2023-03-04,hosp,quantile,0.025,5
01,2023-03-04,0,2023-03-04,hosp,quantile,0.5000000000000001,31
01,2023-03-04,0,2023-03-04,hosp,median,NA,32
01,2023-03-04,0,2023-03-04,hosp,mean,NA,58.2
01,2023-03-04,0,2023-03-04,hosp,sample,a1,9
01,2023-03-04,0,2023-03-04,hosp,sample,a2,3
US,2023-03-04,-1,2023-02-25,hosp,median,,200
US,2023-03-04,-1,2023-02-25,hosp,quantile,0.75,300
01,2023-03-04,0,2023-03-04,rate category,pmf,low,0.8
01,2023-03-04,NA,NA,peak week,pmf,2023-03-11,0.1
"""
)
HUB = {"format": "hubverse", "target": "hosp"}
QUANTILES = {
    "series": ["01", "US"],
    "time": ["2023-03-04", "2023-02-25"],
    "horizon": [0, -1],
    "forecast": [[20, 31, 40], [100, 200, 300]],
}


def test_quantiles_are_gathered_and_the_rest_counted():
    table = read(MODEL_OUTPUT, "forecasts", QUARTILES, **HUB)
    assert table == QUANTILES
    for count in ("2 row(s) of another target", "4 row(s) of output types or levels", "1 row(s) of medians"):
        assert count in table.said


def test_a_hub_file_in_parquet_with_its_columns_in_another_order():
    frame = pd.read_csv(io.StringIO(MODEL_OUTPUT), dtype={"location": "category"}, parse_dates=["target_end_date"])
    assert read(as_parquet(frame.iloc[:, ::-1]), "forecasts", QUARTILES, **HUB) == QUANTILES


@pytest.mark.parametrize(("functional", "forecast"), [(MEAN, [58.2]), (DISTRIBUTION, [9, 3])])
def test_other_output_types(functional, forecast):
    assert read(MODEL_OUTPUT, "forecasts", functional, **HUB)["forecast"] == [forecast]


def test_a_median_is_the_quantile_at_a_half():
    median = Definition.parse({"type": "quantiles", "levels": [0.5]}).functional
    assert read(MODEL_OUTPUT, "forecasts", median, **HUB)["forecast"] == [[31], [200]]


@pytest.mark.parametrize("target", [None, "deaths"])
def test_the_target_must_be_one_of_the_file(target):
    error = refusal(MODEL_OUTPUT, "forecasts", QUARTILES, format="hubverse", target=target)
    assert (error.code, error.errors[0].parameter) == ("ambiguous_target", "target")
    assert "'hosp', 'rate category', 'peak week'" in error.detail


def test_a_file_with_nothing_to_score():
    assert refusal(MODEL_OUTPUT, "forecasts", QUARTILES, target="peak week").code == "empty_table"


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("0.75,300", "0.75,many", (12, "q0.75", "invalid_type")),
        ("0.75,300", "0.75,NA", (12, "q0.75", "missing_value")),
        ("0.75,300", "0.8,300", (3, "q0.75", "missing_value")),
        ("0.025,5", "0.25,5", (5, "q0.25", "duplicate_target")),
        ("0.025,5", "low,5", (5, "level", "invalid_file")),
    ],
)
def test_a_fault_has_the_line_of_its_own_level(old, new, place):
    assert places(refusal(MODEL_OUTPUT.replace(old, new), "forecasts", QUARTILES, **HUB)) == [place]


@pytest.mark.parametrize(
    ("new", "code"), [("a2,NA", "missing_value"), ("a2,x", "invalid_type"), ("a1,3", "duplicate_target")]
)
def test_faults_of_samples(new, code):
    error = refusal(MODEL_OUTPUT.replace("a2,3", new), "forecasts", DISTRIBUTION, **HUB)
    assert places(error) == [(10, "samples", code)]


def test_a_further_task_column_can_join_the_series():
    body = "location,age,target_end_date,output_type,value\n01,0-17,2023-03-04,mean,1\n01,18+,2023-03-04,mean,2"
    assert "column=series:" in refusal(body, "forecasts").errors[0].detail
    assert read(body, "forecasts", column=["series:location", "series:age"])["series"] == ["01/0-17", "01/18+"]


def test_other_components_go_by_their_name():
    body = "time,output_type,level,value\n2024-01-03,es,,-3\n2024-01-03,quantile,2.5%,-2"
    assert read(body, "forecasts", VAR_ES)["forecast"] == [[-2, -3]]


LONG = """date,observed,quantile_level,predicted,model
2021-01-02,7,,,
2021-01-09,8,0.25,1,a
2021-01-09,8,0.5,2,a
2021-01-09,8,0.75,3,a
2021-01-09,8,0.5,9,b
"""


def test_a_long_file_beside_its_outcomes():
    table = read(LONG, "data", QUARTILES, forecaster="a")
    assert (table["time"], table["forecast"], table["outcome"]) == (["2021-01-09"], [[1, 2, 3]], [8])
    assert refusal(LONG, "data", QUARTILES).code == "ambiguous_forecaster"


def test_the_levels_of_a_target_must_agree_on_its_outcome():
    error = refusal(LONG.replace("8,0.75", "9,0.75"), "data", QUARTILES, forecaster="a")
    assert places(error) == [(5, "outcome", "duplicate_target")]


TARGET_DATA = """as_of,target_end_date,target,location,observation
2023-03-18,2023-03-04,hosp,01,33
2023-03-11,2023-03-04,hosp,01,30
2023-03-11,2023-03-04,hosp,NA,5
2023-03-11,2023-03-04,hosp,02,4
2023-03-18,2023-03-04,hosp,02,NA
2023-03-25,2023-03-04,deaths,01,1
"""


def test_the_latest_observation_wins_even_if_it_is_none():
    table = read(TARGET_DATA, **HUB)
    assert table == {"series": ["01", "NA"], "time": ["2023-03-04"] * 2, "outcome": [33, 5]}
    assert "2 row(s) that a later as_of replaces; 1 row(s) without an observation" in table.said


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [("NA,5", "NA,five", (4, "outcome", "invalid_type")), ("2023-03-11", "lately", (3, "as_of", "invalid_file"))],
)
def test_faults_of_target_data_are_not_skipped(old, new, place):
    assert places(refusal(TARGET_DATA.replace(old, new), **HUB)) == [place]


@pytest.mark.parametrize("spelling", ["HOSP", "hosp\xa0", "hosp.", "ｈｏｓｐ"])
def test_a_target_typed_another_way_is_not_skipped(spelling):
    assert read(TARGET_DATA.replace("hosp,01,33", f"{spelling},01,33"), **HUB)["outcome"] == [33, 5]


def test_oracle_output():
    body = """location,target_end_date,target,horizon,output_type,output_type_id,oracle_value
01,2023-03-04,hosp,0,cdf,10,0
01,2023-03-04,hosp,0,quantile,NA,33
01,2023-03-04,hosp,1,quantile,NA,33
01,2023-03-04,hosp,0,mean,NA,33
02,2023-03-04,hosp,0,pmf,low,1
02,2023-03-04,hosp,0,sample,NA,4
"""
    assert read(body, **HUB)["outcome"] == [33, 4]
    # Two values for one target both go on to the write, which refuses them.
    assert read(body.replace("mean,NA,33", "mean,NA,34"), **HUB)["outcome"] == [33, 34, 4]


def test_model_output_is_not_taken_for_outcomes():
    assert refusal(MODEL_OUTPUT, **HUB).code == "missing_column"
