"""Which of a file's columns is which."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.layout import Layout

# The usual names of each column. Those before a | outrank those after it.
USUAL_NAMES = {
    "series": "location | desk portfolio book ticker symbol asset instrument unique_id",
    "time": "target_end_date target_date | date datetime date_time timestamp business_date cob_date trade_date "
    "| day period datum dt ds",
    "horizon": "",
    "forecaster": "model_id model",
    "outcome": "observation oracle_value observed actual actual_pnl apl realised realized "
    "| pnl p&l p/l p_l pl profit_and_loss | return returns",
    "hypothetical": "hypothetical_pnl hpl",
    "risk_theoretical": "risk_theoretical_pnl rtpl",
    "var": "value_at_risk",
    "es": "expected_shortfall cvar",
    "level": "output_type_id quantile_level quantile",
    "value": "predicted prediction forecast",
    "sample_id": "",
    "output_type": "",
    "target": "target_variable target_type",
    "as_of": "",
}
OUTCOME_COLUMNS = ("outcome", "hypothetical", "risk_theoretical")
LONG_COLUMNS = ("level", "value", "sample_id", "output_type")
JOINERS = {"series": "/", "time": " "}

_CHOSEN, _EXACT, _USUAL, _LAST_RESORT = 0, 1, 2, 9
_LONGEST_HEADER = 200
_UNNAMED = re.compile(r"|unnamed:_\d+|index_level_\d+|index|\.\.\.1")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")
_CLOCK = re.compile(r"\s*\d\d?:\d\d")
_GAPS = re.compile(r"[\s_-]+")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x00"))


@dataclass(frozen=True)
class Assignment:
    """Where each of a request's columns stands in a file.

    `positions` holds several for a series or time that is put together from several columns.
    """

    positions: dict[str, list[int]]
    unused: list[str]
    notices: list[Notice]
    unnamed: list[int]


class Vocabulary:
    """The columns that one request can use, and the headers that stand for them."""

    def __init__(self, layout: Layout, options: FileOptions) -> None:
        self.layout = layout
        self._options = options
        self._components = () if layout.holds == "outcomes" else layout.functional.names
        self._names = ["series", "time", "target", *self._components]
        if layout.holds == "outcomes":
            self._names += [*OUTCOME_COLUMNS, "as_of", "output_type"]
        else:
            self._names += ["horizon", "forecaster", *LONG_COLUMNS, *OUTCOME_COLUMNS * (layout.holds == "data")]
        self._ranks = {
            alias: (_USUAL + rank, name)
            for name in self._names
            for rank, aliases in enumerate(USUAL_NAMES.get(name, "").split("|"))
            for alias in aliases.split()
        } | {name: (_EXACT, name) for name in self._names}
        if layout.holds == "outcomes":
            self._ranks["value"] = (_LAST_RESORT, "outcome")
        choices = list(map(self._choice, options.column))
        self._chosen = {header: name for header, name in choices if header}
        self._declined = {name for header, name in choices if not header}

    def holds_numbers(self, name: str) -> bool:
        return name in ("value", *OUTCOME_COLUMNS) or name in self._components

    def recognised(self, headers: Sequence[str]) -> set[str]:
        return {meaning[1] for meaning in map(self._meaning, headers) if meaning}

    def suffices(self, names: set[str]) -> bool:
        """Whether a line with these columns is the header beyond doubt."""
        has_forecasts = "value" in names or names.issuperset(self._components)
        has_outcomes = "outcome" in names or self.layout.holds == "forecasts"
        return has_forecasts and has_outcomes and ("time" in names or self.layout.holds == "data")

    def assign(self, headers: Sequence[str], first_row: Sequence[object] = ()) -> Assignment:
        headers = [header.strip() or f"Unnamed: {position}" for position, header in enumerate(headers)]
        claims: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for position, header in enumerate(headers):
            if (meaning := self._meaning(header)) and meaning[1] not in self._declined:
                claims[meaning[1]].append((meaning[0], position))
        if absent := self._chosen.keys() - set(map(_key, headers)):
            detail = f"The parameter column names {some(sorted(absent))}, but the file has {some(headers, 12)}."
            raise TailrankError("missing_column", detail, parameter="column")
        self._keep_one_shape(claims)
        positions = {name: self._best(name, ranked, headers) for name, ranked in claims.items()}
        if "time" in claims and _is_clock(claims["time"], first_row):
            positions["time"] = [position for _, position in sorted(claims["time"], reverse=True)]
        taken = {position for own in positions.values() for position in own}
        left = [position for position in range(len(headers)) if position not in taken]
        unnamed = [position for position in left if _UNNAMED.fullmatch(_key(headers[position]))]
        unused = [self._harmless(headers[position]) for position in sorted(set(left) - set(unnamed))]
        renamed = [
            f"{shown(headers[own[0]])} as {name}" for name, own in positions.items() if min(claims[name])[0] >= _USUAL
        ]
        notices = [Notice("renamed_columns", f"Read {', '.join(renamed)}.")] if renamed else []
        return Assignment(positions, unused, [] if self._is_hub(claims) else notices, unnamed)

    def _is_hub(self, claims: dict[str, list[tuple[int, int]]]) -> bool:
        return self._options.format == "hubverse" or "output_type" in claims

    def _keep_one_shape(self, claims: dict[str, list[tuple[int, int]]]) -> None:
        """Drops the claims of the other shape: a file has either a column or a row per component."""
        dropped: list[str] = []
        if self._components:
            wide = all(name in claims for name in self._components)
            if not wide and "value" in claims and claims.keys() & {"level", "sample_id", "output_type"}:
                dropped += self._components
            else:
                if not wide and len(self._components) == 1 and "value" in claims:
                    claims[self._components[0]] = [(rank and _USUAL, position) for rank, position in claims["value"]]
                dropped += LONG_COLUMNS
                # Beside a bank's forecasts, `model` says how they were made rather than whose they are.
                if "forecaster" in claims and min(claims["forecaster"])[0] >= _USUAL:
                    dropped.append("forecaster")
        elif "output_type" in claims and "outcome" in claims and min(claims["outcome"])[0] == _LAST_RESORT:
            # This is a hub's model output, whose values must not be stored as outcomes.
            dropped.append("outcome")
        for name in dropped:
            claims.pop(name, None)
        if not self._is_hub(claims) and self._options.target is None:
            claims.pop("as_of", None)
            if "value" not in claims:
                claims.pop("target", None)

    def _best(self, name: str, ranked: list[tuple[int, int]], headers: Sequence[str]) -> list[int]:
        top = min(ranked)[0]
        positions = [position for rank, position in ranked if rank == top]
        keys = [_key(headers[position]) for position in positions]
        if top == _CHOSEN and name in JOINERS and len(set(keys)) == len(keys):
            return [positions[keys.index(key)] for key in self._chosen if key in keys]
        if len(positions) == 1:
            return positions
        detail = f"The columns {some(headers[position] for position in positions)} all stand for {name}. "
        if len(set(keys)) < len(keys):
            raise TailrankError("duplicate_column", detail + "Remove or rename all but one.")
        detail += f"Choose one, as in column={name}:{headers[positions[0]][:60]}."
        raise TailrankError("ambiguous_column", detail, parameter="column")

    def _meaning(self, header: str) -> tuple[int, str] | None:
        if len(header) > _LONGEST_HEADER:
            return None
        if (key := _key(header)) and key in self._chosen:
            return _CHOSEN, self._chosen[key]
        if meaning := self._known(header):
            return meaning
        bare = _UNIT.sub("", header)
        meaning = self._known(bare) if bare != header else None
        return meaning and (meaning[0] + _LAST_RESORT, meaning[1])

    def _known(self, header: str) -> tuple[int, str] | None:
        if meaning := self._ranks.get(_key(header)):
            return meaning
        level = re.sub(r"[\s_]", "", header.lower()).replace(",", ".")
        component = self.layout.functional.component_named(level) if self._components else None
        return (_EXACT, component) if component else None

    def _choice(self, pair: str) -> tuple[str, str]:
        name, header = re.split("[:=]", pair, maxsplit=1)
        meaning = self._known(name)
        if meaning is None or meaning[0] != _EXACT:
            detail = f"Need column=name:header, with a name among {some(self._names, 12)}; got {shown(pair)}."
            raise TailrankError("invalid_parameter", detail, parameter="column")
        return _key(header), meaning[1]

    def _harmless(self, header: str) -> str:
        """The name under which an unused column is reported, without being taken for one that counts."""
        known = header in USUAL_NAMES or self.layout.functional.component_named(header[:_LONGEST_HEADER])
        return f"{header} (not used)" if known else header[:_LONGEST_HEADER]


def _is_clock(ranked: list[tuple[int, int]], row: Sequence[object]) -> bool:
    """Whether `time` holds only the time of day, beside a column with the date."""
    rank, position = min(ranked)
    return len(ranked) == 2 and rank == _EXACT and position < len(row) and bool(_CLOCK.match(str(row[position])))


def _key(header: str) -> str:
    plain = unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]).translate(_INVISIBLE).casefold()
    return _GAPS.sub("_", plain.lstrip("# ")).strip("_")
