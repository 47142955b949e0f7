"""Collects the faults of a table's rows, and words the first of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from tailrank.core.arrays import Ints, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import MAX_LISTED_FAULTS, Fault, Notice, TailrankError

Locator = Callable[[int, str], tuple[str | None, int | None]]
"""A function from a row and a field to a JSON pointer and a file's line number."""
WHOLE_ROW = ""
"""The field of a breach that leaves none of its row's cells to be trusted."""


class RowFaults:
    """The faults of a table's rows. `numbers` are the rows' places as sent, where some were left out."""

    def __init__(
        self, size: int, locate: Locator = lambda row, field: (None, None), numbers: Ints | None = None
    ) -> None:
        self.invalid: Mask = np.zeros(size, dtype=bool)
        self.breaches: list[Breach] = []
        self._locate, self._numbers = locate, numbers

    def __bool__(self) -> bool:
        return bool(self.breaches)

    def add(self, breaches: Iterable[Breach]) -> None:
        """Record rules that don't depend on each other: a row may break several."""
        for breach in breaches:
            if breach.rows.any():
                self.breaches.append(breach)
                self.invalid |= breach.rows

    def add_if_valid(self, breaches: Iterable[Breach]) -> None:
        """Record rules that mean something only for rows that have passed so far."""
        if not self:
            self.add(breaches)
            return
        valid = ~self.invalid
        self.add(replace(breach, rows=breach.rows & valid) for breach in breaches)

    def rows_of(self, *fields: str) -> Mask:
        """The rows with a fault in any of these fields."""
        rows = np.zeros_like(self.invalid)
        for breach in self.breaches:
            if breach.field in (*fields, WHOLE_ROW):
                rows |= breach.rows
        return rows

    def place(self, row: int) -> str:
        """A row as its sender knows it."""
        line = self._locate(row, "time")[1]
        return f"row {self._number(row)}" if line is None else f"line {line}"

    @property
    def count(self) -> int:
        return sum(int(np.count_nonzero(breach.rows)) for breach in self.breaches)

    def listed(self) -> list[Fault]:
        faults = []
        for row in np.flatnonzero(self.invalid)[:MAX_LISTED_FAULTS].tolist():
            for breach in self.breaches:
                if breach.rows[row]:
                    pointer, line = self._locate(row, breach.field)
                    number, field, detail = self._number(row), breach.field or None, breach.describe(row)
                    faults.append(
                        Fault(row=number, field=field, pointer=pointer, line=line, code=breach.code, detail=detail)
                    )
        return faults[:MAX_LISTED_FAULTS]

    def raise_if_any(self, warnings: Sequence[Notice] = ()) -> None:
        if not self:
            return
        bad = int(np.count_nonzero(self.invalid))
        detail = f"{bad} of {len(self.invalid)} rows {'is' if bad == 1 else 'are'} invalid."
        causes = [notice.detail for notice in warnings if notice.code == "convention"]
        raise TailrankError(
            "invalid_rows",
            " ".join([detail, *causes]),
            errors=self.listed(),
            error_count=self.count,
            warnings=warnings,
        )

    def _number(self, row: int) -> int:
        return row if self._numbers is None else int(self._numbers[row])
