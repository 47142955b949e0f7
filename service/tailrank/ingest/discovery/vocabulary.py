"""Reads every column of a file, since any may be a model's."""

import re
from collections.abc import Sequence

from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError, shown
from tailrank.ingest.files import FileOptions
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.headers import JOINERS, Assignment, Vocabulary, is_clock
from tailrank.ingest.files.headings import LONGEST_HEADER, OUTCOME_ROLES, key, take_apart
from tailrank.ingest.layout import Layout

KEYS = ("time", "origin", "series", "horizon", "forecaster", "level", "output_type", "sample_id", "target")
"""The columns that say what a row is about."""

_ANY = Layout("data", Definition.parse("mean").functional)
FORECAST_ROLES = ("var", "es", "quantile", "lower", "upper", "mean", "expectile", "samples")


class OpenVocabulary(Vocabulary):
    """Gives the columns in `KEYS` their names, and keeps all others under their headers.

    It serves one file. Afterwards `headers` has the header of each column, and `met` the keys of all headers.
    """

    def __init__(self, options: FileOptions) -> None:
        self._options, self.layout = options, _ANY
        pairs = [re.split("[:=]", pair, maxsplit=1) for pair in options.column]
        self._chosen = {key(header): key(name) for name, header in pairs if key(header) and key(name) in KEYS}
        self._declined = {key(name) for name, header in pairs if not key(header)}
        self._measures = {key(header) for name, header in pairs if key(header) and key(name) not in KEYS}
        self.headers: dict[str, str] = {}
        self.met: set[str] = set()

    def holds_numbers(self, name: str) -> bool:
        return name not in KEYS

    def holds_lists(self, name: str) -> bool:
        return name not in KEYS

    def recognised(self, headers: Sequence[str]) -> set[str]:
        roles = {self._chosen.get(key(header)) or take_apart(header).role or "" for header in headers}
        kinds = dict.fromkeys((*FORECAST_ROLES, "value"), "forecast") | dict.fromkeys(OUTCOME_ROLES, "outcome")
        return {kinds.get(role, role) for role in roles} - {"", "bystander"}

    def suffices(self, names: set[str]) -> bool:
        return names >= {"forecast", "outcome"}

    def is_literal(self, headers: Sequence[str]) -> bool:
        return False

    def assign(self, headers: Sequence[str], first_row: Sequence[object] = ()) -> Assignment:
        headers = [" ".join(header.split()) or f"Unnamed: {position}" for position, header in enumerate(headers)]
        headers, constants = self._with_folders(headers)
        self.met = set(map(key, headers))
        claims: dict[str, list[tuple[int, int]]] = {}
        for position, header in enumerate(headers):
            if (meaning := self._meaning(header)) and meaning[1] not in self._declined:
                claims.setdefault(meaning[1], []).append((meaning[0], position))
        positions = {name: self._key_columns(name, ranked, headers) for name, ranked in claims.items()}
        if "time" in claims and is_clock(claims["time"], first_row):
            positions["time"] = [position for _, position in sorted(claims["time"], reverse=True)]
        self.headers = {
            name: JOINERS.get(name, "").join(headers[place] for place in own) for name, own in positions.items()
        }
        taken = {position for own in positions.values() for position in own}
        for position in sorted(set(range(len(headers))) - taken):
            label = headers[position][:LONGEST_HEADER]
            if label in positions or label in KEYS:
                label = f"{label} [{position + 1}]"
            positions[label], self.headers[label] = [position], headers[position]
        return Assignment(positions, [], [], [], constants)

    def _meaning(self, header: str) -> tuple[int, str] | None:
        if key(header) in self._chosen:
            return 0, self._chosen[key(header)]
        heading = take_apart(header)
        return (heading.rank, heading.role) if heading.role in KEYS and key(header) not in self._measures else None

    def _key_columns(self, name: str, ranked: list[tuple[int, int]], headers: Sequence[str]) -> list[int]:
        """The best headers for a key. Others that tell rows apart join the series later."""
        top, first = min(ranked)
        best = [position for rank, position in ranked if rank == top]
        if not top:
            return sorted(best, key=lambda place: list(self._chosen).index(key(headers[place])))[
                : None if name in JOINERS else 1
            ]
        if name == "time" and len({key(headers[place]) for place in best}) > 1:
            detail = (
                f"The columns {some(headers[place] for place in best)} all stand for time. "
                f"Choose one, as in column=time:{shown(headers[first])[1:-1]}."
            )
            raise TailrankError("ambiguous_column", detail, parameter="column")
        return [first]
