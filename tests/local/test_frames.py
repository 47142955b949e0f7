"""The cross-validation frames of forecasting libraries, and comparing from Python."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import tailrank
from tests.local.sheets import DAYS, RETURNS, TIGHT, compare, kinds, pinball, scores, sheet, var_score
from tests.support.api import said

_random = np.random.default_rng(2)
Y = _random.normal(100, 10, 24)
GUESS = Y + _random.normal(0, 5, 24)
LOW, HIGH = GUESS - 6, GUESS + 6
TIMES = np.tile(pd.date_range("2024-01-01", periods=12, freq="MS"), 2)
CUTOFFS = np.tile(pd.date_range("2023-12-01", periods=4, freq="3MS").repeat(3), 2)
KEYS = {"unique_id": np.repeat([1, 2], 12), "ds": TIMES, "cutoff": CUTOFFS, "y": Y}
SQUARED = pytest.approx(np.mean((GUESS - Y) ** 2))
MEAN = ("mean", "pnl")


def quantiles(levels, rows=slice(None)):
    values = {0.5: GUESS} | {levels[0]: LOW, levels[-1]: HIGH}
    score = np.mean([pinball(values[level][rows], Y[rows], level) for level in levels])
    return ("quantiles", levels, "pnl"), pytest.approx(score)


def found(answer):
    return list(zip(kinds(answer), map(scores, answer["comparisons"]), strict=True))


def test_statsforecast():
    models = {"AutoARIMA": GUESS, "AutoARIMA-lo-90": LOW, "AutoARIMA-hi-90": HIGH, "ZeroModel": Y * 0 + 1, "VAR": Y + 1}
    answer, (kind, score) = compare(pd.DataFrame(KEYS | models)), quantiles([0.05, 0.95])
    means = {"VAR": pytest.approx(1), "AutoARIMA": SQUARED, "ZeroModel": pytest.approx(np.mean((Y - 1) ** 2))}
    assert found(answer) == [(MEAN, means), (kind, {"AutoARIMA": score})]
    lanes = [(own["series"], own["horizon"]) for own in answer["comparisons"][0]["diagnostics"]["VAR"]["results"]]
    assert lanes == [(series, horizon) for series in "12" for horizon in (1, 2, 3)]


def test_neuralforecast():
    models = {
        "NHITS-median": GUESS,
        "NHITS-lo-80.0": LOW,
        "NHITS-hi-80.0": HIGH,
        "NHITS-loc": GUESS,
        "NHITS-scale": Y / 9,
    }
    kind, score = quantiles([0.1, 0.5, 0.9])
    assert found(compare(pd.DataFrame(KEYS | models))) == [(kind, {"NHITS": score})]


@pytest.mark.parametrize(("options", "levels"), [({}, [0.1, 0.9]), ({"level": 0.95}, [0.025, 0.975])])
def test_prophet(options, levels):
    frame = pd.DataFrame({"ds": TIMES, "yhat": GUESS, "yhat_lower": LOW, "yhat_upper": HIGH, "y": Y, "cutoff": CUTOFFS})
    answer, (kind, score) = compare(frame[:12].to_csv(), **options), quantiles(levels, slice(12))
    assert found(answer)[1:] == [(kind, {"model": score})]
    assert ("Prophet's default" in said(answer)) == (not options)


def test_autogluon_with_its_targets_apart():
    keys = {"item_id": np.repeat(["a", "b"], 12), "timestamp": TIMES}
    predictions = pd.DataFrame(keys | {"mean": GUESS, "0.1": LOW, "0.5": GUESS, "0.9": HIGH})
    answer = tailrank.compare(predictions.set_index(list(keys)), pd.DataFrame(keys | {"target": Y}))
    kind, score = quantiles([0.1, 0.5, 0.9])
    assert found(answer) == [(MEAN, {"model": SQUARED}), (kind, {"model": score})]


def test_darts(tmp_path):
    def saved(name, columns, rows=slice(4, 12)):
        pd.DataFrame({"Month": TIMES} | columns)[rows].to_csv(tmp_path / name, index=False)
        return tmp_path / name

    series, rows = saved("air.csv", {"#Passengers": Y}, slice(12)), slice(4, 12)
    kind, score = quantiles([0.05, 0.95], rows)
    bands = saved("bands.csv", {"#Passengers_q0.050": LOW, "#Passengers_q0.950": HIGH})
    assert found(compare(series, bands)) == [(kind, {"#Passengers": score})]
    points = [saved(name, {"#Passengers": Y + error}) for name, error in (("theta.csv", 1), ("naive.csv", 2))]
    assert found(compare(*points, series)) == [(MEAN, pytest.approx({"theta": 1, "naive": 4}))]
    draws = saved("draws.csv", {"#Passengers_s0": Y - 1, "#Passengers_s1": Y + 3})
    # The mean distance to the outcome, less half of that between two draws.
    assert list(scores(compare(series, draws)["comparisons"][0]).values()) == pytest.approx([2 - 2 / 2])


def test_a_row_for_each_level_and_levels_after_a_name():
    kind, score = quantiles([0.1, 0.9])
    wide = pd.DataFrame({"store": np.repeat([7, 8], 12), "date": TIMES, "actual": Y, "lgb_0.1": LOW, "lgb_0.9": HIGH})
    long = wide.rename(columns={"lgb_0.1": 0.1, "lgb_0.9": 0.9}).melt(["store", "date", "actual"], var_name="quantile")
    assert found(compare(wide)) == found(compare(long.assign(model="lgb"))) == [(kind, {"lgb": score})]


def test_a_column_of_levels_beside_an_interval_is_its_width():
    frame = pd.DataFrame({"actual": Y, "forecast": GUESS, "lower": LOW, "upper": HIGH, "level": 90})
    kind, score = quantiles([0.05, 0.95])
    assert found(compare(frame)) == [(MEAN, {"model": SQUARED}), (kind, {"model": score})]


def test_another_functional_by_its_components_names():
    frame = pd.DataFrame({"actual": Y, "A mean": GUESS, "A variance": Y * 0 + 25})
    (comparison,) = compare(frame, functional="mean_variance")["comparisons"]
    assert comparison["columns"] == {"A": {"mean": "A mean", "variance": "A variance"}}


def test_nulls_in_a_frame_whose_rows_must_be_told_apart():
    outcomes = [None, *RETURNS[1:]]
    frame = pd.concat(
        sheet({"Method": name, "P&L": outcomes, "VaR 99%": TIGHT, "n": [None] + [1] * 59}) for name in "AB"
    )
    expected = var_score(TIGHT[1:], outcome=RETURNS[1:])
    assert scores(tailrank.compare(frame).comparisons[0]) == {"A": expected, "B": expected}


def test_tables_in_python():
    frame = sheet({"P&L": RETURNS, "<b> VaR 99%": TIGHT})
    columns = {"Date": list(DAYS.date), "P&L": RETURNS, "<b> VaR 99%": TIGHT}
    indexed = frame.set_index("Date").rename_axis(None)
    for tables in ([frame], [indexed], [pl.from_pandas(frame)], [columns], [indexed["P&L"], indexed.iloc[:, 1:]]):
        answer = tailrank.compare(*tables)
        assert scores(answer.comparisons[0]) == {"<b>": var_score(TIGHT)}
        assert [warning["code"] for warning in answer.warnings] == ["assumed_convention"]
    assert "99% VaR of P&L" in repr(answer)
    assert f"1. <b>: {scores(answer.comparisons[0])['<b>']:.6g}\n" in repr(answer)
    assert "&lt;b&gt;" in answer._repr_html_()
    assert "<script" not in answer._repr_html_()
