"""The files that a command was given, and whose they are."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tailrank.cli.output import note
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.partitions import partition_of

STANDARD_STREAM = Path("-")

_TABLES = {".csv", ".tsv", ".xlsx", ".parquet", ".arrow", ".feather", ".json", ".gz", ".zip"}
_MARKERS = {"_SUCCESS", "_metadata", "_common_metadata"}
_HUB_FOLDER = "model-output"


@dataclass(frozen=True)
class Source:
    path: Path
    forecaster: str | None = None

    def __str__(self) -> str:
        return "standard input" if self.path == STANDARD_STREAM else str(self.path)

    @property
    def partition(self) -> list[str]:
        """The columns that its folders stand for, as in `target=cases`."""
        return [] if self.path == STANDARD_STREAM else partition_of(self.path)

    def read(self) -> bytes:
        try:
            return sys.stdin.buffer.read() if self.path == STANDARD_STREAM else self.path.read_bytes()
        except OSError as error:
            raise TailrankError("unreadable_file", f"{error.strerror}.") from None


def find(paths: Sequence[Path]) -> list[Source]:
    """The files at these paths, in the order given, and a folder's by name. All are found before any is sent."""
    found: list[Path] = []
    for path in paths:
        if path != STANDARD_STREAM and not path.exists():
            raise TailrankError("unreadable_file", f"There is no file or folder {shown(str(path), 300)}.")
        inside = sorted(_tables_in(path)) if path != STANDARD_STREAM and path.is_dir() else [path]
        if not inside:
            raise TailrankError("no_files", f"{shown(str(path), 300)} holds no CSV, xlsx, Parquet, Arrow or JSON file.")
        found += inside
    return list(map(Source, dict.fromkeys(found)))


def of_target(sources: Sequence[Source], target: str | None) -> list[Source]:
    """The files less those in a folder of another target, if there is a folder of this one."""

    def is_other(source: Source) -> bool:
        named = [pair.casefold() for pair in source.partition if pair.startswith("target=")]
        return bool(named) and f"target={target}".casefold() not in named

    own = [source for source in sources if target is None or not is_other(source)]
    if own and len(own) < len(sources):
        note(f"Warning: Left out {len(sources) - len(own):,} file(s) of other targets than {shown(target)}.")
    return own or list(sources)


def with_forecasters(sources: Sequence[Source], forecaster: str | None, *, hub: bool) -> list[Source]:
    """The sources, each with the forecaster whose it is.

    A hub's layout names each file's model. The files of several models are never sent under one name.
    """
    models = [_model_of(source.path, hub) for source in sources]
    named = sorted({model for model in models if model is not None})
    if forecaster is None or len(named) < 2:
        chosen = models if forecaster is None else [forecaster] * len(sources)
        return [replace(source, forecaster=name) for source, name in zip(sources, chosen, strict=True)]
    if forecaster not in named:
        detail = f"The files are those of {len(named)} models, such as {shown(named[0])}, but not {shown(forecaster)}."
        raise TailrankError("ambiguous_forecaster", detail)
    own = [replace(source, forecaster=name) for source, name in zip(sources, models, strict=True) if name == forecaster]
    note(f"Warning: Left out {len(sources) - len(own):,} file(s) of other models than {shown(forecaster)}.")
    return own


def _model_of(path: Path, hub: bool) -> str | None:
    """The model that a path names, as in model-output/<model>/<round>-<model>.csv; None if it names none."""
    folder = Path(os.path.normpath(path.absolute())).parent
    if folder.parent.name == _HUB_FOLDER and path != STANDARD_STREAM:
        return folder.name
    return folder.name if hub and re.fullmatch(rf".+-{re.escape(folder.name)}(\.\w+)+", path.name) else None


def _tables_in(folder: Path) -> Iterator[Path]:
    for path in folder.iterdir():
        # Hidden files, the locks of open workbooks, and what Spark and Arrow leave beside their data.
        if path.name.startswith((".", "~$")) or path.name in _MARKERS:
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _tables_in(path)
        elif path.suffix.lower() in _TABLES:
            yield path
        elif path.stem.upper() != "README":
            note(f"Warning: Left out {path}, which is no table by its name. To send it, give its own path.")
