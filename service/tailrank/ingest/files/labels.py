"""Names in spreadsheets: guarded on the way out so that none becomes a formula, and restored on the way in."""

import re
import unicodedata

# Far beyond any name that is accepted. Composing accents takes quadratic time, so longer text is left alone.
LONGEST_NAME = 2000
_STARTS_FORMULA = "=+\\-@＝＋－＠"
_RISKY = re.compile(rf'[\s"]*[{_STARTS_FORMULA}]')
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one, quotes or not.
_INNER = rf"""(?='*[\s"]*[{_STARTS_FORMULA}])"""
_UNGUARDED, _GUARDED = re.compile(f";{_INNER}"), re.compile(f";'{_INNER}")
_FORCED_TEXT = re.compile(r'="([^"]*)"')


def guarded(name: str) -> str:
    """The name as a cell: with an apostrophe before one that a spreadsheet would compute, or `restored` tidy."""
    name = _UNGUARDED.sub(";'", name)
    return "'" + name if _needs_guard(name) else name


def restored(cell: str) -> str:
    """The name in a cell: the inverse of `guarded`. Other cells are stripped, and their accents composed."""
    if cell.startswith("'") and _needs_guard(cell):
        return _GUARDED.sub(";", cell[1:])
    name = _tidy(cell)
    forced = _FORCED_TEXT.fullmatch(name)
    return forced[1] if forced else _GUARDED.sub(";", name)


def _needs_guard(name: str) -> bool:
    bare = name.lstrip("'")
    return bool(_RISKY.match(bare)) or _tidy(bare) != bare


def _tidy(cell: str) -> str:
    name = cell.strip()
    return name if len(name) > LONGEST_NAME else unicodedata.normalize("NFC", name)
