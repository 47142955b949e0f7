"""Takes a header apart: `GARCH VaR 99% (EUR k)` is a VaR, at 0.99, of the model GARCH, in thousands of euros."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from tailrank.core.conventions import LEVEL_TOLERANCE, snap
from tailrank.ingest.files import header_names as names
from tailrank.ingest.files.units import Unit

LONGEST_HEADER = 200
# Ranks: the lower, the surer.
EXACT, USUAL, WORDED = 1, 2, 8
OUTCOME_ROLES = ("outcome", "hypothetical", "risk_theoretical")
RISK_ROLES = ("var", "es")

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x00"))
_GAPS = re.compile(r"[\s_-]+")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LAST_BRACKET = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")
# Words that are often glued to a name. The c of MCVaR and parametricvar belongs to the name.
_GLUED = r"(?<![MmIi])[Cc](?:VaR|VAR|Var|var)(?![a-z])"
_GLUED += r"|(?<![A-Za-z])(?:[TA]VaR|[ta]var|[TA]VAR)(?![a-z])|VaR|PnL|(?i:(?:(?<!co)var|pnl|returns?)(?![a-z]))"
_WORD = re.compile(
    rf"{_GLUED}|(?:(?!{_GLUED})[A-Z](?!(?!{_GLUED})[a-z]))+(?![a-z]{{4}})|[^\W\d_](?:(?!{_GLUED})[^\W\d_A-Z])*"
    r"|\d+(?:[.,]\d+)?(?:[eE]-\d\d?\b)?|(?<![\w.])\.\d+|[%$€£¥₹]"
)
_SPLIT_DECIMAL = re.compile(r"(?<![\d.])(0|2|97|99)[_p](5|9|(?<=0[_p])\d{2,4}|(?<=0[_p])\d)(?![\d]|[ _-]?d(?:ay)?\b)")
_RISK_LEVELS = (0.1, 0.05, 0.04, 0.03, 0.025, 0.02, 0.01, 0.005, 0.001, 0.0005, 0.0003, 0.0001)
_LONGEST_HOLDING = 10
_KINDS = {"lower_end": "lower", "upper_end": "upper"} | dict.fromkeys(("actual", "pnl", "return", "loss"), "outcome")


@dataclass(frozen=True)
class Heading:
    """What a header says of its column.

    `role` is a column that Tailrank knows, a kind of forecast, `bystander`, or None. `level` is a probability as
    written: a confidence, a tail or an interval's width. It is `doubtful` where the number may mean something else.
    `name` is what is left, as written: a model or a desk. `days` is a holding period. `amount` says whether an outcome
    is a `pnl`, a `return` or a `loss`.
    """

    text: str
    role: str | None = None
    rank: int = WORDED
    level: float | None = None
    doubtful: bool = False
    name: str = ""
    unit: Unit | None = None
    days: int | None = None
    amount: str | None = None

    @property
    def bare(self) -> str:
        """The header without the bracket at its end."""
        return _LAST_BRACKET.sub("", self.text)

    @property
    def quantile_level(self) -> float | None:
        """The level of a quantile, or of the end of a central interval."""
        if self.level is None or self.role not in ("quantile", "lower", "upper"):
            return None
        return (
            self.level
            if self.role == "quantile"
            else round((1 + self.level * (1 if self.role == "upper" else -1)) / 2, 12)
        )

    def is_at(self, level: float) -> bool:
        """Whether it may be of this level. A VaR at 1% and one at 99% are two names for the same."""
        own = [self.level, 1 - self.level] if self.level is not None and self.role in RISK_ROLES else [self.level]
        return any(each is None or abs(each - level) <= LEVEL_TOLERANCE for each in own)


def key(header: str) -> str:
    """A header without its case and spacing."""
    return _GAPS.sub("_", _plain(header).casefold().lstrip("# ")).strip("_")


def words_of(text: str) -> tuple[str, ...]:
    return tuple(word.casefold() for word in _WORD.findall(text))


def _plain(header: str) -> str:
    return unicodedata.normalize("NFKC", header[:LONGEST_HEADER]).translate(_INVISIBLE)


_WHOLE = {
    alias: (USUAL + rank, role)
    for role, ranks in names.USUAL_NAMES.items()
    for rank, aliases in enumerate(ranks.split("|"))
    for alias in aliases.split()
} | {role: (EXACT, role) for role in names.USUAL_NAMES}
_PHRASES = {words_of(phrase): role for role, phrases in names.ROLE_WORDS.items() for phrase in phrases.split()}
_LONGEST_PHRASE = max(map(len, _PHRASES))
_NEED_A_LEVEL, _DERIVED, _STATISTICS, _BYSTANDERS, _PLAIN_WORDS, _LEVEL_WORDS = (
    frozenset(words.split())
    for words in (
        names.NEED_A_LEVEL,
        names.DERIVED,
        names.STATISTICS,
        names.BYSTANDERS,
        names.PLAIN_WORDS,
        names.LEVEL_WORDS,
    )
)


@lru_cache(maxsize=4096)
def _take_apart(header: str) -> Heading:
    heading = _Words(header).heading()
    if whole := _WHOLE.get(key(header)):
        return replace(heading, rank=whole[0], role=whole[1], name="")
    if heading.bare != header and (whole := _WHOLE.get(key(heading.bare))):
        if heading.role in (*RISK_ROLES, *OUTCOME_ROLES, "quantile"):
            return replace(heading, rank=heading.rank - (whole[0] == EXACT))
        if heading.role != "bystander" or whole[1] not in (*RISK_ROLES, *OUTCOME_ROLES):
            return replace(heading, role=whole[1], rank=WORDED + whole[0], name="")
    return heading


def take_apart(header: str) -> Heading:
    return _take_apart(header) if len(header) <= LONGEST_HEADER else Heading(header[:LONGEST_HEADER], "bystander")


class _Words:
    """A header's words, from which each part that is understood is struck out. What stays is the name."""

    def __init__(self, header: str) -> None:
        self._header, self._text = header, _plain(header)
        found = list(_WORD.finditer(_SPLIT_DECIMAL.sub(r"\1.\2", self._text)))
        self._spans = [word.span() for word in found]
        self._words = [word[0].casefold() for word in found]
        self._struck: set[int] = set()

    def heading(self) -> Heading:
        unit, days, found = self._unit(), self._days(), self._roles()
        kind = next((kind for kind in names.ROLE_WORDS if kind in found), None)
        role = _KINDS.get(kind or "", kind)
        amount = next((kind for kind in ("pnl", "return", "loss") if kind in found), None)
        # A model's own outcome keeps its words, as in `Actual VaR`; a forecast's does not, as in `VaR forecast`.
        for other, places in found.items():
            if other == kind or other in ("mean", "pnl", "return", "loss") or role in OUTCOME_ROLES:
                self._struck.update(places)
        if role == "mean" and "mean" in found and self._is_a_model_called_mean(found["mean"]):
            self._struck.difference_update(found["mean"])
        left = set(self._left())
        is_statistic = left & _STATISTICS and role in (None, *OUTCOME_ROLES) and "actual" not in found
        if left & _DERIVED or is_statistic or self._word(len(self._words) - 1) in names.DATED.split():
            return Heading(self._header, "bystander", name=self._name(), unit=unit)
        level, doubtful = (
            (None, False) if role in (*OUTCOME_ROLES, "mean") else self._level(role, found.get(kind or "", []))
        )
        if role == "median":
            role, level = "quantile", 0.5
        if role in OUTCOME_ROLES:
            self._strike(_PLAIN_WORDS)
        elif role is not None or level is not None:
            self._strike(_LEVEL_WORDS if level is not None else frozenset())
        name = self._name()
        if role is None and level is not None and not name:
            role = "quantile"
        elif role in OUTCOME_ROLES[1:] and name and not amount:
            # As in `Clean price`.
            role = "bystander"
        elif role is None and level is None and self._words and self._words[-1] in _BYSTANDERS:
            role = "bystander"
        order = list(names.ROLE_WORDS)
        rank = WORDED + (order.index(kind) - order.index("actual") if kind and role == "outcome" else 0)
        return Heading(self._header, role, rank + 4 * bool(name), level, doubtful, name, unit, days, amount)

    def _is_a_model_called_mean(self, places: list[int]) -> bool:
        """`Rolling mean` is a model's whole name, but `DeepAR_mean` is DeepAR's."""
        return self._words[places[0]] == "mean" and self._words[places[0] - 1] in ("rolling", "moving", "historic")

    def _left(self) -> Iterator[str]:
        return (word for place, word in enumerate(self._words) if place not in self._struck)

    def _strike(self, words: frozenset[str]) -> None:
        self._struck.update(place for place, word in enumerate(self._words) if word in words)

    def _word(self, place: int) -> str:
        return self._words[place] if 0 <= place < len(self._words) and place not in self._struck else ""

    def _unit(self) -> Unit | None:
        """In brackets, or a currency or a bare % at the end."""
        spans = [(part.start(), part.end()) for bracket in _BRACKET.finditer(self._text) for part in _parts(bracket)]
        ends = [(start, len(self._text)) for start, _ in self._spans[1:][-3:]]
        for start, end in [*spans, *ends]:
            unit = Unit.of(self._text[start:end])
            places = [place for place, span in enumerate(self._spans) if start <= span[0] < end]
            if unit is None or not places:
                continue
            follows_number = self._word(places[0] - 1)[-1:].isdigit() and unit.size < 1
            if (start, end) in spans or (unit.measures and not (follows_number and self._words[places[0]] != "in")):
                self._struck.update(places)
                return unit
        return None

    def _days(self) -> int | None:
        """From `1d` or `10-day`. A longer time is a model's window."""
        for place, word in enumerate(self._words):
            if word.isdecimal() and self._word(place + 1) in ("d", "day", "days") and int(word) <= _LONGEST_HOLDING:
                self._struck.update((place, place + 1))
                return int(word)
        return None

    def _roles(self) -> dict[str, list[int]]:
        """The places of each role's words. A longer phrase goes first."""
        found: dict[str, list[int]] = {}
        place = 0
        while place < len(self._words):
            phrases = (tuple(self._words[place : place + size]) for size in range(_LONGEST_PHRASE, 0, -1))
            phrase = next((phrase for phrase in phrases if phrase in _PHRASES), ())
            lacks_level = len(phrase) == 1 and phrase[0] in _NEED_A_LEVEL and not _is_number(self._word(place + 1))
            if phrase and not lacks_level and place not in self._struck:
                found.setdefault(_PHRASES[phrase], []).extend(range(place, place + len(phrase)))
            place += len(phrase) or 1
        return found

    def _level(self, role: str | None, beside: list[int]) -> tuple[float | None, bool]:
        """The likeliest of the header's numbers: one with a per cent sign, then a sure one, then the nearest."""
        alone = not self._name(without_numbers=True)
        readings = []
        for place, word in enumerate(self._words):
            if not _is_number(self._word(place)) or self._word(place + 1) in ("d", "day", "days"):
                continue
            percent = self._word(place + 1) in ("%", "pct", "pc", "percent", "perc", "th")
            stated = percent or (place > 0 and self._words[place - 1] in ("p", "percentile", "pctl"))
            distance = min((abs(place - own) - (place > own) / 2 for own in beside), default=0)
            if role in RISK_ROLES or (role is None and not alone):
                level, doubtful = _risk_level(word, percent)
                # In `Model 1 VaR` and `VaR GARCH 1 1` it is part of the name.
                if doubtful and word[0] != "0" and ((distance > 0.5 and place < len(self._words) - 1) or not role):
                    continue
            elif role is None and not (percent or float(word.replace(",", ".")) < 1):
                continue
            else:
                level, doubtful = _any_level(word, stated)
            if level is not None and (role != "quantile" or distance <= 2):
                readings.append((not percent, doubtful, distance, -place, level))
        if not readings:
            return None, False
        _, doubtful, _, place, level = min(readings)
        self._struck.update([-place, *[1 - place] * (self._word(1 - place) == "%")])
        return snap(level), doubtful

    def _name(self, without_numbers: bool = False) -> str:
        if without_numbers:
            return "".join(word for word in self._left() if not _is_number(word) and word not in ("%", "x"))
        pieces, start = [], 0
        for place in sorted(self._struck):
            pieces.append(self._text[start : self._spans[place][0]])
            start = self._spans[place][1]
        pieces.append(self._text[start:])
        return " ".join(filter(None, map(_trimmed, pieces)))


