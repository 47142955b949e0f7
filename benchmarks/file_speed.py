"""Reading a CSV file into checked arrays, beside pyarrow's bare parse of the same rows."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Row, compare, show
from tailrank.core.arrays import Floats
from tailrank.core.definition import Definition
from tailrank.ingest.files import FileOptions, read_file
from tailrank.ingest.layout import Layout
from tailrank.ingest.reader import TableReader
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits

SERIES, DAYS = 100, 2000
FUNCTIONAL = Definition.parse({"type": "var_es", "level": 0.025}, None, "pnl").functional


def forecasts() -> pd.DataFrame:
    var = -np.random.default_rng(0).random(SERIES * DAYS)
    series = np.repeat([f"desk {number}" for number in range(SERIES)], DAYS)
    times = np.tile(pd.date_range("2000-01-01", periods=DAYS), SERIES)
    return pd.DataFrame({"series": series, "time": times, "var": var, "es": 1.25 * var})


def read(body: bytes) -> Floats:
    limits = Limits()
    reader = TableReader(read_file(body, Layout("forecasts", FUNCTIONAL, TimeType.DATE), FileOptions(), limits), limits)
    reader.series()
    reader.times(TimeType.DATE)
    values = reader.forecasts(FUNCTIONAL)
    reader.faults.raise_if_any()
    return values


def check(ours: Floats, theirs: pa.Table) -> None:
    np.testing.assert_array_equal(ours, np.column_stack([theirs["var"], theirs["es"]]))


def rows() -> list[Row]:
    frame = forecasts()
    clean = frame.to_csv(index=False).encode()
    files = {
        "clean": clean,
        "decimal commas and dotted dates": frame.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode(),
        "with an uneven row": clean + b"# end\n",
    }
    return [
        compare(
            f"{len(frame):,} CSV rows, {name}",
            "pyarrow",
            ours=partial(read, body),
            theirs=lambda: pyarrow.csv.read_csv(io.BytesIO(clean), pyarrow.csv.ReadOptions(use_threads=False)),
            check=check,
        )
        for name, body in files.items()
    ]


if __name__ == "__main__":
    show(rows())
