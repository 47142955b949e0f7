"""A competition as one caller may see it, at one revision and under one selection. Every read starts here."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import orjson

from tailrank.auth.callers import Caller
from tailrank.auth.sight import Sight, as_seen
from tailrank.competitions.model.alignment import Aligned
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.exclusions import excluded
from tailrank.competitions.model.history import SETTING_KINDS
from tailrank.competitions.model.holdout import Part, private
from tailrank.competitions.model.schedules import Schedules
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.terms import Terms
from tailrank.competitions.model.timing import clock_of
from tailrank.competitions.reading.cache import Cache, Version
from tailrank.competitions.reading.loading import PIECE_BYTES, Scope, divided, load_panel
from tailrank.competitions.reading.panel import Forecasts, Panel
from tailrank.competitions.reading.selection import Origins, Pnl, PnlChoice, Selection
from tailrank.competitions.service import Service
from tailrank.core import ragged, work
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.definition import Definition
from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.core.joins import distinct
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import spec_of
from tailrank.core.transforms import DOMAINS, Transform, outside, transformed
from tailrank.ingest.clock import Clock
from tailrank.refusals import NotFound
from tailrank.store import presence, revisions, streams
from tailrank.store.session import Session, Span


@dataclass(frozen=True)
class View:
    """A competition through one caller's `sight`, at one `revision` and within one `scope`.

    `terms` are those in force at the revision, and `definition` has the selection's score. `notices` belong in the
    answer's warnings. The panel is as if the forecasters `left_out` had sent nothing, and without the
    `excluded_targets` unless it `keeps_excluded`. `pnl` says which column its outcomes are. It has only the forecasts
    from `origins`, and its values are under the `transform`. `preset` holds the parameters of the evaluation set.
    """

    service: Service
    competition: Competition
    sight: Sight
    scope: Scope
    revision: int
    digest: str
    terms: Terms
    definition: Definition
    notices: tuple[Notice, ...]
    left_out: frozenset[str] = frozenset()
    keeps_excluded: bool = False
    part: Part = "all"
    pnl: Pnl = "actual"
    origins: Origins | None = None
    transform: Transform | None = None
    preset: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Here, so that no way of making or changing a view can reach a series that the caller does not have.
        if self.sight.series is not None:
            object.__setattr__(self, "scope", replace(self.scope, series=self.sight.among(self.scope.series)))

    @cached_property
    def panel(self) -> Panel:
        self.sight.require_outcomes()
        with self.cache.turn(self._panel_key):
            stored = self.cache.followed(self._panel_key, self.version, self._load, self._reload)
        return self._as_seen(stored)

    def pieces(self, span: Span | None = None) -> Iterator[Panel]:
        """The panel, or a span of it, in the order of time. One too large for the cache is never whole in memory."""
        self.sight.require_outcomes()
        spans = []
        if span is not None or self.cache.find(self._panel_key) is None:
            scope = self.scope if span is None else replace(self.scope, span=span & self.scope.span)
            with self.service.database.reading() as session:
                spans = divided(session, self.competition, scope, self.revision)
        if span is None and 2 * PIECE_BYTES * (len(spans) - 1) <= self.cache.capacity:
            yield self.panel
            return
        for done, each in enumerate(spans):
            work.progress(done, len(spans))
            yield self._as_seen(self._load(each))

    @property
    def _panel_key(self) -> Hashable:
        return self.competition.number, self.scope

    def _load(self, span: Span = Span()) -> Panel:  # noqa: B008 - frozen
        with self.service.database.reading() as session:
            return load_panel(
                session, self.competition, replace(self.scope, span=span & self.scope.span), self.revision
            )

    def _reload(self, panel: Panel, span: Span) -> Panel:
        return panel.spliced(span, self._load(span)) if span & self.scope.span else panel

    def _as_seen(self, panel: Panel) -> Panel:
        panel = panel.without(self.sight.hidden_forecasts(panel.forecasts, panel.targets, ~np.isnan(panel.outcomes)))
        if self.terms.excluded_targets and not self.keeps_excluded:
            panel = panel.without(dict.fromkeys(panel.forecasts, self.excluded(panel.targets)))
        if self.origins is not None:
            panel = panel.without(dict.fromkeys(panel.forecasts, ~self.from_origins(panel.times, panel.horizons)))
        if self.part != "all":
            observed = panel.observed
            kept = self.in_part(Targets(observed.times, observed.series, observed.horizons, panel.series_names))
            panel = replace(panel, observed=observed.take(kept))
            panel = panel.without(dict.fromkeys(panel.forecasts, ~self.in_part(panel.targets)))
        if present := self.left_out & panel.forecasts.keys():
            panel = panel.without(dict.fromkeys(present, np.ones(len(panel.times), dtype=bool)))
        if self.pnl == "hypothetical":
            panel = panel.on_hypothetical(by_horizon=self.terms.outcome_per_horizon)
        elif self.definition == panel.definition and self.transform is None:
            return panel
        # After hiding, so that no refusal quotes a secret value.
        forecasts = {}
        for name, own in panel.forecasts.items():
            aligned = self.on_scale(name, panel.with_outcomes(own))
            forecasts[name] = Forecasts(own.targets, aligned.forecast, self.scores(name, aligned))
        outcomes = panel.outcomes if self.transform is None else transformed(self.transform, panel.outcomes)
        return replace(panel, definition=self.definition, outcomes=outcomes, forecasts=forecasts)

    @property
    def cache(self) -> Cache:
        return self.service.cache

    @property
    def version(self) -> Version:
        return Version(self.competition.number, self.revision, self.digest)

    @property
    def key(self) -> Hashable:
        """The same for views that show the same, given a revision and the terms."""
        chosen = (self.scope, self.origins, self.part, self.left_out, self.keeps_excluded)
        scored = (self.pnl, self.transform, orjson.dumps(spec_of(self.definition.score)))
        return self.competition.number, self.sight.key, chosen, scored

    @cached_property
    def nulls(self) -> Nulls:
        """The null distributions, which the backtests of all its forecasters share."""
        return Nulls()

    @cached_property
    def forecasters(self) -> list[str]:
        """Everyone who had submitted by this revision, whatever the selection."""
        with self.service.database.reading() as session:
            return presence.forecasters_at(session, self.competition.number, self.revision, self.sight.series)

    @property
    def has_hypothetical(self) -> bool:
        """Whether the selection has two P&L figures to choose from."""
        return self.pnl == "hypothetical" or not np.isnan(self.panel.observed.hypothetical).all()

    def qualified(self, *asked_for: str | None) -> "View":
        """The view without the disqualified forecasters, unless they were asked for by name."""
        left_out = frozenset(self.terms.disqualified or ()).difference(asked_for)
        return self if left_out == self.left_out else replace(self, left_out=left_out)

    @cached_property
    def schedules(self) -> Schedules:
        return Schedules(self.terms, self.clock)

    @cached_property
    def clock(self) -> Clock:
        """The clock under the terms at this revision. If those have no step, the present one tells the origins."""
        own = clock_of(self.terms, self.competition.time_type)
        return own if own.step else replace(own, step=self.competition.clock.step)

    def from_origins(self, times: Ints, horizons: Ints) -> Mask:
        """Which of these targets are forecast from the view's origins."""
        if self.origins is None:
            return np.ones(len(times), dtype=bool)
        return self.origins.hold(self.clock.origins(times, horizons))

    def excluded(self, targets: Targets) -> Mask:
        return excluded(self.terms, self.competition.time_type, targets)

    def in_part(self, targets: Targets) -> Mask:
        """Which of the targets belong to the view's part of the hold-out."""
        if self.part == "all":
            return np.ones(len(targets.times), dtype=bool)
        return self.private(targets) if self.part == "private" else ~self.private(targets)

    def private(self, targets: Targets) -> Mask:
        holdout = self.competition.terms.holdout
        assert holdout is not None
        return private(holdout, self.competition.time_type, self._salt, targets)

    @cached_property
    def _salt(self) -> str:
        """The salt of the first revision, which is never served."""
        with self.service.database.reading() as session:
            creation = revisions.find(session, self.competition.number, 0)
        return creation.salt if creation else ""

    def weights(self, targets: Targets) -> Floats | None:
        """Each target's weight in a mean; None where all are equal."""
        if not (weights := self.terms.weights):
            return None
        ids = sorted(targets.names)
        return np.array([weights.get(targets.names[number], 1.0) for number in ids])[
            np.searchsorted(ids, targets.series)
        ]

    def without_preset(self) -> "View":
        """The view for a query that has been filled from its evaluation set, and is to get no more from it."""
        return replace(self, preset={}) if self.preset else self

    def with_excluded(self) -> "View":
        """The view with the excluded targets too."""
        return replace(self, keeps_excluded=True) if self.terms.excluded_targets else self

    def series(self, among: Sequence[str] = ()) -> set[str]:
        """The series that have data which the caller may see, whatever the selection: all, or those `among` some."""
        among = self.sight.among(among)
        if self.sight.is_sealed:
            with self.service.database.reading() as session:
                found = streams.find_series(session, self.competition.number, among or None, in_use_at=self.revision)
                own = streams.streams_of(session, self.competition.number, self.sight.own_name or "")[1]
                listed = {row.name for row in presence.latest_outcomes(session, list(found.values()))}
            return listed | (found.keys() & own.values())
        if self.sight.is_limited:
            whole = replace(self, scope=Scope(tuple(among)), origins=None, transform=None, keeps_excluded=True)
            panel = replace(whole, definition=self.competition.definition).panel
            ids = distinct(np.concatenate([panel.series, panel.observed.series]))
            return {panel.series_names[number] for number in ids.tolist()}
        with self.service.database.reading() as session:
            return set(streams.find_series(session, self.competition.number, among or None, in_use_at=self.revision))

    def rescoped(self, **changes: Any) -> "View":
        """The view with these fields of its scope changed."""
        scope = replace(self.scope, **changes)
        return self if scope == self.scope else replace(self, scope=scope)

    def unscaled(self) -> "View":
        """The view with values at the size that they were sent in, for amounts that people read."""
        return self.rescoped(in_units=False) if self.competition.terms.series_scale else self

    def forecasts_of(self, forecaster: str, parameter: str = "forecaster") -> Forecasts:
        """The forecaster's forecasts in the selection, perhaps none; a refusal for a name that never submitted."""
        if forecaster in self.panel.forecasts:
            return self.panel.forecasts[forecaster]
        self.require_forecaster(forecaster, parameter)
        return Forecasts(np.empty(0, dtype=np.int64), np.empty((0, len(self.definition.components))), np.empty(0))

    def require_forecaster(self, forecaster: str, parameter: str = "forecaster") -> None:
        if forecaster not in self.forecasters:
            known = ", ".join(map(shown, self.forecasters[:10])) or "none yet"
            detail = f"Nobody has submitted as {shown(forecaster)}. Forecasters: {known}."
            raise NotFound("unknown_forecaster", detail, parameter=parameter)

    def on_scale(self, forecaster: str, aligned: Aligned) -> Aligned:
        """The forecasts and outcomes under the view's transform; a refusal if it can't take one that is scored."""
        if self.transform is None:
            return aligned
        forecast, outcome = aligned.forecast, aligned.outcome
        wrong = outside(self.transform, ragged.extremes(forecast))
        if wrong.any() or outside(self.transform, outcome).any():
            least = np.minimum(np.nanmin(ragged.extremes(forecast), axis=1), outcome)
            if (rows := outside(self.transform, least)).any():
                detail = (
                    f"{self.transform} needs values {DOMAINS[self.transform]}, but {rows.sum():,} forecast(s) of "
                    f"{shown(forecaster)} or their outcomes go down to {least[rows].min():g}. Select other series or "
                    "times, or correct or disqualify them."
                )
                raise TailrankError("score_domain", detail, parameter="transform")
        return Aligned(aligned.definition, *(transformed(self.transform, own) for own in (forecast, outcome)))

    def scores(self, forecaster: str, aligned: Aligned) -> Floats:
        """The scores under the selection's score, which may not take all that the competition's own does."""
        aligned = replace(aligned, definition=self.definition)
        is_checked = (self.definition, self.pnl, self.transform) == (self.competition.definition, "actual", None)
        if not is_checked and (faults := aligned.faults()):
            detail = (
                f"The {self.definition.score.type} score can't take {faults.invalid.sum()} forecast(s) of "
                f"{shown(forecaster)} or their outcomes. {faults.listed()[0].detail} "
                "Choose another score, or other series or times."
            )
            raise TailrankError("score_domain", detail, parameter="score")
        return aligned.scores()


