"""A progress bar, on stderr and only at a terminal."""

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 0.5
_LARGE_UPLOAD = 2**20
_LABELS = {"upload": "Sending", "download": "Receiving", "job": "Computing", "import": "Importing"}


class Bar:
    """A progress bar that appears once a stage proves long, and is cleared before anything is printed."""

    def __init__(self) -> None:
        self._progress: Progress | None = None
        self._since: float | None = None
        self._importing = False

    def show(self, stage: str, done: float, total: float | None) -> None:
        # An import is one stage, however many requests it makes.
        self._importing |= stage == "import"
        if self._importing and stage != "import":
            return
        if self._progress is None:
            self._since = self._since or time.monotonic()
            is_long = (total or 0) >= _LARGE_UPLOAD or time.monotonic() - self._since >= _PATIENCE
            if not (is_long and sys.stderr.isatty()):
                return
            self._progress = _new_progress()
        label = "Waiting for the service" if stage == "upload" and done == total else _LABELS[stage]
        size = {"job": "", "import": f"{done:,.0f} files"}.get(stage, f"{done / 1e6:.1f} MB")
        self._progress.update(self._progress.task_ids[0], description=label, completed=done, total=total, size=size)
        self._progress.start()

    def clear(self) -> None:
        if self._progress is not None:
            self._progress.stop()
        self._progress = self._since = None
        self._importing = False


def _new_progress() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[size]}", TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    progress.add_task("", total=None, size="")
    return progress


bar = Bar()
"""The terminal has room for one."""
