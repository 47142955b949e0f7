"""The files in tests/cases. Model A has one exception in four days and a pinball score of 132.75; B none, and 13.75."""

from pathlib import Path

import pytest

from tests.local.sheets import compare, kinds, scores
from tests.support.api import said

CASES = Path(__file__).parents[1] / "cases"
A, B = 132.75, 13.75
BANK, MEAN = ("var", 0.99, "bank"), ("mean", "pnl")
EXPECTED = {
    "wide.csv": [(BANK, {"B": B, "A": A})],
    "split-outcomes.csv split-forecasts.csv": [(BANK, {"B": B, "A": A})],
    "merged-header.xlsx": [(BANK, {"B": B, "A": A})],
    "level-suffix.csv": [(BANK, {"model": A})],
    "value-not-var.csv": [(BANK, {"model": A})],
    "other-language.csv": [(BANK, {"model": A})],
    "tail-level.csv": [(BANK, {"model": A}), (("var", 0.95, "bank"), {"model": 222.5})],
    "negative-var.csv": [(("var", 0.01, "pnl"), {"a": A})],
    "own-outcomes.csv": [(BANK, {"East": A}), (BANK, {"West": 16.5})],
    "cutoff.csv": [(MEAN, {"model": 4.75})],
    "y.csv": [(MEAN, {"model": 4.75})],
    "item-id.csv": [(MEAN, {"model": 4.75})],
    "bare-quantiles.csv": [(("quantiles", [0.1, 0.5, 0.9], "pnl"), {"model": 7.4 / 12})],
    "intervals.csv": [(("quantiles", [0.1, 0.9], "pnl"), {"A": 0.4875})],
    "crossing.csv": [(MEAN, {"A": 4.75}), (("quantiles", [0.1, 0.9], "pnl"), {"A": 0.7875})],
}


@pytest.mark.parametrize("names", EXPECTED)
def test_without_any_option(names):
    answer = compare(*(CASES / name for name in names.split()))
    found = list(zip(kinds(answer), map(scores, answer["comparisons"]), strict=True))
    assert found == [(kind, pytest.approx(own)) for kind, own in EXPECTED[names]]
    assert [list(own) for _, own in found] == [list(own) for _, own in EXPECTED[names]]


@pytest.mark.parametrize(
    "name",
    ["model-column.csv", "warm-up.csv", "mixed-units.csv", "write-table.txt", "dash-zero.csv", "repeated-header.csv"],
)
def test_with_the_level(name):
    (comparison,) = compare(CASES / name, level=0.99)["comparisons"]
    assert list(scores(comparison).values()) == pytest.approx([B, A] if name == "model-column.csv" else [A])


@pytest.mark.parametrize(
    ("name", "text"),
    [("other-language.csv", "'Giorno' as the time, 'Risultato' as the outcome"), ("crossing.csv", "line 3")],
)
def test_what_is_said(name, text):
    assert text in said(compare(CASES / name))


@pytest.mark.parametrize(
    ("name", "lanes"), [("cutoff.csv", [("north", 1), ("north", 2)]), ("item-id.csv", [("north", 1), ("south", 1)])]
)
def test_series_and_horizons(name, lanes):
    results = compare(CASES / name)["comparisons"][0]["diagnostics"]["model"]["results"]
    assert [(own["series"], own["horizon"], own["n"]) for own in results] == [(*lane, 2) for lane in lanes]


def test_an_older_hubs_file_beside_its_truth():
    answer = compare(CASES / "old-hub.csv", "location,date,observation\n01,2024-03-16,11")
    assert list(map(scores, answer["comparisons"])) == [{"model": pytest.approx((0.3 + 0.5 + 0.3) / 3)}]
    assert answer["comparisons"][0]["diagnostics"]["model"]["results"][0]["horizon"] == 2