def open_view(service: Service, competition: Competition, caller: Caller, selection: Selection) -> View:
    competition = as_seen(caller, competition)
    sight = Sight(caller.within(competition.id), competition, datetime.now(UTC))
    with service.database.reading() as session:
        preset = _preset(session, sight, selection)
        selection = selection.filled_from(preset)
        scope, origins = selection.scope(competition.clock), selection.origins(competition.clock)
        definition = selection.definition(competition.definition, service.settings)
        revision = selection.revision(session, competition)
        digest, terms = _state_at(session, competition, revision)
    view, notices = View(service, competition, sight, scope, revision, digest, terms, competition.definition, ()), []
    if sight.series is not None:
        view = replace(view, terms=sight.terms(terms, view.forecasters if terms.disqualified else ()))
    if (named := {*scope.series, *scope.excluded_series}) and (unknown := sorted(named - view.series(sorted(named)))):
        notices.append(Notice("unknown_series", f"There is no data for series {', '.join(map(shown, unknown[:10]))}."))
    for horizon in sorted(set(scope.horizons).difference(terms.horizons))[:10]:
        notices.append(Notice("unknown_horizon", f"Horizon {horizon} is not among the competition's."))
    pnl: Pnl = selection.pnl if isinstance(selection, PnlChoice) else "actual"
    if selection.part is not None and terms.holdout is None:
        raise TailrankError("invalid_parameter", "'part' is for a competition with a holdout.", parameter="part")
    view = replace(view, definition=definition, part=selection.part or "all", notices=tuple(notices), pnl=pnl)
    return replace(view, origins=origins, transform=selection.transform, preset=preset)