def _parts(bracket: re.Match[str]) -> Iterator[re.Match[str]]:
    """What a bracket holds, and then each of its parts: (99%, EUR)."""
    for pattern in (r".+", r"[^,;]+"):
        yield from re.compile(pattern).finditer(bracket.string, *bracket.span(1))


def _trimmed(piece: str) -> str:
    """A piece of a name, without the marks around it. Brackets stay where they pair up inside it: GARCH(1,1)."""
    piece = piece.strip(" \t\n\r_-–.,:;/&@=|'\"").lstrip(")]").rstrip("([")
    for left, right in ("()", "[]"):
        if piece.startswith(left) and (right not in piece or piece.index(right) == len(piece) - 1):
            return _trimmed(piece[1:].removesuffix(right))
        if piece.endswith(right) and left not in piece:
            return _trimmed(piece[:-1])
    tidy = piece.strip(" \t\n\r_-–.,:;/&@=|'\"")
    return " ".join(piece.split()) if tidy == piece else _trimmed(tidy)


def _is_number(word: str) -> bool:
    return word.lstrip(".")[:1].isdecimal()


def _risk_level(word: str, percent: bool) -> tuple[float | None, bool]:
    """A VaR's level, and whether it is doubtful. Without a per cent sign only the customary ones count."""
    number = float(word.replace(",", "."))
    if percent:
        return (number / 100 if 0 < number < 100 else None), False
    readings = [number, number / 100]
    if word.isdecimal() and len(word) > 2:
        # The point was left out: 975, 025, or 005 for 0.05.
        readings = [float(f"0.{word[1:]}")] * (word[0] == "0") + [float(f"0.{word}")] * (word[0] in "09")
    level = next((own for own in readings if round(min(own, 1 - own), 9) in _RISK_LEVELS), None)
    if word in ("2", "3", "4"):
        return None, False
    return level, word in ("1", "5", "10") or word.startswith("00")


def _any_level(word: str, in_percent: bool) -> tuple[float | None, bool]:
    """A quantile's level or an interval's width, and whether it is doubtful: q1 may be a quartile."""
    level = float(word.replace(",", "."))
    undotted = word.isdecimal() and len(word) > 2
    if undotted:
        level = float(f"0.{word}") if word != "100" else 1
    elif in_percent or level >= 1:
        level /= 100
    return (level if 0 < level < 1 else None), undotted or (word in ("1", "2", "3", "4") and not in_percent)
