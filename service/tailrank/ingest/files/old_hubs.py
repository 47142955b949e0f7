"""The layout of the hubs before hubverse: a column `type`, and a target that holds the horizon."""

import re
from dataclasses import replace

import pyarrow.compute as pc

from tailrank.ingest.files.cells import Cells, matches

_AHEAD = r"(?i)^\s*(-?\d{1,6}) (?:wk|week|day|month)s? ahead (.+)$"
_OUTPUT_TYPES = r"(?i)\s*(?:point|quantile|mean|median|sample|observed)\s*"


def in_todays_layout(cells: Cells, wanted: str | None) -> Cells:
    """The cells with `2 wk ahead inc death` as the horizon 2 of `inc death`, unless that whole target is `wanted`."""
    columns = dict(cells.columns)
    if "type" in columns:
        kinds = columns.pop("type")
        if "level" in columns and "output_type" not in columns and matches(cells.text("type"), _OUTPUT_TYPES).all():
            columns["output_type"] = kinds
        else:
            cells.unused.append("type (not used)")
    if "target" in columns and not re.match(_AHEAD, wanted or ""):
        targets = cells.text("target")
        if matches(pc.unique(targets), _AHEAD).all():
            columns.setdefault("horizon", pc.replace_substring_regex(targets, _AHEAD, r"\1"))
            columns["target"] = pc.replace_substring_regex(targets, _AHEAD, r"\2")
    return replace(cells, columns=columns)