def _preset(session: Session, sight: Sight, selection: Selection) -> Mapping[str, Any]:
    """The parameters of the selection's evaluation set: as it was at the revision, or else as it is now."""
    if selection.evaluation_set is None:
        return {}
    competition = sight.competition
    terms = sight.terms(_state_at(session, competition, selection.revision(session, competition))[1])
    sets = (competition.terms.evaluation_sets or {}) | (terms.evaluation_sets or {})
    if selection.evaluation_set not in sets:
        known = ", ".join(map(shown, list(sets)[:20])) or "none yet"
        detail = f"There is no set {shown(selection.evaluation_set)}. The competition's evaluation_sets: {known}."
        raise TailrankError("unknown_set", detail, parameter="set")
    return sets[selection.evaluation_set]


def _state_at(session: Session, competition: Competition, revision: int) -> tuple[str, Terms]:
    if revision == competition.revision:
        return competition.digest, competition.terms
    row = revisions.find(session, competition.number, revision)
    settled = revisions.latest_of_kinds(session, competition.number, SETTING_KINDS, revision)
    if row is None or settled is None:
        raise NotFound("unknown_revision", f"Revision {revision} is missing from the database. Run `tailrank verify`.")
    return row.digest, Terms.model_validate(orjson.loads(settled.detail)["settings"])
