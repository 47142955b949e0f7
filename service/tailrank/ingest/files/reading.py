"""From a file of any kind to a raw table."""

from dataclasses import replace

import numpy as np

from tailrank.core.errors import TailrankError, shown
from tailrank.ingest import choices
from tailrank.ingest.files.archives import ZIP, unpack
from tailrank.ingest.files.arrow import ARROW_FILE, ARROW_STREAM, read_arrow
from tailrank.ingest.files.cell_values import Values, read_values
from tailrank.ingest.files.cells import Cells, some
from tailrank.ingest.files.charsets import confirm_western, to_utf8
from tailrank.ingest.files.delimited import read_delimited
from tailrank.ingest.files.headers import Vocabulary
from tailrank.ingest.files.json_files import JSON, read_json
from tailrank.ingest.files.long import read_long
from tailrank.ingest.files.old_hubs import in_todays_layout
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.parquet import PARQUET, read_parquet
from tailrank.ingest.files.row_filters import choose, choose_target, observed
from tailrank.ingest.files.rows import at_level, with_broken, without_warm_up
from tailrank.ingest.files.workbook import OLE, read_workbook
from tailrank.ingest.layout import Layout
from tailrank.ingest.observations import choose_observations
from tailrank.ingest.raw import Column, RawTable, check_size
from tailrank.ingest.targets import NEEDS_STEP
from tailrank.ingest.zones import zone_named
from tailrank.settings import Limits


def read_file(
    body: bytes, layout: Layout, options: FileOptions, limits: Limits, media_type: str | None = None
) -> RawTable:
    """The table in a file of CSV, xlsx, Parquet, Arrow or JSON, compressed or not.

    The bytes decide which; `media_type` may add a charset. The table has a column `forecaster` if the file has one,
    and then it holds a single name.
    """
    vocabulary = Vocabulary(layout, options)
    cells = read_cells(body, vocabulary, options, limits, media_type)
    if isinstance(cells, RawTable):
        return read_json_table(cells, layout, options, limits)
    options = options.model_copy(update={"timezone": options.timezone or layout.timezone})
    cells = in_todays_layout(cells, _hub_target(layout, options)) if "value" in cells.columns else cells
    _check_columns(cells, layout, options)
    is_hub = bool(options.format or options.target or "output_type" in cells.columns)
    cells, targets = choose_target(cells, _hub_target(layout, options), is_hub=is_hub or "value" in cells.columns)
    cells = choose(cells, "forecaster", options.forecaster)
    is_hub |= "target" in cells.columns
    if "value" in cells.columns:
        values = read_long(cells, vocabulary, options, limits)
    elif layout.holds == "outcomes" and is_hub:
        values = read_values(cells := observed(cells, layout.functional), vocabulary, options, limits)
    else:
        cells = at_level(cells, layout) if "level" in cells.columns else cells
        values = without_warm_up(read_values(cells, vocabulary, options, limits), cells, layout)
    table = replace(raw_table(with_broken(values, cells.broken), cells), hub_targets=targets)
    return _with_times(table, layout, options, limits, is_hub)


def read_json_table(table: RawTable, layout: Layout, options: FileOptions, limits: Limits) -> RawTable:
    """The rows of a JSON table that count, chosen as a file's are."""
    if layout.holds != "outcomes" or layout.of_model:
        table = choices.choose_forecaster(table, options.forecaster, limits)
    return _with_times(choices.choose_target(table, layout.hub_target, limits), layout, options, limits, False)


def _with_times(table: RawTable, layout: Layout, options: FileOptions, limits: Limits, is_hub: bool) -> RawTable:
    """The table under the options `shift` and `release`, with one vintage of each outcome."""
    table = replace(table, shift=options.shift)
    if layout.holds == "outcomes" and not layout.of_model:
        zone, dated = zone_named(options.timezone or layout.timezone or "UTC"), not options.ignores_as_of
        return choose_observations(table, layout, zone, options.release, limits, dated=dated, hub=is_hub)
    if options.release is not None:
        raise TailrankError("invalid_parameter", "Only outcomes have releases.", parameter="release")
    return table


def _hub_target(layout: Layout, options: FileOptions) -> str | None:
    asked, own = options.target, layout.hub_target
    if asked is not None and own is not None and choices.folded_target(asked) != choices.folded_target(own):
        detail = f"The competition's 'hub_target' is {shown(own)}, so it takes no rows of {shown(asked)}."
        raise TailrankError("other_target", detail, parameter="target")
    return own or asked


def read_cells(
    body: bytes, vocabulary: Vocabulary, options: FileOptions, limits: Limits, media_type: str | None = None
) -> Cells | RawTable:
    """A file's cells, in at least one row; or the table of a JSON file that needs no interpreting."""
    body = unpack(body, limits)
    if body.startswith(PARQUET):
        cells = read_parquet(body, vocabulary, limits)
    elif body.startswith((ARROW_FILE, ARROW_STREAM)):
        cells = read_arrow(body, vocabulary, limits)
    elif body.startswith((ZIP, OLE)):
        cells = read_workbook(body, vocabulary, options.sheet, limits)
    else:
        text, assumed = to_utf8(body, options.encoding, media_type, limits)
        if JSON.match(text):
            return read_json(body if assumed else text, vocabulary, options, limits)
        cells = read_delimited(text, vocabulary, options, limits)
        if assumed and cells.size:
            confirm_western(cells, body)
    if cells.broken and not cells.size:
        faults = [replace(fault, row=row) for row, fault in enumerate(cells.broken)]
        raise TailrankError("invalid_rows", f"No row is valid. {faults[0].detail}", errors=faults)
    check_size(cells.size + len(cells.broken), limits)
    return cells


def _check_columns(cells: Cells, layout: Layout, options: FileOptions) -> None:
    needed = ["time"] if layout.holds != "data" or "value" in cells.columns else []
    if needed and "time" not in cells.columns and "origin" in cells.columns:
        if not layout.has_step:
            raise TailrankError("missing_column", NEEDS_STEP)
        needed = []
    if layout.holds != "outcomes" and "value" not in cells.columns:
        needed += layout.functional.names
    if layout.of_model:
        needed.append("pit" if "pit" in cells.columns else "risk_theoretical")
    elif layout.holds != "forecasts":
        needed.append("outcome")
    if options.target is not None and "target" not in cells.columns:
        detail = (
            f"The file has no column 'target', so nothing shows that its rows are of {shown(options.target)}. Name the "
            "column with column=target:HEADER or its folder with partition=target=NAME, or leave target= out."
        )
        raise TailrankError("missing_column", detail, parameter="target")
    if missing := [name for name in needed if name not in cells.columns]:
        present = some([*cells.columns, *cells.unused], 12) or "no named ones"
        detail = (
            f"The file needs the column(s) {some(missing)}. It has {present}. "
            f"If one of them is {missing[0]}, say which with column={missing[0]}:HEADER."
        )
        raise TailrankError("missing_column", detail, parameter="column")


def raw_table(values: Values, cells: Cells) -> RawTable:
    lines, own_lines = values.lines, values.own_lines

    def locate(row: int, field: str) -> tuple[None, int | None]:
        return None, None if lines is None else int(own_lines.get(field, lines)[row])

    # Unused columns are there only to be named in a warning.
    blank = np.broadcast_to(np.nan, values.size)
    columns: dict[str, Column] = {**values.coded, **values.numbers, **dict.fromkeys(cells.unused, blank)}
    breaches = [breach for breach in values.breaches if breach.rows.any()]
    return RawTable(columns, values.size, locate, breaches=breaches, notices=cells.notices)
