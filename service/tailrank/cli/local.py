"""A file, scored and backtested by the service's own code. Importing this takes a second."""

from typing import Any

import orjson
from pydantic import ValidationError

from tailrank.analyses.diagnostics import backtest_table
from tailrank.analyses.score import read_sample, score_sample
from tailrank.core.definition import Definition, Order
from tailrank.core.errors import TailrankError
from tailrank.ingest.files import FileOptions, read_file
from tailrank.ingest.layout import Layout
from tailrank.ingest.reader import TableReader
from tailrank.settings import Limits


def file_options(flags: dict[str, Any]) -> FileOptions:
    try:
        return FileOptions(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        need = "Need NAME:HEADER" if fault["loc"][0] == "column" else fault["msg"].removeprefix("Value error, ")
        raise TailrankError("invalid_parameter", f"--{str(fault['loc'][0]).replace('_', '-')}: {need}.") from None


def judge_file(content: bytes, definition: Definition, options: FileOptions, order: Order) -> dict[str, Any]:
    """The definition, and the answers of /v1/score and /v1/backtest without the single scores and the curves."""
    limits = Limits()
    table = read_file(content, Layout("data", definition.functional), options, limits)

    def reader(*ignored: str) -> TableReader:
        fresh = TableReader(table, limits)
        fresh.ignore("forecaster", *ignored)
        return fresh

    tested = backtest_table(definition, reader(), order, points=0)
    scored = score_sample(definition, read_sample(definition, reader("series", "time", "horizon"), order))
    answer = definition.spec() | {
        "n": scored.n,
        "mean_score": scored.mean_score,
        "parts": scored.parts,
        "results": tested.results,
        "warnings": list(dict.fromkeys([*tested.warnings, *scored.warnings])),
    }
    document: dict[str, Any] = orjson.loads(orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY))
    return document
