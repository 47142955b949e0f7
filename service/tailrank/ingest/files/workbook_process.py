"""A program: reads a workbook on standard input, and writes its sheets as lines of JSON.

Two cells far apart, or one long text shared by many cells, make calamine ask for gigabytes, and it aborts the process
if it can't have them. So it runs apart from the server, under a cap on memory and time, and imports nothing of ours.

Each sheet is a line {"sheet": name}, then a line [number, cells] per row that is not empty. calamine gives an empty
cell for an error such as #REF! and for a formula whose value was not saved, so those are looked up in the sheet's XML.
"""

import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

TOO_LARGE, UNREADABLE = 3, 4
SECONDS = 120
UNSAVED = "a formula with no saved value; open and save the workbook"
_SUSPECT = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")
_Flaws = dict[int, dict[int, str]]
"""By row and column, from 0: what to put in a cell that has no value."""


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
            yield from _rows(sheet, _flaws(body, about.name) if zipfile.is_zipfile(io.BytesIO(body)) else {})


def _rows(sheet: Any, flaws: _Flaws) -> Iterator[list[Any]]:
    """calamine's rows start at the first column with a value, and end with the last row that has one."""
    first, last = (sheet.start[1], sheet.end[1]) if sheet.start else (sys.maxsize, -1)
    columns = [column for own in flaws.values() for column in own]
    left, right = min([first, *columns]), max([last, *columns])
    before, after = ([""] * (first - left), [""] * (right - last)) if sheet.start else ([], [])
    for number, row in enumerate(sheet.iter_rows() if sheet.start else ()):
        if number in flaws or row.count("") < len(row):
            yield [number + 1, _marked(before + row + after, flaws.pop(number, {}), left)]
    for number, own in sorted(flaws.items()):
        yield [number + 1, _marked([""] * (right - left + 1), own, left)]


def _marked(row: list[Any], flaws: dict[int, str], left: int) -> list[Any]:
    for column, text in flaws.items():
        row[column - left] = text
    return row


def _flaws(body: bytes, name: str) -> _Flaws:
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        parts = {part.lower(): part for part in archive.namelist()}
        if "xl/workbook.xml" not in parts:
            return {}
        book = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"]))
        links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
        entry = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
        link = next(value for attribute, value in entry.items() if attribute.endswith("}id"))
        target = next(own.get("Target", "") for own in links if own.get("Id") == link)
        xml = archive.read(parts["xl/" + target.lower().lstrip("/").removeprefix("xl/")])
    flaws: _Flaws = {}
    zeros, computed = [], False
    for row, column, kind, is_formula, value in _cells(xml) if _SUSPECT.search(xml) else ():
        if kind == "e":
            flaws.setdefault(row, {})[column] = value or "#VALUE!"
        elif is_formula and (value is None or (not value and kind != "str")):
            flaws.setdefault(row, {})[column] = UNSAVED
        elif is_formula and value == "0":
            zeros.append((row, column))
        else:
            computed |= is_formula
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet to compute them when it opens the file.
    if not computed and any(own.get("fullCalcOnLoad") in ("1", "true") for own in book.iterfind("{*}calcPr")):
        for row, column in zeros:
            flaws.setdefault(row, {})[column] = UNSAVED
    return flaws


def _cells(xml: bytes) -> Iterator[tuple[int, int, str | None, bool, str | None]]:
    """Each cell's row, column and type, whether it has a formula, and its saved value. Addresses may be left out."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        space, _, tag = element.tag.rpartition("}")
        if tag != "row":
            continue
        row, column, space = int(element.get("r", row + 2)) - 1, -1, space and space + "}"
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789").upper()
            column = (
                sum(26**place * (ord(own) - 64) for place, own in enumerate(letters[::-1])) - 1
                if letters
                else column + 1
            )
            value = cell.findtext(space + "v", "text" if cell.find(space + "is") is not None else None)
            yield row, column, cell.get("t"), cell.find(space + "f") is not None, value
        element.clear()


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
