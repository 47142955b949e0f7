"""Reads a file to the end, as a write does, and gives plain lists to compare."""

import io
from types import SimpleNamespace

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError
from tailrank.ingest.files import FileOptions, read_file
from tailrank.ingest.layout import Layout
from tailrank.ingest.reader import TableReader
from tailrank.ingest.times import TimeType
from tailrank.settings import Limits

MEAN = Definition.parse({"type": "mean"}).functional
VAR = Definition.parse({"type": "var", "level": 0.99}, None, "bank").functional
VAR_ES = Definition.parse({"type": "var_es", "level": 0.025}, None, "pnl").functional
QUARTILES = Definition.parse({"type": "quantiles", "levels": [0.25, 0.5, 0.75]}).functional
DISTRIBUTION = Definition.parse({"type": "distribution"}).functional
LIMITS = Limits()


def read(body, holds="outcomes", functional=MEAN, times="date", limits=LIMITS, media_type=None, **options):
    body = body.encode() if isinstance(body, str) else body
    layout = Layout(holds, functional, times and TimeType(times))
    reader = TableReader(read_file(body, layout, FileOptions(**options), limits, media_type), limits)
    series = reader.series()
    table = SimpleNamespace(series=[series[row] for row in range(reader.size)])
    if reader.has("time") or holds != "data":
        time_type = layout.time_type or reader.time_type()
        table.time = time_type.show_all(reader.times(time_type))
    if holds != "outcomes":
        table.horizon = reader.horizons(1).tolist()
        table.forecast = [row[~np.isnan(row)].tolist() for row in reader.forecasts(functional)]
    if holds != "forecasts":
        table.outcome = reader.numbers("outcome").tolist()
    reader.faults.raise_if_any()
    reader.ignore("forecaster", "target", "as_of")
    return Table(vars(table), {notice.code: notice.detail for notice in reader.notices()}, reader.notices())


class Table(dict):
    def __init__(self, columns, warnings, notices):
        super().__init__(columns)
        self.warnings = warnings
        self.said = " ".join(notice.detail for notice in notices)


def refusal(body, *args, **options):
    with pytest.raises(TailrankError) as caught:
        read(body, *args, **options)
    return caught.value


def places(error):
    return [(fault.line, fault.field, fault.code) for fault in error.errors]


def as_parquet(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


def as_arrow(table, writer=pa.ipc.new_file, compression=None):
    file = io.BytesIO()
    with writer(file, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as opened:
        opened.write_table(table, max_chunksize=max(len(table) // 2, 1))
    return file.getvalue()


def as_xlsx(hidden=(), **sheets):
    """A sheet is a list of rows, or its cells by address."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        if isinstance(rows, dict):
            for address, value in rows.items():
                sheet[address] = value
        else:
            for row in rows:
                sheet.append(row)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()
