"""Each team's mean score on a hold-out's public targets. It is computed anew only for a team that has written since.

This is the one reading of outcomes that is done for a caller from whom they are held out.
"""

import threading
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tailrank.competitions.model.settlement import outcome_key
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.reading.loading import Scope, load_panel
from tailrank.competitions.reading.views import View
from tailrank.core import work
from tailrank.core.arrays import Floats
from tailrank.core.joins import positions_in
from tailrank.store import revisions


@dataclass(frozen=True)
class TeamScore:
    """A team that forecast `covered` of the `outcomes`. Its `score` is on the `public` ones; None after any gap."""

    covered: int
    outcomes: int
    public: int
    score: float | None


def team_scores(view: View) -> dict[str, TeamScore]:
    if view.sight.series is not None:
        # The whole score tells of other series, and one on a few of them would give their outcomes away.
        view.sight.caller.require_series(None)
    number, terms = view.competition.number, view.terms
    with view.service.database.reading() as session:
        latest = revisions.latest_by_forecaster(session, number, view.revision)
    digest, filler = latest.pop(None), terms.baseline if terms.missing == "baseline" else None
    shared = (digest, latest.get(filler, ""))
    gaps = cache(partial(_by_outcome, view, filler))
    lock, known = view.service.team_scores.setdefault(number, (threading.Lock(), {}))
    scores: dict[str, TeamScore] = {}
    with lock:
        for name, own in latest.items():
            if name is None or name in view.left_out:
                continue
            if name not in known or known[name][0] != (*shared, own):
                work.progress(len(scores), len(latest))
                sent, weights = _by_outcome(view, name)
                filled = np.where(np.isnan(sent), gaps()[0], sent) if filler in latest else sent
                public = weights > 0
                complete = public.any() and not np.isnan(filled).any()
                score = float(np.average(filled[public], weights=weights[public])) if complete else None
                known[name] = (
                    (*shared, own),
                    TeamScore(int((~np.isnan(sent)).sum()), len(sent), int(public.sum()), score),
                )
            scores[name] = known[name][1]
    return scores


def _by_outcome(view: View, name: str | None) -> tuple[Floats, Floats]:
    """A team's mean score for each outcome, over its horizons; and each one's weight, 0 if it is private."""
    competition = view.competition
    with view.service.database.reading() as session:
        panel = load_panel(session, competition, Scope(forecaster=name), view.revision)
    observed = Targets(panel.observed.times, panel.observed.series, panel.observed.horizons, panel.series_names)
    observed = observed.take(~view.excluded(observed))
    scores, size = np.full(len(observed.times), np.nan), len(observed.times)
    for own in panel.forecasts.values():
        # A panel is in the order of time, and then of series.
        known, sent = (
            outcome_key(competition, each.times, each.series, each.horizons) for each in (observed, panel.targets)
        )
        positions = positions_in(known, sent)[own.targets]
        counts = np.bincount(at := positions[positions >= 0], minlength=size)
        np.divide(np.bincount(at, own.scores[positions >= 0], size), counts, out=scores, where=counts > 0)
    weights = view.weights(observed)
    return scores, np.where(view.private(observed), 0.0, 1.0 if weights is None else weights)
