"""Cells that hold a list of samples, as JSON, Python, numpy, R or PostgreSQL write one."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.arrays import Floats, Ints
from tailrank.core.domains import Breach
from tailrank.core.errors import shown
from tailrank.ingest.files.cells import Arrow, as_text, check_extent, matches
from tailrank.ingest.files.numerals import PLAIN
from tailrank.refusals import TooLarge
from tailrank.settings import MIB, Limits

_SEPARATED = "|".join(rf"{PLAIN}(?:{gap}{PLAIN})*" for gap in (r"\s*,\s*", r"\s*[;|]\s*", r"\s+"))
_LIST = rf"\s*(?:(?:c?\(|[\[{{])\s*(?:{_SEPARATED})\s*[)\]}}]|{_SEPARATED})\s*"
_BLOCK_BYTES = 4 * MIB
_DECIMAL_COMMA = r"\s*[-+]?[\d.]*\d,\d+\s*"


def read_samples(column: Arrow, name: str, limits: Limits) -> tuple[Floats, list[Breach]]:
    """A row of samples per cell, padded with NaN."""
    if pa.types.is_list(column.type):
        lists = column
    else:
        chunks: list[Arrow] = []
        step = max(len(column) * _BLOCK_BYTES // (column.nbytes + 1), 1)
        for start in range(0, len(column), step):
            chunks += _split(as_text(column[start : start + step]), limits).chunks
            check_extent(0, sum(len(chunk.values) for chunk in chunks), limits)
        lists = pa.chunked_array(chunks)
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    matrix = empty_matrix(lengths, name, limits)
    filled = np.arange(matrix.shape[1]) < lengths[:, None]
    matrix[filled] = pc.list_flatten(lists).cast(pa.float64()).to_numpy()
    wrong = (lengths == 0) | (filled & ~np.isfinite(matrix)).any(axis=1)
    need = f"Need a list of finite numbers for {name}, such as [1.5, 2.25], got "
    return matrix, [Breach(wrong, name, "invalid_type", lambda row: f"{need}{shown(column[row].as_py())}.")]


def _split(text: Arrow, limits: Limits) -> Arrow:
    """Each cell as a list of numerals; null for one that is no list."""
    text = pc.replace_substring_regex(text, r"np\.(?:float|int)\d\d\(([^)]*)\)", r"\1")
    sound = matches(text, _LIST) & ~matches(text, _DECIMAL_COMMA)
    text = pc.ascii_trim(pc.if_else(sound, text, None), "c()[]{} \t\n\r\f")
    for separator in ",;|":
        text = pc.replace_substring(text, separator, " ")
    return pc.ascii_split_whitespace(text, max_splits=limits.max_samples)


def empty_matrix(lengths: Ints, name: str, limits: Limits) -> Floats:
    """A matrix of NaN for rows of these lengths, within the limits: one long row would make the padding huge."""
    width = max(int(lengths.max()), 1)
    if width > limits.max_samples:
        raise TooLarge("too_many_samples", f"A forecast has too many {name}; {limits.named('max_samples')}.")
    if width * len(lengths) > limits.max_values:
        detail = f"{len(lengths):,} rows of up to {width:,} {name} are too many; {limits.named('max_values')}."
        raise TooLarge("too_many_values", detail)
    return np.full((len(lengths), width), np.nan)
