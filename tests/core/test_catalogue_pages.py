"""The catalogue and the page on adding a functional stay true."""

import re
from pathlib import Path

import pytest

from tailrank import Definition
from tailrank.core.functionals import FUNCTIONALS

DOCS = Path(__file__).parents[2] / "docs"


def names_defined_on(page):
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    names = {"__name__": __name__}
    exec(code, names)
    return names


def test_the_catalogue_has_a_row_for_every_functional_and_score():
    page = (DOCS / "reference/catalogue.md").read_text(encoding="utf-8")
    types = {*FUNCTIONALS, *(score.type for functional in FUNCTIONALS.values() for score in functional.scores)}
    assert [name for name in types if f"| `{name}` |" not in page] == []


def test_the_notebook_example_runs():
    names = names_defined_on("reference/catalogue.md")
    assert names["definition"].estimate(names["pnl"]).tolist() == [2.9, 2.9]


def test_the_example_functional_works_once_it_is_registered(monkeypatch):
    monkeypatch.setitem(FUNCTIONALS, "interval", names_defined_on("adding-a-functional.md")["Interval"])
    definition = Definition.parse({"type": "interval", "coverage": 0.8})
    assert definition.scores({"lower": [1], "upper": [3]}, [5]) == pytest.approx([(0.1 * 4 + 0.9 * 2) / 2])
    assert definition.estimate(range(1, 101)).tolist() == [10, 90]
