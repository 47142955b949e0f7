"""Which of a file's columns is which."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from tailrank.core.components import Quantile
from tailrank.core.conventions import level_name
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.header_names import USUAL_NAMES
from tailrank.ingest.files.headings import (
    EXACT,
    LONGEST_HEADER,
    OUTCOME_ROLES,
    RISK_ROLES,
    USUAL,
    WORDED,
    Heading,
    key,
    take_apart,
)
from tailrank.ingest.files.options import FileOptions
from tailrank.ingest.files.units import Unit
from tailrank.ingest.layout import Layout

LONG_COLUMNS = ("level", "value", "sample_id", "output_type", "type")
JOINERS = {"series": "/", "time": " "}
UNNAMED = re.compile(r"|unnamed:_\d+(_level_\d)?|index_level_\d+|index|\.\.\.1")

_CHOSEN, _LAST_RESORT = 0, 99
_CLOCK = re.compile(r"\s*\d\d?:\d\d")
_OF_MODEL = ("risk_theoretical", "pit")

_Claims = dict[str, list[tuple[int, int]]]
"""For each column, the rank and the position of every header that may stand for it."""


@dataclass(frozen=True)
class Assignment:
    """Where each of a request's columns stands in a file.

    `positions` holds several for a series or time that is put together from several columns. Those past the file's
    own are `constants`, from the names of its folders. `units` are those that the headers state.
    """

    positions: dict[str, list[int]]
    unused: list[str]
    notices: list[Notice]
    unnamed: list[int]
    constants: dict[int, str] = field(default_factory=dict)
    units: dict[str, Unit | None] = field(default_factory=dict)

    @property
    def roles(self) -> dict[int, str]:
        """What each of the file's own columns is read as."""
        return {place: name for name, own in self.positions.items() for place in own if place not in self.constants}


