"""A view of data that is in memory alone, on which every analysis of a competition works as usual."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, cast

import numpy as np
import orjson

from tailrank.auth.callers import OPERATOR
from tailrank.auth.sight import Sight
from tailrank.competitions.model.alignment import Alignment
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.reading.cache import Cache
from tailrank.competitions.reading.loading import Scope
from tailrank.competitions.reading.panel import Forecasts, Observed, Panel
from tailrank.competitions.reading.views import View
from tailrank.competitions.service import Service
from tailrank.core.joins import distinct, pair_keys, starts_of_runs
from tailrank.core.lazy import cached_property
from tailrank.ingest.discovery import Lineup
from tailrank.store.competitions import CompetitionRow
from tailrank.store.database import Database
from tailrank.store.schema import EVERY_HORIZON
from tailrank.store.session import Span


@dataclass(frozen=True, kw_only=True)
class UnstoredView(View):
    """A lineup, seen as the competition that it would be. It has no service, and no revision but 0."""

    lineup: Lineup
    _cache: Cache = field(default_factory=lambda: Cache(cast(Database, None), 2**30))

    @classmethod
    def of(cls, lineup: Lineup) -> "UnstoredView":
        now, definition = datetime.now(UTC), lineup.definition
        texts = (orjson.dumps(own).decode() for own in (definition.spec(), terms_of(lineup)))
        row = CompetitionRow(0, "file", next(texts), lineup.time_type.value, next(texts), now, 0, "", now)
        competition = Competition.of(row)
        sight = Sight(OPERATOR, competition, now)
        return cls(
            cast(Service, None), competition, sight, Scope(), 0, "", competition.terms, definition, (), lineup=lineup
        )

    @cached_property
    def panel(self) -> Panel:
        lineup, names = self.lineup, dict(enumerate(self.lineup.series_names))
        wanted = np.ones(len(lineup.times), dtype=bool)
        if self.scope.series:
            wanted &= np.isin(lineup.series, [number for number, name in names.items() if name in self.scope.series])
        if self.scope.horizons:
            wanted &= np.isin(lineup.horizons, self.scope.horizons)
        rows = slice(None) if wanted.all() else wanted
        alignment, positions = Alignment(self.definition), np.cumsum(wanted) - 1
        times, series, outcomes = lineup.times[rows], lineup.series[rows], alignment.outcomes(lineup.outcomes[rows])
        forecasts = {}
        for name, (targets, values) in sorted(lineup.forecasts.items()):
            own = slice(None) if wanted.all() else wanted[targets]
            aligned = alignment.both(values[own], lineup.outcomes[targets[own]])
            if len(aligned.outcome):
                forecasts[name] = Forecasts(positions[targets[own]], aligned.forecast, aligned.scores())
        horizons, known = lineup.horizons[rows], ~np.isnan(outcomes)
        own_horizons = horizons
        if not self.terms.outcome_per_horizon:
            known &= starts_of_runs(pair_keys((times, series))[0])
            own_horizons = np.full_like(horizons, EVERY_HORIZON)
        absent = np.full(known.sum(), np.nan)
        observed = Observed(times[known], series[known], own_horizons[known], outcomes[known], absent, absent)
        return Panel(times, series, horizons, forecasts, names, self.definition, outcomes, observed)

    @property
    def cache(self) -> Cache:
        return self._cache

    def pieces(self, span: Span | None = None) -> Iterator[Panel]:
        yield self.panel

    @cached_property
    def forecasters(self) -> list[str]:
        return sorted(self.lineup.forecasts)


def terms_of(lineup: Lineup) -> dict[str, Any]:
    """The settings that a competition needs to hold a lineup."""
    known = ~np.isnan(lineup.outcomes)
    (moments,) = pair_keys((lineup.times[known], lineup.series[known]))
    per_horizon = bool(((np.diff(lineup.outcomes[known]) != 0) & (np.diff(moments) == 0)).any())
    terms = {"horizons": distinct(lineup.horizons).tolist(), "order": "warn"}
    return terms | ({"outcome_per_horizon": True} if per_horizon else {})
