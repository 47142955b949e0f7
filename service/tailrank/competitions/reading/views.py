"""A competition as one caller may see it, at one revision and under one selection. Every read starts here."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import orjson

from tailrank.auth.callers import Caller
from tailrank.competitions.model import alignment as scoring
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.deadlines import SeriesNames, still_secret
from tailrank.competitions.model.history import SETTING_KINDS
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.reading.loading import Scope
from tailrank.competitions.reading.panel import Panel, Track
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.service import Service
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.faults import RowFaults
from tailrank.refusals import NotFound
from tailrank.store import revisions, streams
from tailrank.store.session import Session, Span


@dataclass(frozen=True)
class View:
    """`terms` are those in force at `revision`, and `definition` has the selection's score.

    Who may see what always goes by the competition's present terms. `notices` belong in the answer's warnings.
    """

    service: Service
    competition: Competition
    caller: Caller
    scope: Scope
    revision: int
    digest: str
    terms: Terms
    definition: Definition
    notices: tuple[Notice, ...]
    now: datetime

    @cached_property
    def panel(self) -> Panel:
        panel = self.service.panels.get(self.competition, self.scope, self.revision, self.digest)
        if self.has_secrets:
            secret = self.secret(panel.times, panel.horizons, panel.series, panel.series_names, panel.outcomes)
            panel = panel.hiding(secret, self.author) if secret.any() else panel
        if self.definition == panel.definition:
            return panel
        # After hiding, so that no refusal quotes a secret value.
        tracks = {}
        for name, track in panel.tracks.items():
            scores = self.scores(name, track.values, panel.outcomes[track.targets], panel.units_of(track))
            tracks[name] = replace(track, scores=scores)
        return replace(panel, definition=self.definition, tracks=tracks)

    @cached_property
    def forecasters(self) -> list[str]:
        """Everyone who has ever submitted to the competition, whatever the selection."""
        with self.service.database.reading() as session:
            return streams.forecasters(session, self.competition.number)

    def within(self, span: Span) -> "View":
        return replace(self, scope=replace(self.scope, span=self.scope.span & span))

    def track(self, forecaster: str, parameter: str = "forecaster") -> Track:
        """Empty for a forecaster who has nothing in the selection; a refusal for a name that never submitted."""
        if forecaster in self.panel.tracks:
            return self.panel.tracks[forecaster]
        if forecaster not in self.forecasters:
            known = ", ".join(map(shown, self.forecasters[:10])) or "none yet"
            detail = f"Nobody has submitted as {shown(forecaster)}. Forecasters: {known}."
            raise NotFound("unknown_forecaster", detail, parameter=parameter)
        return Track(np.empty(0, dtype=np.int64), np.empty((0, len(self.definition.components))), np.empty(0))

    @property
    def has_secrets(self) -> bool:
        organises = self.caller.organises and self.caller.belongs_to(self.competition.id)
        return self.competition.is_live and not organises

    @property
    def author(self) -> str | None:
        """Whose secret forecasts the caller may see. The same name in another competition is someone else."""
        return self.caller.forecaster if self.caller.belongs_to(self.competition.id) else None

    def secret(self, times: Ints, horizons: Ints, series: Ints, names: SeriesNames, outcomes: Floats) -> Mask:
        """The targets whose forecasts only their author and the organisers may see."""
        deadlines = self.competition.deadlines.of(times, horizons, series, names)
        return still_secret(deadlines, ~np.isnan(outcomes), self.now)

    def scores(self, forecaster: str, values: Floats, outcomes: Floats, units: Floats | None) -> Floats:
        """Under the selection's score, which may not take all that the competition's own does."""
        if self.definition != self.competition.definition:
            known = ~np.isnan(outcomes)
            forecast, outcome = (side[known] for side in scoring.in_units(self.definition, values, outcomes, units))
            faults = RowFaults(len(outcome))
            self.definition.check_forecasts(forecast, faults, "warn")
            self.definition.check_outcomes(outcome, faults)
            if faults:
                detail = (
                    f"The {self.definition.score.type} score can't take {faults.invalid.sum()} forecast(s) of "
                    f"{shown(forecaster)} or their outcomes. {faults.listed()[0].detail} "
                    "Choose another score, or other series or times."
                )
                raise TailrankError("score_domain", detail, parameter="score")
        return scoring.score(self.definition, values, outcomes, units)


def open_view(service: Service, competition: Competition, caller: Caller, selection: Selection) -> View:
    scope = selection.scope(competition.time_type)
    definition = selection.definition(competition, service.settings)
    with service.database.reading() as session:
        revision = selection.revision(session, competition)
        digest, terms = _state_at(session, competition, revision)
        known = streams.find_series(session, competition.number, scope.series) if scope.series else {}
    notices = []
    if unknown := [name for name in scope.series if name not in known]:
        notices.append(Notice("unknown_series", f"There is no data for series {', '.join(map(shown, unknown[:10]))}."))
    if scope.horizon is not None and scope.horizon not in terms.horizons:
        notices.append(Notice("unknown_horizon", f"Horizon {scope.horizon} is not among the competition's."))
    now = datetime.now(UTC)
    return View(service, competition, caller, scope, revision, digest, terms, definition, tuple(notices), now)


def _state_at(session: Session, competition: Competition, revision: int) -> tuple[str, Terms]:
    if revision == competition.revision:
        return competition.digest, competition.terms
    row = revisions.find(session, competition.number, revision)
    settled = revisions.latest_of_kinds(session, competition.number, SETTING_KINDS, revision)
    if row is None or settled is None:
        raise NotFound("unknown_revision", f"Revision {revision} is missing from the database. Run `tailrank verify`.")
    return row.digest, Terms.model_validate(orjson.loads(settled.detail)["settings"])
