"""The unit that a header gives its column, such as `EUR k` or `%`."""

import re
from dataclasses import dataclass

from tailrank.core.arrays import Floats
from tailrank.core.errors import Notice, shown
from tailrank.ingest.files.header_names import CURRENCIES, CURRENCY_SIGNS, FRACTIONS, MULTIPLES

_CURRENCY = {code.lower(): code for code in CURRENCIES.split()} | CURRENCY_SIGNS
_MULTIPLE = {word: size for size, words in MULTIPLES.items() for word in words.split()}
_FRACTION = {word: size for size, words in FRACTIONS.items() for word in words.split()}
_CODES = "|".join(map(re.escape, _CURRENCY))
_PARTS = re.compile(rf"([kmt])?({_CODES})|[a-z]+|\d+s?|[^\s'’,._]")
_PREFIXES = {"": 1.0, "k": 1e3, "t": 1e3, "m": 1e6}
_FRACTIONAL = "fraction"


@dataclass(frozen=True)
class Unit:
    """A unit as written, and its `size` in what it measures: a currency, a fraction, or (None) money of any kind."""

    text: str
    measures: str | None
    size: float

    @classmethod
    def of(cls, text: str) -> "Unit | None":
        """None if the text says anything else."""
        measures, size, known = None, 1.0, False
        for part in _PARTS.finditer(text.lower()):
            if part[2] and measures is None:
                measures, size = _CURRENCY[part[2]], size * _PREFIXES[part[1] or ""]
            elif part[0] in _FRACTION and measures is None:
                measures, size = _FRACTIONAL, _FRACTION[part[0]]
            elif part[0] in _MULTIPLE:
                size *= _MULTIPLE[part[0]]
            elif part[0] not in ("in", "of"):
                return None
            known |= part[0] not in ("in", "of")
        return cls(text.strip(), measures, size) if known else None

    def converts_to(self, other: "Unit") -> bool:
        both = (self.measures, other.measures)
        return self.measures == other.measures or (None in both and _FRACTIONAL not in both)


def in_unit(values: Floats, name: str, own: Unit | None, wanted: Unit | None) -> tuple[Floats, list[Notice]]:
    """A column in the outcome's unit, where both are stated and one converts to the other, and what to say of it."""
    if own and wanted and own.converts_to(wanted):
        if own.size == wanted.size:
            return values, []
        factor = own.size / wanted.size
        said = (
            f"{shown(name)} is in {own.text} and the outcome in {wanted.text}, so it was multiplied by {factor:,.12g}."
        )
        # Dividing by 1,000 rounds once; multiplying by 0.001 rounds twice.
        return values * round(factor) if factor > 1 else values / round(1 / factor), [Notice("mixed_units", said)]
    if not (own and wanted) and all(unit is None or unit.size == 1 for unit in (own, wanted)):
        return values, []
    first, second = (unit.text if unit else "no stated unit" for unit in (own, wanted))
    return values, [
        Notice("mixed_units", f"{shown(name)} is in {first} and the outcome in {second}; neither was converted.")
    ]
