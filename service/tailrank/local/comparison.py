"""`tailrank.compare`, and what it returns."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import orjson

from tailrank.analyses import compare as analysis
from tailrank.analyses.compare import Compared, CompareQuery
from tailrank.analyses.summary import summaries
from tailrank.core.errors import TailrankError
from tailrank.ingest.validation import validate
from tailrank.local.frames import input_of
from tailrank.serialising import to_json
from tailrank.settings import Limits

if TYPE_CHECKING:
    from tailrank.client import Client

# The limits protect a server from its clients. One's own machine needs none.
_UNLIMITED: dict[str, Any] = {"max_body_bytes": 2**40, "max_rows": 10**9, "max_values": 10**11}


def compare(*data: Any, **options: Any) -> "Comparison":
    """Rank and backtest the models in a data frame or a file. Several are joined by series and time.

    The options are the parameters of `POST /v1/compare`, such as `level=0.99` or `column="outcome:Result"`. `model`
    may be a dictionary from each model's name to its header or headers.
    """
    compared, title = run(data, options)
    return Comparison(compared, title)


def run(data: Sequence[Any], options: dict[str, Any]) -> tuple[Compared, str]:
    """The analysis of these tables, and a title for it."""
    if not data:
        raise TailrankError("invalid_table", "Need a data frame or a file to compare.")
    inputs = [input_of(own, f"table {number}" if len(data) > 1 else "") for number, own in enumerate(data, 1)]
    query = validate(
        CompareQuery, {name: _as_parameter(name, value) for name, value in options.items() if value is not None}
    )
    compared = analysis.compare(inputs, query, Limits(**_UNLIMITED))
    return compared, ", ".join(Path(own.name).name for own in inputs if own.name)


def _as_parameter(name: str, value: Any) -> Any:
    if name in ("model", "column") and isinstance(value, dict):
        return [f"{key}:{own if isinstance(own, str) else ','.join(own)}" for key, own in value.items()]
    if name in ("model", "column", "partition") and isinstance(value, str):
        return [value]
    if name == "levels" and not isinstance(value, str):
        return ",".join(map(str, value))
    return orjson.dumps(value).decode() if name in ("functional", "score") and isinstance(value, dict) else value


class Comparison(dict[str, Any]):
    """The answer of `POST /v1/compare`, as a dictionary that prints its verdicts and shows tables in a notebook."""

    def __init__(self, compared: Compared, title: str) -> None:
        super().__init__(orjson.loads(to_json(compared.answer)))
        self._compared, self._title = compared, title

    @property
    def comparisons(self) -> list[dict[str, Any]]:
        return list(self["comparisons"])

    @property
    def warnings(self) -> list[dict[str, str]]:
        return list(self["warnings"])

    def report(self, to: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file with the charts, which needs nothing else."""
        from tailrank.web.comparing import file_report

        Path(to).write_bytes(file_report(self._compared, self._title))

    def save(self, id: str, client: "Client | None" = None) -> list[str]:
        """Store each comparison as a competition, and return their ids: `id`, then `id-2` and so on."""
        from tailrank.client import Client
        from tailrank.local.saving import save

        if client is not None:
            return save(self._compared, id, client)
        with Client() as own:
            return save(self._compared, id, own)

    def __repr__(self) -> str:
        lines = [f"Warning: {notice['detail']}" for notice in self.warnings]
        for summary in summaries(self._compared):
            lines += [
                "",
                summary.title,
                *(f"  {row.rank or '-'}. {row.model}: {_rounded(row.score)}" for row in summary.rows),
                summary.verdict,
            ]
        return "\n".join(lines).strip()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        from tailrank.web.comparing import summary_html

        return summary_html(self._compared)


def _rounded(score: float | None) -> str:
    return "-" if score is None else f"{score:.6g}"
