"""Statements on the path of every request, compiled once and sent straight to the driver.

Going through `Connection.execute` would cost a small write several times what the database does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import sqlalchemy as sa
from sqlalchemy.sql.compiler import SQLCompiler

Statement: TypeAlias = sa.Select[*tuple[Any, ...]] | sa.Insert | sa.Update
_Convert = Callable[[Any], Any]


@dataclass(frozen=True)
class Compiled:
    """A statement's SQL, with the conversions of the parameters and columns that need one."""

    sql: str
    to_driver: dict[str, _Convert]
    from_driver: dict[int, _Convert]

    def run(self, driver: Any, parameters: dict[str, Any]) -> list[Any] | None:
        """Run the statement, and return its first row if there is one."""
        for name, convert in self.to_driver.items():
            parameters[name] = convert(parameters[name])
        cursor = driver.execute(self.sql, parameters)
        rows = cursor.fetchall() if self.sql.startswith("SELECT") else None
        if not rows:
            return None
        row = list(rows[0])
        for position, convert in self.from_driver.items():
            row[position] = convert(row[position])
        return row


@cache
def compiled(statement: Statement, backend: str, names: tuple[str, ...]) -> Compiled:
    """The statement, compiled for a backend. It must be a constant, whose values are all named parameters."""
    url, style = ("sqlite://", "named") if backend == "sqlite" else ("postgresql+psycopg://", "pyformat")
    make_dialect: Callable[..., sa.Dialect] = sa.make_url(url).get_dialect()
    dialect = make_dialect(paramstyle=style)
    text = statement.compile(dialect=dialect, column_keys=list(names))
    assert isinstance(text, SQLCompiler)
    columns = statement.selected_columns if isinstance(statement, sa.Select) else ()
    writers = {name: _own(text.binds[name].type, dialect) for name in names}
    readers = {position: _own(column.type, dialect) for position, column in enumerate(columns)}
    return Compiled(
        text.string,
        {name: kind.bind_processor(dialect) for name, kind in writers.items() if kind is not None},
        {position: kind.result_processor(dialect, None) for position, kind in readers.items() if kind is not None},
    )


def _own(kind: Any, dialect: sa.Dialect) -> Any:
    """The dialect's form of one of our own types; None for text and numbers, which pass as they are."""
    return kind.dialect_impl(dialect) if isinstance(kind, sa.TypeDecorator) else None
