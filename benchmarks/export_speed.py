"""The exports of a hub-sized competition, fetched over HTTP, beside pyarrow's writing of the same table to memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks import hub_workload, workload
from benchmarks.harness import Row, compare, show
from tests.support.servers import Server

FORMATS = {
    "CSV": ("text/csv", csv.write_csv, csv.read_csv),
    "Parquet": ("application/vnd.apache.parquet", parquet.write_table, parquet.read_table),
}


def forecasts() -> pa.Table:
    """What an export must hold, from the numbers that were sent. Revision 1 brought the outcomes."""
    targets, tables = hub_workload.targets(), []
    count, components = len(targets["time"]), [f"q{level:g}" for level in hub_workload.LEVELS]
    for model in range(hub_workload.MODELS):
        columns = {
            "forecaster": [hub_workload.forecaster(model)] * count,
            "series": targets["series"],
            "time": np.array(targets["time"], "datetime64[D]"),
            "horizon": np.full(count, 1),
            **dict(zip(components, hub_workload.quantiles(model).T, strict=True)),
            "revision": np.full(count, 2 + model),
            "late": np.full(count, False),
        }
        tables.append(pa.table(columns))
    return pa.concat_tables(tables).combine_chunks()


def download(server: Server, route: str, media_type: str) -> bytes:
    response, content = workload.Connection(server.port).ask("GET", route, Accept=media_type)
    assert response.status == 200, content
    return content


def written(write: Callable[..., None], table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    write(table, sink)
    return sink.getvalue()


def check(read: Callable[..., pa.Table], ours: bytes, theirs: Any) -> None:
    assert read(pa.BufferReader(ours)).equals(read(pa.BufferReader(theirs)))


def measure(database: str, table: pa.Table) -> Iterator[Row]:
    with workload.database_urls(database) as (url, _), Server(url) as server:
        route = f"{hub_workload.load(server)}/forecasts"
        for name, (media_type, write, read) in FORMATS.items():
            row = compare(
                f"{name} export of {len(table):,} forecasts of {len(hub_workload.LEVELS)} quantiles",
                f"pyarrow's `{write.__name__}`",
                ours=partial(download, server, route, media_type),
                theirs=partial(written, write, table),
                check=partial(check, read),
                runs=3,
            )
            yield replace(row, column=database)


def rows() -> list[Row]:
    table = forecasts()
    return [row for database in workload.DATABASES for row in measure(database, table)]


if __name__ == "__main__":
    show(rows())
