"""A file, scored and backtested by the service's own code. Importing this takes a second."""

from dataclasses import replace
from typing import Any

import orjson
from pydantic import ValidationError

from tailrank.analyses.backtest import BacktestRequest, backtest
from tailrank.analyses.score import ScoreRequest, score
from tailrank.core.definition import Definition, Order
from tailrank.core.errors import TailrankError
from tailrank.ingest.files import FileOptions, read_file
from tailrank.ingest.layout import Layout
from tailrank.serialising import to_json
from tailrank.settings import Limits


def file_options(flags: dict[str, Any]) -> FileOptions:
    try:
        return FileOptions(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        need = "Need NAME:HEADER" if fault["loc"][0] == "column" else fault["msg"].removeprefix("Value error, ")
        raise TailrankError("invalid_parameter", f"--{str(fault['loc'][0]).replace('_', '-')}: {need}.") from None


def judge_file(
    content: bytes, definition: Definition, options: FileOptions, order: Order, step: str | None = None
) -> dict[str, Any]:
    """The definition, and the answers of /v1/score and /v1/backtest without the single scores and the curves."""
    limits = Limits()
    table = read_file(content, Layout("data", definition.functional, has_step=step is not None), options, limits)
    table = replace(table, columns={name: column for name, column in table.columns.items() if name != "forecaster"})
    tested = backtest(BacktestRequest(**definition.spec(), data=table, step=step, order=order, points=0), limits)
    scored = score(ScoreRequest(**definition.spec(), data=table, order=order), limits)
    answer = definition.spec() | {
        "n": scored.n,
        "mean_score": scored.mean_score,
        "parts": scored.parts,
        "results": tested.results,
        "warnings": list(dict.fromkeys([*tested.warnings, *scored.warnings])),
    }
    document: dict[str, Any] = orjson.loads(to_json(answer))
    return document
