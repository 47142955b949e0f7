"""The regulatory backtest of 500 desks with ten years of history, beside the same desks with one year."""

from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks.harness import Row, compare, show
from tests.support.api import Api, Contest, ok
from tests.support.banks import LEVELS
from tests.support.servers import Server

DESKS, DAYS, YEARS, RUNS = 500, 250, 10, 3
NAMES = [f"desk {number:03}" for number in range(DESKS)]
AMBER_SHARE = 0.05


def send_year(bank: Contest, year: int) -> None:
    """The year that ends so many years before the reporting date. Some desks' attribution is amber throughout."""
    random, size = np.random.default_rng(year), DESKS * DAYS
    days = np.busday_offset("2024-12-31", np.arange(1 - DAYS, 1) - year * DAYS)
    pnl = random.standard_normal(size)
    noise = np.repeat(np.where(np.arange(DESKS) < AMBER_SHARE * DESKS, 0.83, 0.1), DAYS)
    theoretical = (pnl + noise * random.standard_normal(size)) / np.hypot(1, noise)
    tables = {
        "submissions?forecaster=model": {"q0.975": np.full(size, 1.96), "q0.99": np.full(size, 2.33)},
        "outcomes": {"outcome": pnl, "hypothetical": pnl, "risk_theoretical": theoretical},
    }
    for route, columns in tables.items():
        file = pa.BufferOutputStream()
        parquet.write_table(pa.table({"series": np.repeat(NAMES, DAYS), "time": np.tile(days, DESKS)} | columns), file)
        ok(bank.api.post(f"{bank.path}/{route}", content=file.getvalue().to_pybytes()))


def read(bank: Contest, **query: Any) -> Any:
    return bank.get("basel", **query)


def write_and_read(bank: Contest, **query: Any) -> Any:
    """After a write, the window is read from the database again."""
    ok(bank.outcomes([{"series": NAMES[0], "time": "2024-12-31", "outcome": 0}]))
    return read(bank, **query)


def same_counts(*answers: Any) -> None:
    long, short = ([each["levels"][0]["exceptions"] for each in ok(answer)["results"]] for answer in answers)
    assert long == short
    assert len(long) == DESKS


def rows() -> list[Row]:
    terms = {"rule_book": "eu_frtb", "calendar": "weekdays", "series_info": {name: {"role": "desk"} for name in NAMES}}
    with TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/bank.db") as server, Api(server.url) as api:
        # The test client's check against the schema is no part of the work.
        api.event_hooks = {}
        old, young, spare = (api.create(LEVELS, **terms) for _ in range(3))
        for bank in (young, spare):
            send_year(bank, 0)
        # What a process does only once would otherwise fall on whichever bank is read first.
        ok(read(spare))
        for year in reversed(range(YEARS)):
            send_year(old, year)
        calls = {
            "first call": (read, 1),
            "after a day's P&L": (write_and_read, RUNS),
            "after a day's P&L, `points=0`": (partial(write_and_read, points=0), RUNS),
        }
        return [
            compare(
                f"`GET /basel`, {DESKS} desks with {YEARS} years: {name}",
                "one year",
                ours=partial(call, old),
                theirs=partial(call, young),
                check=same_counts,
                runs=runs,
            )
            for name, (call, runs) in calls.items()
        ]


if __name__ == "__main__":
    show(rows())
