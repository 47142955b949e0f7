"""A program: reads a workbook on standard input, and writes its sheets as lines of JSON.

Two cells far apart, or one long text shared by many cells, make calamine ask for gigabytes, and it aborts the process
if it can't have them. So it runs apart from the server, under a cap on memory and time, and imports nothing of ours.

Each sheet is a line {"sheet": name}, then a line [number, cells] per row that is not empty.
"""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

TOO_LARGE, UNREADABLE = 3, 4
SECONDS = 120


def _cap(memory: int) -> None:
    if sys.platform != "win32":
        import resource

        for limit, value in [(resource.RLIMIT_AS, memory), (resource.RLIMIT_CPU, SECONDS), (resource.RLIMIT_CORE, 0)]:
            # A tighter cap may be set already.
            with suppress(ValueError, OSError):
                resource.setrlimit(limit, (value, value))


def _lines(body: bytes, wanted: str | None) -> Iterator[Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(body))
    for about in workbook.sheets_metadata:
        yield {"sheet": about.name}
        chosen = about.visible == SheetVisibleEnum.Visible if wanted is None else about.name == wanted
        if chosen and about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(about.name)
            if sheet.start is not None:
                yield from (
                    [number, row] for number, row in enumerate(sheet.iter_rows(), 1) if row.count("") < len(row)
                )


def main(memory: int, most_bytes: int, sheet: str | None) -> int:
    _cap(memory)
    encoder = json.JSONEncoder(default=str, separators=(",", ":"))
    try:
        for line in _lines(sys.stdin.buffer.read(), sheet):
            most_bytes -= sys.stdout.write(encoder.encode(line) + "\n")
            if most_bytes < 0:
                return TOO_LARGE
    except MemoryError:
        return TOO_LARGE
    # A panic in calamine is no Exception.
    except BaseException as error:
        sys.stderr.write(f"\n{error}")
        return TOO_LARGE if "limit exceeded" in str(error) else UNREADABLE
    return 0


if __name__ == "__main__":
    sys.exit(main(*json.loads(sys.argv[1])))