class Vocabulary:
    """The columns that one request can use, and the headers that stand for them."""

    def __init__(self, layout: Layout, options: FileOptions) -> None:
        self.layout = layout
        self._options = options
        self._components = () if layout.holds == "outcomes" else layout.functional.names
        self._names = ["series", "time", "target", *self._components]
        if layout.of_model:
            self._names += ["horizon", "forecaster", *_OF_MODEL]
        elif layout.holds == "outcomes":
            self._names += [*OUTCOME_ROLES, "as_of", "output_type", *["origin", "horizon"] * layout.outcome_per_horizon]
            # A hub's oracle names the category there.
            self._names += ["level"] * bool(layout.functional.outcome_names)
        else:
            self._names += ["origin", "horizon", "forecaster", *LONG_COLUMNS, *OUTCOME_ROLES * (layout.holds == "data")]
        # Categories such as -1 and 1 have one key, and count only as they are spelled.
        keys = Counter(map(key, self._names))
        self._exact = {key(name): name for name in self._names if keys[key(name)] == 1}
        choices = list(map(self._choice, options.column))
        self._chosen = {header: name for header, name in choices if header}
        self._declined = {name for header, name in choices if not header}

    def holds_numbers(self, name: str) -> bool:
        return (name in ("value", "pit", *OUTCOME_ROLES) or name in self._components) and not self.holds_categories(
            name
        )

    def holds_categories(self, name: str) -> bool:
        return name == "outcome" and bool(self.layout.functional.outcome_names)

    def holds_lists(self, name: str) -> bool:
        return self.layout.functional.is_list and name in self.layout.functional.names

    def recognised(self, headers: Sequence[str]) -> set[str]:
        return {meaning[1] for meaning in map(self._meaning, headers) if meaning}

    def suffices(self, names: set[str]) -> bool:
        """Whether a line with these columns has all that is needed."""
        has_forecasts = "value" in names or names.issuperset(self._components)
        outcomes = _OF_MODEL if self.layout.of_model else ("outcome",)
        has_outcomes = not names.isdisjoint(outcomes) or self.layout.holds == "forecasts"
        return has_forecasts and has_outcomes and (bool(names & {"time", "origin"}) or self.layout.holds == "data")

    def is_literal(self, headers: Sequence[str]) -> bool:
        """Whether all that is needed is there under its own name, as a request's JSON must have it."""
        own = {self.layout.functional.component_named(header[:LONGEST_HEADER]) or header for header in headers}
        return self.suffices(own - {"value"})

    def assign(self, headers: Sequence[str], first_row: Sequence[object] = ()) -> Assignment:
        headers = [header.strip() or f"Unnamed: {position}" for position, header in enumerate(headers)]
        headers, constants = self._with_folders(headers)
        claims: _Claims = defaultdict(list)
        for position, header in enumerate(headers):
            if (meaning := self._meaning(header)) and meaning[1] not in self._declined:
                claims[meaning[1]].append((meaning[0], position))
        if absent := self._chosen.keys() - set(map(key, headers)):
            detail = f"The parameter column names {some(sorted(absent))}, but the file has {some(headers, 12)}."
            raise TailrankError("missing_column", detail, parameter="column")
        self._refuse_other_levels(headers, claims)
        self._keep_one_shape(claims)
        positions = {name: self._best(name, ranked, headers) for name, ranked in claims.items()}
        if "time" in claims and is_clock(claims["time"], first_row):
            positions["time"] = [position for _, position in sorted(claims["time"], reverse=True)]
        self._refuse_several_models([headers[positions[name][0]] for name in self._components if name in positions])
        taken = {position for own in positions.values() for position in own}
        left = [position for position in range(len(headers)) if position not in taken and position not in constants]
        unnamed = [position for position in left if UNNAMED.fullmatch(key(headers[position]))]
        unused = [self._harmless(headers[position]) for position in sorted(set(left) - set(unnamed))]
        renamed = [
            f"{shown(headers[own[0]])} as {name}" for name, own in positions.items() if min(claims[name])[0] >= USUAL
        ]
        notices = [Notice("renamed_columns", f"Read {', '.join(renamed)}.")] if renamed else []
        units = self._units(headers, positions)
        return Assignment(positions, unused, [] if self._is_hub(claims) else notices, unnamed, constants, units)

    def _with_folders(self, headers: Sequence[str]) -> tuple[list[str], dict[int, str]]:
        """The headers, then those of folders that say something which the file does not; and their values by place."""
        added = {}
        own, keys = self.recognised(headers) if self._options.partition else set(), set(map(key, headers))
        for header, value in dict(pair.split("=", 1) for pair in self._options.partition).items():
            meaning = self._meaning(header)
            if meaning and key(header) not in keys and (meaning[0] == _CHOSEN or meaning[1] not in own):
                added[header] = value
        return [*headers, *added], dict(enumerate(added.values(), len(headers)))

    def _is_hub(self, claims: _Claims) -> bool:
        return self._options.format == "hubverse" or "output_type" in claims

    def _keep_one_shape(self, claims: _Claims) -> None:
        """Drops the claims of the other shape: a file has either a column or a row per component."""
        dropped: list[str] = []
        if self._components:
            wide = all(name in claims for name in self._components)
            has_levels = "level" in claims and min(claims["level"])[0] <= USUAL
            if not wide and "value" in claims and (has_levels or claims.keys() & {"sample_id", "output_type"}):
                dropped += self._components
            else:
                if not wide and len(self._components) == 1 and "value" in claims:
                    claims[self._components[0]] = [
                        (rank and max(rank, USUAL), place) for rank, place in claims["value"]
                    ]
                # A column of levels beside a VaR says which rows are of the level that is scored.
                dropped += [name for name in LONG_COLUMNS if name != "level" or "var" not in self._components]
                # Beside a bank's forecasts, `model` says how they were made rather than whose they are.
                if "forecaster" in claims and min(claims["forecaster"])[0] >= USUAL:
                    dropped.append("forecaster")
        elif "output_type" in claims and "outcome" in claims and min(claims["outcome"])[0] == _LAST_RESORT:
            # This is a hub's model output, whose values must not be stored as outcomes.
            dropped.append("outcome")
        for name in dropped:
            claims.pop(name, None)
        # Without a step, an origin serves only to count horizons that are not given.
        if not self.layout.has_step and {"time", "horizon"} <= claims.keys():
            claims.pop("origin", None)
        needs_target = self._is_hub(claims) or self._options.target is not None or "value" in claims
        if not needs_target and (self.layout.holds == "data" or len(claims.get("target", ())) > 1):
            claims.pop("target", None)

    def _best(self, name: str, ranked: list[tuple[int, int]], headers: Sequence[str]) -> list[int]:
        top = min(ranked)[0]
        positions = [position for rank, position in ranked if rank == top]
        keys = [key(headers[position]) for position in positions]
        if top == _CHOSEN and name in JOINERS and len(set(keys)) == len(keys):
            return [positions[keys.index(own)] for own in self._chosen if own in keys]
        if name == "outcome" and self.layout.holds == "data" and take_apart(headers[positions[0]]).amount == "return":
            # The forecasts beside them may be of either.
            positions += [place for _, place in ranked if top and take_apart(headers[place]).amount == "pnl"]
        if len(positions) == 1:
            return positions
        detail = f"The columns {some(headers[position] for position in positions)} all stand for {name}. "
        if len(set(keys)) < len(keys):
            raise TailrankError("duplicate_column", detail + "Remove or rename all but one.")
        detail += f"Choose one, as in column={name}:{headers[positions[0]][:60]}."
        raise TailrankError("ambiguous_column", detail, parameter="column")

    def _meaning(self, header: str) -> tuple[int, str] | None:
        """How surely a header stands for which column."""
        if len(header) > LONGEST_HEADER:
            return None
        if (own := key(header)) and own in self._chosen:
            return _CHOSEN, self._chosen[own]
        if name := self._named(header):
            return EXACT, name
        heading = take_apart(header)
        if name := self._named(heading.bare) or self._component(heading):
            if heading.role in RISK_ROLES and not self._is_of_level(heading, name):
                return None
            # Of several models' columns, the forecaster's own come first.
            own_model = heading.name and heading.name == self._options.forecaster
            return WORDED - 2 if own_model else max(heading.rank, USUAL), name
        if heading.role in self._names:
            return heading.rank, heading.role
        if "outcome" in self._names and self.layout.holds == "outcomes" and key(heading.bare) == "value":
            return _LAST_RESORT, "outcome"
        return None

    def _named(self, header: str) -> str | None:
        """The column whose own name this is."""
        if name := header if header in self._components else self._exact.get(key(header)):
            return name
        level = re.sub(r"[\s_]", "", header.lower()).replace(",", ".")
        return self.layout.functional.component_named(level) if self._components else None

    def _component(self, heading: Heading) -> str | None:
        functional = self.layout.functional
        if heading.role in self._components:
            return heading.role
        if not self._components or heading.level is None:
            return None
        if heading.role == "var" and functional.needs_convention:
            return next((own.name for own in functional.components_of(Quantile) if heading.is_at(own.level)), None)
        level = heading.level if heading.role in ("expectile", "var") else heading.quantile_level
        prefix = "e" if heading.role == "expectile" else "q"
        return None if level is None else functional.component_named(level_name(prefix, level))

    def _is_of_level(self, heading: Heading, name: str) -> bool:
        return name not in RISK_ROLES or self.layout.risk_level is None or heading.is_at(self.layout.risk_level)

    def _refuse_other_levels(self, headers: Sequence[str], claims: _Claims) -> None:
        for heading in map(take_apart, headers):
            name = heading.role or ""
            if name in self._components and name not in claims and not self._is_of_level(heading, name):
                detail = (
                    f"The column {shown(heading.text)} is at the level {in_percent(heading.level)}, but the "
                    f"definition's level is {in_percent(self.layout.risk_level)}. "
                    f"If the header misleads, say so with column={name}:{heading.text[:60]}."
                )
                raise TailrankError("wrong_level", detail, parameter="column")

    def _refuse_several_models(self, headers: list[str]) -> None:
        headings = [take_apart(header) for header in headers if key(header) not in self._chosen]
        if len({key(heading.name) for heading in headings if heading.name and not self._named(heading.bare)}) > 1:
            detail = f"The columns {some(headers)} seem to be of several models. Name each with column=NAME:HEADER."
            raise TailrankError("ambiguous_column", detail, parameter="column")

    def _units(self, headers: Sequence[str], positions: dict[str, list[int]]) -> dict[str, Unit | None]:
        units = {name: take_apart(headers[own[0]]).unit for name, own in positions.items() if self.holds_numbers(name)}
        if self.layout.holds == "forecasts":
            # The outcomes beside them are sent by themselves, in their own unit.
            stated = [heading.unit for heading in map(take_apart, headers) if heading.role == "outcome"]
            units["outcome"] = stated[0] if len(stated) == 1 else None
        return units

    def _choice(self, pair: str) -> tuple[str, str]:
        name, header = re.split("[:=]", pair, maxsplit=1)
        if (known := self._named(name)) is None:
            detail = f"Need column=name:header, with a name among {some(self._names, 12)}; got {shown(pair)}."
            raise TailrankError("invalid_parameter", detail, parameter="column")
        return key(header), known

    def _harmless(self, header: str) -> str:
        """The name under which an unused column is reported, without being taken for one that counts."""
        known = header in USUAL_NAMES or self.layout.functional.component_named(header[:LONGEST_HEADER])
        return f"{header} (not used)" if known else header[:LONGEST_HEADER]


def in_percent(level: float | None) -> str:
    return "none" if level is None else f"{level:g} ({100 * level:g}%)"


def is_clock(ranked: list[tuple[int, int]], row: Sequence[object]) -> bool:
    """Whether `time` holds only the time of day, beside a column with the date."""
    rank, position = min(ranked)
    return len(ranked) == 2 and rank == EXACT and position < len(row) and bool(_CLOCK.match(str(row[position])))
