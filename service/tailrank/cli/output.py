"""Results on stdout; warnings and errors on stderr. A name is only ever text, whatever it holds."""

import csv
import io
import json
import os
import re
import sys
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from tailrank.cli.flags import FileFlags, Output
from tailrank.cli.progress import bar
from tailrank.core.errors import TailrankError

FAILED = 1
"""The exit code when a check has failed."""
REFUSED = 2
"""The exit code when a command could not do its work."""

Row = Mapping[str, Any]

# Control characters, and those that reverse the rest of a line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_FLAGS = {field.name for field in fields(FileFlags)} | {"forecaster", "model", "on_invalid"}
_FLAGS |= {"functional", "level", "levels", "convention", "target_data"}
_AS_PARAMETER = re.compile(rf"(?:(?<= )|&)({'|'.join(sorted(_FLAGS))})=")
_UNLIMITED = 100_000


def write(content: bytes) -> None:
    bar.clear()
    try:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        # The reader has seen enough. Left to rise, this would exit with the code of a failed check.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def say(*lines: str) -> None:
    write("".join(f"{_printable(line)}\n" for line in lines).encode(sys.stdout.encoding, "backslashreplace"))


def note(line: str) -> None:
    bar.clear()
    print(_printable(line), file=sys.stderr, flush=True)


def warn(notices: Iterable[Row], source: str = "") -> None:
    for detail in dict.fromkeys(notice["detail"] for notice in notices):
        note(f"Warning: {_prefix(source)}{_with_flags(detail)}")


def explain(error: Exception) -> None:
    """Print the error that ended a command, of whatever kind."""
    if isinstance(error, TailrankError):
        complain(error)
    elif isinstance(error, OSError):
        note(f"Error: {_prefix(str(error.filename or ''))}{error.strerror or error}.")
    else:
        from pydantic import ValidationError

        if isinstance(error, ValidationError):
            for fault in error.errors():
                note(f"Error: TAILRANK_{''.join(map(str, fault['loc'][:1])).upper()}: {fault['msg']}.")
        else:
            (place,) = traceback.extract_tb(error.__traceback__, limit=-1)
            note(f"Error: Unexpected {type(error).__name__} at {Path(place.filename).name}:{place.lineno}: {error}")


def complain(error: TailrankError, source: str = "") -> None:
    """Print a refusal with its warnings and faults. The cause comes last, where a log's reader looks for it."""
    warn((asdict(notice) for notice in error.warnings if notice.detail not in error.detail), source)
    note(f"Error: {_prefix(source)}{_with_flags(error.detail)} [{error.code}]")
    faults = [asdict(fault) for fault in error.errors]
    list_faults(faults, error.error_count, said=error.detail)
    for parameter in dict.fromkeys(fault.parameter for fault in error.errors):
        if parameter in _FLAGS and f"{parameter}=" not in error.detail:
            note(f"See the flag {_flag(parameter)}.")
    if error.status == 401:
        note("The key comes from TAILRANK_KEY.")


def list_faults(faults: Sequence[Row], count: int, said: str = "") -> None:
    for fault in faults:
        unit = next((unit for unit in ("line", "row") if fault.get(unit) is not None), None)
        place = f"{unit} {fault[unit]}" if unit else ""
        if fault["detail"] not in said or place not in said.lower():
            note(f"  {_prefix(place)}{_with_flags(fault['detail'])}")
    if count > len(faults):
        note(f"  and {count - len(faults):,} more.")


def show(output: Output, answer: Row, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Print the answer as JSON, or its rows as CSV or a table."""
    warn(answer.get("warnings", ()))
    if output.as_json:
        print_json(answer)
    elif output.as_csv:
        _print_csv(columns, rows)
    elif rows:
        print_table(columns, rows)


def print_json(document: Any, *, one_line: bool = False) -> None:
    write(json.dumps(document, indent=None if one_line else 2).encode() + b"\n")


def print_table(columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Print rows as a table. Empty columns are left out. Nothing is cut to fit the terminal."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    filled = [name for name in columns if any(row.get(name) is not None for row in rows)]
    for name in filled:
        numeric = any(type(row.get(name)) in (int, float) for row in rows)
        table.add_column(Text(name), justify="right" if numeric else "left")
    for row in rows:
        table.add_row(*(Text(_printable(figure(row.get(name)))) for name in filled))
    text = io.StringIO()
    Console(file=text, width=_UNLIMITED, color_system=None).print(table)
    say(*map(str.rstrip, text.getvalue().splitlines()))


def figure(value: Any) -> str:
    """A value as text for the eye: six significant digits, and no exponent for an amount of money."""
    if value is None or isinstance(value, bool):
        return {None: "-", True: "yes", False: "no"}[value]
    if isinstance(value, float):
        return f"{value:.0f}" if 999_999 <= abs(value) < 1e15 else f"{value:.6g}"
    return str(value)


def _print_csv(columns: Sequence[str], rows: Sequence[Row]) -> None:
    from tailrank.ingest.files.labels import guarded

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return json.dumps(value)
        return guarded(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text).writerows([columns, *([cell(row.get(name)) for name in columns] for row in rows)])
    write(text.getvalue().encode())


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def _prefix(source: str) -> str:
    return f"{source}: " if source else ""


def _flag(parameter: str) -> str:
    return "--" + parameter.replace("_", "-")


def _with_flags(detail: str) -> str:
    """The service's advice in terms of flags: `date_order=dmy` becomes `--date-order=dmy`."""
    return _AS_PARAMETER.sub(lambda found: f"{' ' * found[0].startswith('&')}{_flag(found[1])}=", detail)
