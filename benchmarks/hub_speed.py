"""A hub's season: its import beside pyarrow's read of the same files, and its table by horizon beside the plain one."""

import itertools
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks import workload
from benchmarks.harness import Row, compare, show, timed
from tailrank.client import Client
from tests.support.hubs import TARGET, Hub
from tests.support.servers import ADMIN_KEY, Server

MODELS, PLACES, WEEKS, HORIZONS = 50, 53, 30, (0, 1, 2, 3)
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


def write_season(folder: Path) -> list[Path]:
    hub = Hub(folder, [f"{place:02}" for place in range(PLACES)], WEEKS, HORIZONS, LEVELS)
    hub.configure()
    hub.observe()
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    for week, origin in enumerate(hub.origins):
        rows = hub.round(week).astype({"reference_date": str, "target_end_date": str})
        table = pa.Table.from_pandas(rows.drop(columns="value"))
        # A few models miss some weeks, so that the pairs have overlaps of their own.
        for model in (model for model in range(MODELS) if model != 2 * week + 1):
            shifts = np.repeat(hub.random.gamma(2, 1 + model / 20, len(rows) // len(LEVELS)), len(LEVELS))
            own = table.append_column("value", pa.array(rows.value + shifts))
            pyarrow.csv.write_csv(own, hub.path(f"model-output/m{model}/{origin:%F}-m{model}.csv"), options)
    return sorted(folder.glob("model-output/*/*.csv"))


def check(grouped: Any, plain: Any) -> None:
    assert len(plain["entries"]) == MODELS
    assert sum(group["n_targets"] for group in grouped["groups"]) == plain["n_targets"]


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, workload.database_urls("SQLite") as (url, _), Server(url) as server:
        files = write_season(Path(folder))
        reading, lines = timed(lambda: sum(len(pyarrow.csv.read_csv(path)) for path in files))
        with Client(server.url, ADMIN_KEY) as client:
            load = partial(client.import_hub, folder, "season", TARGET, baseline="m0")
            (first, report), (second, again) = timed(load), timed(load)
            assert (report["forecasts"] * len(LEVELS), again["revision"]) == (lines, report["revision"])
            years = itertools.count(2100)

            def table(**query: str) -> Any:
                """Each selection differs, so that none is remembered."""
                return client.competition("season").leaderboard(to=f"{next(years)}-01-01", **query)

            table()
            by_horizon = partial(table, by="horizon")
            return [
                Row(f"Import of a hub's season, {lines:,} lines", "pyarrow's read", first, reading),
                Row("The same again, with nothing changed", "pyarrow's read", second, reading),
                compare("Its table by horizon", "the plain table", ours=by_horizon, theirs=table, check=check, runs=3),
            ]


if __name__ == "__main__":
    show(rows())
