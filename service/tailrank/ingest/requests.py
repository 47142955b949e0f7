"""Shapes that several requests share."""

from typing import Annotated, Any

from pydantic import WithJsonSchema

from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError
from tailrank.core.functionals import FUNCTIONALS
from tailrank.core.parameters import schema_of
from tailrank.core.scores.plain import PLAIN_ERRORS
from tailrank.ingest.raw import RawTable, json_table
from tailrank.ingest.reader import TableReader
from tailrank.ingest.validation import StrictModel
from tailrank.settings import Limits


def _spec_schema(owners: list[Any], description: str) -> dict[str, Any]:
    schemas: list[dict[str, Any]] = []
    schemas += (schema for schema in map(schema_of, owners) if schema not in schemas)
    names = list(dict.fromkeys(schema["title"] for schema in schemas if schema["required"] == ["type"]))
    return {"description": description, "anyOf": [{"type": "string", "enum": names}, *schemas]}


_SCORES = [*(score for functional in FUNCTIONALS.values() for score in functional.scores), *PLAIN_ERRORS]

# The core and the table reader check these values, with better messages than a schema gives.
FunctionalSpec = Annotated[
    Any, WithJsonSchema(_spec_schema(list(FUNCTIONALS.values()), "What is forecast. GET /v1/functionals lists them."))
]
ScoreSpec = Annotated[Any, WithJsonSchema(_spec_schema(_SCORES, "A bare type name stands for its defaults."))]
Table = Annotated[
    Any,
    WithJsonSchema(
        {
            "description": "A list of rows, or an object of columns.",
            "anyOf": [
                {"type": "array", "items": {"type": "object"}, "minItems": 1},
                {"type": "object", "additionalProperties": {"type": "array", "items": {}}},
            ],
        }
    ),
]


class DefinitionBody(StrictModel):
    functional: FunctionalSpec
    score: ScoreSpec | None = None
    """The functional's default, if left out."""
    convention: Annotated[str, WithJsonSchema({"type": "string", "enum": ["pnl", "loss", "bank"]})] | None = None
    """pnl: gains positive. loss: losses positive. bank: P&L outcomes, and forecasts as positive losses."""

    def check_levels(self, limits: Limits) -> None:
        levels = self.functional.get("levels") if isinstance(self.functional, dict) else None
        if isinstance(levels, list) and len(levels) > limits.max_levels:
            detail = f"There are {len(levels):,} levels; {limits.named('max_levels')}."
            raise TailrankError("too_many_levels", detail, pointer="#/functional/levels")

    def definition(self, limits: Limits) -> Definition:
        """With a consistent score."""
        self.check_levels(limits)
        return Definition.parse(self.functional, self.score, self.convention)


def table_reader(table: Any, field: str, limits: Limits) -> TableReader:
    """A reader of a body's table, or of a file that stands in its place."""
    return TableReader(table if isinstance(table, RawTable) else json_table(table, field, limits), limits)
