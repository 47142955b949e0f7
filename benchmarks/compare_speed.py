"""`tailrank compare`: a small file as a whole command, and a large one beside reading it with pandas."""

import io
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import tailrank
from benchmarks.harness import Row, compare, show
from tailrank.analyses.compare import CompareQuery, compare_lineups
from tailrank.ingest.discovery import Input, discover
from tailrank.settings import Limits


def sheet(desks: int, days: int, models: int) -> bytes:
    random = np.random.default_rng(0)
    scales = np.exp(random.normal(0, 0.3, desks * days))
    columns = {"Desk": np.repeat([f"desk {number}" for number in range(desks)], days)} if desks > 1 else {}
    columns["Date"] = np.tile(pd.bdate_range("2000-01-03", periods=days).strftime("%Y-%m-%d"), desks)
    columns["P&L"] = (1e5 * scales * random.standard_normal(len(scales))).round(2)
    for model in range(models):
        columns[f"VaR_99_M{model}"] = (2.33e5 * scales * np.exp(random.normal(0, 0.05 * model, len(scales)))).round(2)
    return pd.DataFrame(columns).to_csv(index=False).encode()


def python(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout


def check_printed(printed: str, _: str) -> None:
    assert all(f" M{model} " in printed for model in range(10)), printed


def small() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "var.csv")).write_bytes(sheet(1, 2500, 10))
        return compare(
            "`tailrank compare`, 2,500 days of 10 models",
            "importing pandas and scipy.stats",
            ours=partial(python, "-m", "tailrank", "compare", str(path)),
            theirs=partial(python, "-c", "import pandas, scipy.stats"),
            check=check_printed,
            runs=3,
        )


def large() -> Row:
    body, query = sheet(400, 2500, 2), CompareQuery(points=0)
    found = discover([Input(body)], query, Limits())

    def read_and_analyse() -> pd.DataFrame:
        compare_lineups(found, query)
        return pd.read_csv(io.BytesIO(body))

    def check(answer: dict, frame: pd.DataFrame) -> None:
        errors = -frame["P&L"] - frame["VaR_99_M0"]
        best = answer["comparisons"][0]["leaderboard"]["entries"][0]
        np.testing.assert_allclose(best["score"], np.maximum(0.99 * errors, -0.01 * errors).mean())

    ours = partial(tailrank.compare, body, points=0)
    work = "`tailrank.compare`, 1,000,000 rows of 2 models"
    return compare(work, "`read_csv` and the analysis alone", ours=ours, theirs=read_and_analyse, check=check, runs=1)


def rows() -> list[Row]:
    return [small(), large()]


if __name__ == "__main__":
    show(rows())
