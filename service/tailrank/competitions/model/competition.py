"""A competition as it stands at one revision."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal

import orjson

from tailrank.competitions.model.alignment import Alignment
from tailrank.competitions.model.calendars import Calendar
from tailrank.competitions.model.deadlines import Deadlines
from tailrank.competitions.model.targets import SeriesNames
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.model.timing import calendar_of
from tailrank.core.arrays import Ints
from tailrank.core.definition import Definition
from tailrank.core.errors import shown
from tailrank.ingest.clock import Clock
from tailrank.ingest.layout import Layout
from tailrank.ingest.times import TimeType
from tailrank.refusals import NotFound
from tailrank.store import competitions
from tailrank.store.session import Session

SLUG = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,127}$"


@dataclass(frozen=True)
class Competition:
    """A standing comparison of forecasters. `revision`, `digest` and `updated_at` are those of the newest revision."""

    number: int
    id: str
    definition: Definition
    time_type: TimeType
    terms: Terms
    calendar: Calendar | None
    deadlines: Deadlines
    created_at: datetime
    revision: int
    digest: str
    updated_at: datetime

    @classmethod
    def of(cls, row: competitions.CompetitionRow) -> "Competition":
        time_type = TimeType(row.time_type)
        terms = _parse_terms(row.settings, time_type)
        definition = _parse_definition(row.definition)
        head = (row.revision, row.digest, row.updated_at)
        return cls(row.number, row.id, definition, time_type, *terms, row.created_at, *head)

    @property
    def is_live(self) -> bool:
        return self.terms.mode == "live"

    @property
    def clock(self) -> Clock:
        return self.deadlines.clock

    def layout(self, holds: Literal["forecasts", "outcomes"]) -> Layout:
        """What a table of its forecasts or outcomes is expected to hold."""
        terms = self.terms
        return Layout(
            holds,
            self.definition.functional,
            self.time_type,
            self.clock,
            timezone=terms.timezone,
            hub_target=terms.hub_target,
            outcome_per_horizon=terms.outcome_per_horizon,
            has_step=terms.step is not None,
        )

    def alignment(self, series: Ints, names: SeriesNames) -> Alignment:
        """How to align rows of these series."""
        return Alignment.of(self.definition, self.terms, series, names)


def find(session: Session, competition_id: str) -> Competition | None:
    row = competitions.find(session, competition_id) if re.fullmatch(SLUG, competition_id) else None
    return None if row is None else Competition.of(row)


def lock(session: Session, competition_id: str) -> Competition:
    """The competition, locked. Otherwise a forecast and its outcome that arrive together would miss each other."""
    row = competitions.find(session, competition_id, lock=True)
    if row is None:
        raise unknown_competition(competition_id)
    return Competition.of(row)


def unknown_competition(competition_id: str) -> NotFound:
    return NotFound("unknown_competition", f"There is no competition {shown(competition_id)} that this key may use.")


@lru_cache(maxsize=1024)
def _parse_definition(text: str) -> Definition:
    return Definition.parse(**orjson.loads(text))


@lru_cache(maxsize=128)
def _parse_terms(text: str, time_type: TimeType) -> tuple[Terms, Calendar | None, Deadlines]:
    terms = Terms.model_validate_json(text)
    return terms, calendar_of(terms, time_type), Deadlines.parse(terms, time_type)
