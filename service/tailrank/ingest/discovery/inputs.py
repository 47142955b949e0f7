"""The cells of all the files: a workbook's sheets apart, and files that continue each other as one."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.errors import Notice, TailrankError
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.discovery.vocabulary import KEYS, OpenVocabulary
from tailrank.ingest.files.cells import Cells, check_extent, on_lines
from tailrank.ingest.files.reading import read_cells
from tailrank.ingest.files.typed import cells_of_table
from tailrank.settings import Limits

FILE = "\0file"
"""The column that says which file a row is from, where several were joined."""


@dataclass(frozen=True)
class Input:
    """A file's bytes, or a pyarrow table. Its `name` tells its models from those of another file."""

    content: Any
    name: str = ""
    media_type: str | None = None
    partition: tuple[str, ...] = ()


@dataclass(frozen=True)
class Loaded:
    """A table's cells. `headers` gives each column's, and `stem` is the bare name of its file or its sheet."""

    name: str
    stem: str
    cells: Cells
    headers: dict[str, str]
    met: set[str]

    def file_of(self, row: int) -> str:
        return str(self.cells.columns[FILE][row].as_py()) if FILE in self.cells.columns else self.name


def load(inputs: Sequence[Input], options: DiscoveryOptions, limits: Limits, notices: list[Notice]) -> list[Loaded]:
    alike: dict[frozenset[tuple[str, str]], list[Loaded]] = {}
    rows = values = 0
    for source in inputs:
        with about(source.name if len(inputs) > 1 else "", notices) as said:
            for own in _sheets(source, options, limits):
                said += own.cells.notices
                own.cells.notices.clear()
                check_extent(
                    rows := rows + own.cells.size, values := values + own.cells.size * len(own.headers), limits
                )
                shape = frozenset((name, str(column.type)) for name, column in own.cells.columns.items())
                alike.setdefault(shape, []).append(own)
    return [own for group in alike.values() for own in _continued(group)]


@contextmanager
def about(name: str, notices: list[Notice]) -> Iterator[list[Notice]]:
    """A place for the notices about one of several files. They and any refusal then start with its name."""
    said: list[Notice] = []
    try:
        yield said
    except TailrankError as error:
        error.detail = f"{name}: {error.detail}" if name else error.detail
        error.args = (error.detail,)
        raise
    for notice in said:
        notices.append(
            replace(notice, detail=f"{name}: {notice.detail}") if name and notice.code != "assumed_columns" else notice
        )


def _sheets(source: Input, options: DiscoveryOptions, limits: Limits) -> list[Loaded]:
    """A file's table, and those on other sheets that have what it lacks."""
    options = options.model_copy(update={"partition": [*source.partition, *options.partition]})
    first = _load(source, options, limits)
    if not first.cells.sheets:
        return [first]
    sheets = [_load(source, options.model_copy(update={"sheet": sheet}), limits) for sheet in first.cells.sheets]
    sheets[0].cells.warn("assumed_sheet", f"Joined the sheets {', '.join(first.cells.sheets)}; sheet= names just one.")
    return [replace(own, name=sheet, stem=sheet) for own, sheet in zip(sheets, first.cells.sheets, strict=True)]


def _load(source: Input, options: DiscoveryOptions, limits: Limits) -> Loaded:
    vocabulary = OpenVocabulary(options)
    if isinstance(source.content, bytes):
        cells = read_cells(source.content, vocabulary, options, limits, source.media_type)
    else:
        cells = cells_of_table(source.content, vocabulary, limits)
    if not isinstance(cells, Cells):
        raise TailrankError("invalid_file", "This is a request's body. Send the table that it holds.")
    if cells.broken and options.on_invalid == "reject":
        detail = f"{len(cells.broken):,} row(s) can't be read; on_invalid=skip leaves them out."
        raise TailrankError("invalid_rows", detail, errors=cells.broken)
    if cells.broken:
        lines = on_lines(np.array([fault.line for fault in cells.broken]))
        cells.warn("skipped_rows", f"Skipped {lines}. {cells.broken[0].detail}")
    stem = re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", PurePath(source.name).name)
    return Loaded(source.name, stem, cells, vocabulary.headers, vocabulary.met)


def _continued(group: list[Loaded]) -> list[Loaded]:
    """Files with the same columns as one, unless two have a row about the same thing: those are two models'."""
    first = group[0]
    if len(group) == 1 or "time" not in first.cells.columns:
        return group
    names = [name for name in KEYS if name in first.cells.columns]
    keys = [pc.unique(pc.binary_join_element_wise(*map(own.cells.text, names), "\0")) for own in group]
    if len(pc.unique(pa.chunked_array(keys))) < sum(map(len, keys)):
        return group
    parts = [own.cells for own in group]
    columns = {
        name: pa.chunked_array([chunk for own in parts for chunk in own.columns[name].chunks])
        for name in first.cells.columns
    }
    sizes = [own.size for own in parts]
    files = pa.DictionaryArray.from_arrays(np.repeat(np.arange(len(parts)), sizes), [own.name for own in group])
    lines = [own.lines for own in parts if own.lines is not None]
    cells = replace(
        first.cells,
        columns=columns | {FILE: pa.chunked_array([files])},
        size=sum(sizes),
        lines=np.concatenate(lines) if len(lines) == len(parts) else None,
        comma_separated=all(own.comma_separated for own in parts),
    )
    return [replace(first, name=f"{first.name} and {len(group) - 1:,} more", cells=cells)]
