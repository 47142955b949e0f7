"""The rows of a file that speak of the same target."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from tailrank.core.arrays import Ints
from tailrank.core.domains import Breach
from tailrank.ingest.files.cell_values import Values
from tailrank.ingest.files.cells import encoded
from tailrank.ingest.raw import Coded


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
        for name in ("series", "time", "horizon"):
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
    def moved(breach: Breach) -> Breach:
        return replace(breach, rows=breach.rows[rows], describe=lambda row: breach.describe(int(rows[row])))

    return Values(
        {name: _taken(column, rows) for name, column in values.coded.items()},
        {name: column[rows] for name, column in values.numbers.items()},
        list(map(moved, values.breaches)),
        len(rows),
        None if values.lines is None else values.lines[rows],
        {},
    )


def _taken(column: Coded, rows: Ints) -> Coded:
    """The column at these rows, less the values that none holds: they would count as series or times of the table."""
    kept, codes = np.unique(column.codes[rows], return_inverse=True)
    return Coded([column.values[code] for code in kept.tolist()], codes)
