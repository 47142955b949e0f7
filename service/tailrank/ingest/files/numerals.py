"""Numbers as people write them: 1,234.5, 1.234,5, (12), 12-, $5, 1.5%. Whole columns at a time."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailrank.core.arrays import Floats, Mask
from tailrank.core.domains import Breach
from tailrank.core.errors import shown
from tailrank.core.lazy import cached_property
from tailrank.ingest.files.cells import Arrow, Cells, first, mask, matches, some
from tailrank.ingest.files.header_names import CURRENCIES
from tailrank.ingest.files.options import Mark
from tailrank.ingest.files.units import Unit

MISSING = ["", "NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "NaT", "\\N"]
_EXPONENT = r"[eE][-+]?\d+"
PLAIN = rf"[-+]?(?:\d+\.?\d*|\.\d+)(?:{_EXPONENT})?"
_CURRENCY = rf"(?:(?:US|[ACRS]|HK|NZ)?\$|[€£¥₹]|{'|'.join(CURRENCIES.split())}|kr\.?|zł|Kč|Fr\.)"
_GLANCE = 200
_MANY = 20


def _spelling(mark: str, group: str) -> str:
    """The pattern of a number with these marks. Groups are of three digits, or of two and then three, as in India."""
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:[ ']\d{{3}})+)|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"[-+]?(?:(?:\d+{mark}?\d*|{mark}\d+)(?:{_EXPONENT}|%)?|(?:{grouped})(?:{mark}\d*)?%?)"


_SPELLINGS: dict[Mark, str] = {"point": _spelling(r"\.", ","), "comma": _spelling(",", r"\.")}
# What marks a need for it, what to find, and what to put in its place.
_TIDYING = [
    (r"[^ -~]", r"[\x{2212}\x{2012}\x{2013}\x{2014}]", "-"),
    (r"[^ -~]", r"[\x{a0}\x{2007}\x{2009}\x{202f}]", " "),
    (r"[^ -~]", r"’", "'"),
    (_CURRENCY, rf"^([-+(]?) *{_CURRENCY} *([^$€£¥₹A-DF-Z]+)$", r"\1\2"),
    (_CURRENCY, rf"^([^$€£¥₹A-DF-Z]+?) *{_CURRENCY}([-)]?)$", r"\1\2"),
    (r"\(", r"^\( *([\d.,].*?) *\)$", r"-\1"),
    (r"-$", r"^([\d.,].*?) *-$", r"-\1"),
    (r"^- ", r"^- +", "-"),
    (r" %", r" %$", "%"),
    (r"^'", r"^'", ""),
]


class _Numerals:
    """One column of text, and what it shows about the decimal mark."""

    def __init__(self, text: Arrow) -> None:
        self.text = text

    @cached_property
    def plain(self) -> Floats | None:
        """The values, if every cell is as a program writes it."""
        return _quickly(self.text)

    @cached_property
    def plain_with_comma(self) -> Floats | None:
        has_point = pc.any(pc.match_substring(self.text, ".")).as_py()
        return None if has_point else _quickly(pc.replace_substring(self.text, ",", "."))

    @property
    def is_regular(self) -> bool:
        """Whether all cells are plain under one mark, so that none can contradict another."""
        return self.plain is not None or self.plain_with_comma is not None

    @cached_property
    def tidy(self) -> Arrow:
        text = pc.utf8_trim_whitespace(self.text)
        if not _any(text, r"[^-\d.,]|-$"):
            return text
        # Full-width digits only: the same normalisation would turn 10² into 102.
        if _any(text, r"[\x{ff01}-\x{ff5e}]"):
            wide = matches(text, r"[ -~\x{ff01}-\x{ff5e}]*")
            text = pc.if_else(wide, pc.utf8_normalize(pc.if_else(wide, text, ""), "NFKC"), text)
        for sign, pattern, replacement in _TIDYING:
            if _any(text, sign):
                text = pc.replace_substring_regex(text, pattern, replacement)
        return text

    @cached_property
    def fits(self) -> dict[Mark, Mask]:
        return {mark: matches(self.tidy, spelling) for mark, spelling in _SPELLINGS.items()}

    @cached_property
    def evidence(self) -> dict[Mark, int]:
        """For each mark, the first row that can be read with it alone."""
        if len(self.text) > _GLANCE and self.is_regular and (early := _Numerals(self.text[:_GLANCE]).evidence):
            return early
        point, comma = self.fits["point"], self.fits["comma"]
        only: dict[Mark, Mask] = {"point": point & ~comma, "comma": comma & ~point}
        return {mark: first(rows) for mark, rows in only.items() if rows.any()}

    @cached_property
    def doubtful(self) -> Mask:
        return self.fits["point"] & self.fits["comma"] & matches(self.tidy, ".*[.,].*")

    @cached_property
    def grouping(self) -> str | None:
        """The mark that must separate thousands, since as decimals 1,500 would stand beside 400,000 and not 400."""
        if not (matches(self.tidy, r"[-+]?[1-9]\d{0,2}").any() and _any(self.tidy, r"[.,]\d\d0$")):
            return None
        marks = [mark for mark in ",." if _any(self.tidy, f"[{mark}]")]
        return marks[0] if len(marks) == 1 else None

    def read(self, mark: Mark) -> tuple[Floats, Mask]:
        """The values, and the rows that hold something else."""
        if (values := self.plain if mark == "point" else self.plain_with_comma) is not None:
            return values, np.zeros(len(self.text), dtype=bool)
        text = pc.if_else(self.fits[mark], self.tidy, None)
        for old, new in [("," if mark == "point" else ".", ""), (" ", ""), ("'", ""), (",", "."), ("%", "e-2")]:
            text = pc.replace_substring(text, old, new)
        return _floats(text), ~self.fits[mark] & ~is_missing(self.tidy)


class NumberReader:
    """Reads a file's number columns. One that doesn't show its decimal mark takes that of the others.

    Where nothing is stored, a reader may `infer` it from weaker signs, with a warning.
    """

    def __init__(self, cells: Cells, names: Iterable[str], decimal: Mark | None, *, infer: bool = False) -> None:
        self._infer = infer
        self._cells = cells
        self._decimal = decimal
        self._numerals = {
            name: _Numerals(cells.columns[name]) for name in names if cells.columns[name].type == pa.string()
        }

    def read(self, name: str, *, dash_is_zero: bool = False) -> tuple[Floats, list[Breach]]:
        """A column's numbers, and the cells that hold something else. Those and empty cells are NaN.

        Accountants write a P&L of zero as a dash. In a column that has zeros too, it must mean something else.
        """
        if name not in self._numerals:
            return _floats(self._cells.columns[name]), []
        column = self._numerals[name]
        mark = self._decimal or self._mark(name)
        values, wrong = column.read(mark)
        if not column.is_regular:
            self._note_units(name, column)
        if dash_is_zero and wrong.any() and not (values == 0).any() and (dashes := matches(column.tidy, "--?")).any():
            values, wrong = np.where(dashes, 0.0, values), wrong & ~dashes
            self._cells.warn("assumed_zero", f"{self._cells.quote(name, first(dashes))} and its like were read as 0.")
        text, need = column.text, f"Need a number for {name}" + (f" with a decimal {mark}" if self._decimal else "")
        return values, [Breach(wrong, name, "invalid_type", lambda row: f"{need}, got {shown(text[row].as_py())}.")]

    def _note_units(self, name: str, column: _Numerals) -> None:
        if _any(column.tidy, r"\d%$"):
            self._cells.units[name] = None
            self._cells.warn("percentages", f"Percentages in {name} were read as fractions: 1.5% is 0.015.")
        if _any(column.text, _CURRENCY):
            found = pc.struct_field(pc.extract_regex(column.text, f"(?P<currency>{_CURRENCY})"), 0)
            if len(currencies := pc.unique(found).drop_null().to_pylist()) > 1:
                self._cells.warn("mixed_units", f"{shown(name)} is in {some(currencies)}; none was converted.")
            elif self._cells.units.get(name) is None:
                self._cells.units[name] = Unit.of(currencies[0])

    def _mark(self, name: str) -> Mark:
        cells, column = self._cells, self._numerals[name]
        if cells.comma_separated and all(other.plain is not None for other in self._numerals.values()):
            return "point"
        settle = "Say which is the decimal mark with decimal=point or decimal=comma."
        if len(column.evidence) == 2:
            point, comma = (cells.quote(name, row) for row in column.evidence.values())
            detail = f"The file has both a decimal point, in {point}, and a decimal comma, in {comma}. {settle}"
            raise cells.refusal("ambiguous_number", detail, name, max(column.evidence.values()), "decimal")
        if column.evidence:
            return next(iter(column.evidence))
        if not _any(column.text, "[.,．，]") or not column.doubtful.any():
            return "point"
        marks = {mark for other in self._numerals.values() for mark in other.evidence}
        if len(marks) == 1:
            return marks.pop()
        if not marks and cells.comma_separated and not _any(column.tidy, ","):
            return "point"
        row = first(column.doubtful)
        if self._infer and not marks and (mark := self._likely_mark(column)):
            detail = f"The mark in {cells.quote(name, row)} was taken to separate thousands; decimal= says otherwise."
            cells.warn("assumed_decimal", detail)
            return mark
        detail = f"The mark in {cells.quote(name, row)} may separate decimals or thousands. {settle}"
        raise cells.refusal("ambiguous_number", detail, name, row, "decimal")

    def _likely_mark(self, column: _Numerals) -> Mark | None:
        """The decimal mark of a column whose marks separate thousands, as far as the file shows."""
        groupings = {own.grouping for own in self._numerals.values()} - {None}
        # Those who write a decimal comma don't separate cells with it, nor always have three decimals.
        if self._cells.comma_separated and column.doubtful.sum() >= _MANY:
            groupings.add(",")
        if len(groupings) != 1 or _any(column.tidy, r"\." if "," in groupings else ","):
            return None
        return "point" if "," in groupings else "comma"


def share_of_numbers(text: Arrow) -> float:
    """The share of the cells that are numbers, under either decimal mark."""
    fits = _Numerals(text).fits
    return float((fits["point"] | fits["comma"]).mean())


def is_missing(text: Arrow) -> Mask:
    return mask(pc.is_in(pc.utf8_trim_whitespace(text), pa.array(MISSING)))


def _any(text: Arrow, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _quickly(text: Arrow) -> Floats | None:
    # A cast that fails takes longer than one that succeeds, so the first cells are tried alone.
    with suppress(pa.ArrowInvalid):
        for cells in (text[:_GLANCE], text):
            missing = pc.is_in(cells, pa.array(MISSING))
            values = _floats(pc.if_else(missing, None, cells) if pc.any(missing).as_py() else cells)
        return values
    return None


def _floats(column: Arrow) -> Floats:
    return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False), dtype=float)
