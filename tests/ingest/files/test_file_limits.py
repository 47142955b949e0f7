"""Small files that stand for huge ones are refused before they have grown."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tailrank.settings import MIB, Limits
from tests.ingest.files.reading import DISTRIBUTION, as_parquet, as_xlsx, read, refusal

SMALL = Limits(max_body_bytes=MIB, max_rows=1000, max_values=10_000, max_samples=100)
ROWS = 1000


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def with_series(series, **options):
    return as_parquet({"series": series, "time": range(ROWS), "outcome": range(ROWS)}, compression="zstd", **options)


def with_false_footer():
    """The footer of a file with short names, after the pages of one with long names."""
    options = {"use_dictionary": False, "write_statistics": False}
    large, small = (
        as_parquet({"series": [name] * 2, "time": [1, 2], "outcome": [1, 2]}, compression="zstd", **options)
        for name in ("a" * 20 * MIB, "a")
    )
    footer = pq.read_metadata(io.BytesIO(small)).serialized_size + 8
    return large + small[-footer:]


BOMBS = {
    "gzip": (lambda: gzip.compress(bytes(MIB)) * 500, "max_body_bytes"),
    "gzip in gzip": (lambda: gzip.compress(gzip.compress(bytes(MIB)) * 500), "max_body_bytes"),
    "zip": (lambda: zipped({"a.csv": bytes(20 * MIB)}), "max_body_bytes"),
    "xlsx": (lambda: zipped({"xl/workbook.xml": bytes(20 * MIB)}), "max_body_bytes"),
    "xlsx with a far cell": (lambda: as_xlsx(Data={"A1": "time", "XFD1048576": 1}), "max_body_bytes"),
    "xlsx of 3 GB in memory": (lambda: as_xlsx(Data={"A1": "time", "CP1000000": 1}), "max_body_bytes"),
    "xlsx with one long text": (lambda: as_xlsx(Data=[["a" * 30_000]] * 100), "max_body_bytes"),
    "code page": (lambda: b"\x80" * MIB, "max_body_bytes"),
    "rows": (lambda: b"time,outcome\n" + b"1,1\n" * 1001, "max_rows"),
    "empty lines": (lambda: b"time,outcome\n" + b"\n" * 500_000 + b"1,1", "max_rows"),
    "cells in a line": (lambda: b"time,outcome\n1,1" + b"," * 500_000, "max_values"),
    "short rows under a wide header": (lambda: b"time,outcome" + b",a" * 1000 + b"\n1,1" * 1000, "max_values"),
    "Parquet rows": (lambda: as_parquet({"time": np.zeros(10**6), "outcome": np.zeros(10**6)}), "max_rows"),
    "Parquet dictionary": (
        lambda: with_series(pa.DictionaryArray.from_arrays([0] * ROWS, ["a" * 500_000]), store_schema=False),
        "max_body_bytes",
    ),
    "Parquet prefixes": (
        lambda: with_series(
            ["a" * 30_000] * ROWS, use_dictionary=False, column_encoding={"series": "DELTA_BYTE_ARRAY"}
        ),
        "max_body_bytes",
    ),
    "Parquet with a false footer": (with_false_footer, "max_body_bytes"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_refused_in_little_memory(name):
    make, limit = BOMBS[name]
    body = make()
    assert len(body) <= SMALL.max_body_bytes
    system = pa.default_memory_pool()
    pool = pa.proxy_memory_pool(system)
    POOLS.append(pool)
    pa.set_memory_pool(pool)
    tracemalloc.start()
    try:
        error = refusal(body, times="index", limits=SMALL)
        peak = tracemalloc.get_traced_memory()[1] + pool.max_memory()
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(system)
    assert error.status == 413
    assert limit.upper() in error.detail
    assert peak < 12 * MIB


# A pool must outlive the buffers that came from it.
POOLS = []


def test_the_limit_on_rows_counts_data_only():
    assert len(read("Title\ntime,outcome\n" + "1,1\n\n" * 1000, times="index", limits=SMALL)["time"]) == 1000


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("time,samples\n1," + "1 " * 101, "too_many_samples"),
        ("time,samples\n1," + "1 " * 100 + "\n2,1 2" * 200, "too_many_values"),
        ("time,sample_id,value" + "".join(f"\n1,{draw},1" for draw in range(101)), "too_many_samples"),
        (as_parquet({"time": [1], "samples": [np.zeros(100_000)]}), "too_many_values"),
    ],
    ids=["cell", "padding", "long", "parquet"],
)
def test_limits_on_samples(body, code):
    assert refusal(body, "forecasts", DISTRIBUTION, "index", limits=SMALL).code == code


def test_a_name_of_a_million_accents_is_refused_as_too_long():
    error = refusal("series,time,outcome\na" + "\u0301\u0316" * 500_000 + ",2024-01-03,1")
    assert "TAILRANK_MAX_NAME_LENGTH" in error.errors[0].detail


def test_too_many_columns():
    assert "16,384" in refusal("time,outcome" + ",a" * 20_000 + "\n2024-01-03,1").detail


def test_many_sheets_are_not_searched():
    body = as_xlsx(Data=[["time", "outcome"], [1, 2]], **{f"Notes {number}": [["a"]] for number in range(30)})
    assert refusal(body, times="index").code == "ambiguous_sheet"
    assert read(body, times="index", sheet="Data")["outcome"] == [2]


def test_compressions_that_cannot_be_bounded_are_refused():
    assert "deflate" in refusal(zipped({"a.csv": "time,outcome\n1,1"}, zipfile.ZIP_BZIP2)).detail
