"""The rows of a file that speak of the same target."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from tailrank.core.arrays import Ints
from tailrank.core.domains import Breach
from tailrank.ingest.files.cell_values import Values
from tailrank.ingest.files.cells import encoded
from tailrank.ingest.raw import Coded, breach_at


@dataclass(frozen=True)
class Groups:
    """A file's rows, grouped by target.

    `of` gives each row's group, numbered in order of appearance; `heads` each group's first row.
    """

    of: Ints
    heads: Ints

    @classmethod
    def by_target(cls, values: Values) -> "Groups":
        groups = np.zeros(values.size, dtype=np.int64)
        for name in ("series", "origin", "time", "horizon"):
            if column := values.coded.get(name):
                same = Coded.of(column.values)
                groups = encoded(pa.chunked_array([groups * len(same.values) + same.codes[column.codes]]))[1]
        return cls(groups, np.unique(groups, return_index=True)[1])

    def __len__(self) -> int:
        return len(self.heads)

    def lift(self, breach: Breach, field: str) -> tuple[Breach, Ints]:
        """The groups with a row that breaks the rule, and the first such row of each (or -1)."""
        culprits = np.full(len(self), -1)
        rows = np.flatnonzero(breach.rows)[::-1]
        culprits[self.of[rows]] = rows
        return Breach(culprits >= 0, field, breach.code, lambda row: breach.describe(int(culprits[row]))), culprits


def take(values: Values, rows: Ints) -> Values:
    return Values(
        {name: column.take(rows) for name, column in values.coded.items()},
        {name: column[rows] for name, column in values.numbers.items()},
        [breach_at(breach, rows) for breach in values.breaches],
        len(rows),
        None if values.lines is None else values.lines[rows],
        {},
    )
