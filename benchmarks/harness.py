"""Times a piece of work beside its reference, in the same run. A benchmark module offers `rows() -> list[Row]`."""

import gc
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

RUNS = 5


@dataclass(frozen=True)
class Row:
    """One measurement: `ours` beside the reference's `theirs`, if there is a reference. Less is better."""

    work: str
    reference: str
    ours: float
    theirs: float | None = None
    unit: str = "s"
    column: str = "Tailrank"

    def __str__(self) -> str:
        figure = f"{_digits(self.ours)} {self.unit}"
        return figure if self.theirs is None else f"{figure} ({self.ours / self.theirs:.3g}×)"


def _digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()
    started = time.perf_counter()
    answer = work()
    return time.perf_counter() - started, answer


def compare(
    work: str,
    reference: str,
    *,
    ours: Callable[[], Any],
    theirs: Callable[[], Any],
    check: Callable[[Any, Any], None],
    runs: int = RUNS,
) -> Row:
    """Medians of alternating runs. `check` gets both answers, and raises if they differ."""
    our_times, their_times = [], []
    for _ in range(runs):
        our_time, our_answer = timed(ours)
        their_time, their_answer = timed(theirs)
        check(our_answer, their_answer)
        our_times.append(our_time)
        their_times.append(their_time)
    return Row(work, reference, statistics.median(our_times), statistics.median(their_times))


def show(rows: Iterable[Row]) -> None:
    """Prints one Markdown table. Rows of the same work, reference and unit share a line, each in its `column`."""
    lines: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
    for row in rows:
        lines[row.work, row.reference, row.unit][row.column] = str(row)
    columns = list(dict.fromkeys(column for cells in lines.values() for column in cells))
    table_head("work", "beside", *columns)
    for (work, reference, _), cells in lines.items():
        table_row(work, reference, *(cells.get(column, "") for column in columns))


def table_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def table_head(*cells: str) -> None:
    table_row(*cells)
    print("|" + "---|" * len(cells))


def percent(shares: Iterable[float], decimals: int = 1) -> str:
    return "/".join(f"{100 * share:.{decimals}f}" for share in shares)
