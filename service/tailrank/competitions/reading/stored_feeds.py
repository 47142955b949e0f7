"""One forecaster's stored daily figures: unscaled, with the excluded targets, and with what was revised.

A panel has only the versions that count, of all forecasters. These are read apart from it, a span at a time.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tailrank.competitions.model.notes import ExceptionKey, Note, read_notes
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.reading.feeds import Feed, Feeds, Figure, Lane
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.joins import distinct
from tailrank.core.lazy import cached_property
from tailrank.store import rows as stored
from tailrank.store import schema, streams
from tailrank.store.extents import edge_times
from tailrank.store.model_streams import ModelStream, find_model_streams
from tailrank.store.rows import OUTCOME_FIELDS, Rows
from tailrank.store.session import Span
from tailrank.store.versions import NEVER


class StoredFeeds(Feeds):
    """The feeds of a stored competition.

    With `needs_one_day`, a series that has only longer horizons also gets a lane for the one-day VaR that it lacks.
    """

    def __init__(self, view: View, forecaster: str, *, needs_one_day: bool) -> None:
        super().__init__(view, forecaster)
        self._needs_one_day = needs_one_day
        self._firsts: dict[str, dict[tuple[str, int], int]] = {}

    @cached_property
    def lanes(self) -> list[Lane]:
        """By series and horizon: the forecaster's streams, and each series with P&L or `series_info` but no VaR."""
        view, revision = self._view, self._view.revision
        with view.service.database.reading() as session:
            names, found = view.scope.find(session, view.competition, revision)
            own = [stream for stream in found if stream.forecaster == self._forecaster]
            firsts = edge_times(session, schema.forecasts, [stream.id for stream in own], revision, "first")
            one_day = 1 if 1 in view.terms.horizons else view.terms.horizons[0]
            usual = one_day if view.scope.horizon is None else view.scope.horizon
            spans: dict[tuple[int, int], Span] = {}
            for horizon in {usual, *(stream.horizon for stream in own)}:
                first, last = (
                    edge_times(session, schema.outcomes, list(names), revision, edge, horizon=horizon)
                    for edge in ("first", "last")
                )
                spans |= {(series, horizon): Span(time, last[series]) for series, time in first.items()}
        nothing = Span(0, -1)
        lanes = [
            Lane(names[series], horizon, series, stream, firsts[stream], spans.get((series, horizon), nothing))
            for stream, series, _, horizon in own
            if stream in firsts
        ]
        lanes = [lane for lane in lanes if not self._starts_hidden(lane)]
        covered = {lane.series for lane in lanes if lane.horizon == usual or not self._needs_one_day}
        ids = {name: series for series, name in names.items() if (series, usual) in spans}
        described = [name for name in view.terms.series_info or () if view.scope.has_series(name)]
        for name in {*ids, *described} - covered if usual == one_day else ():
            lanes.append(Lane(name, usual, ids.get(name, 0), 0, None, spans.get((ids.get(name, 0), usual), nothing)))
        return sorted(lanes, key=lambda lane: lane.label)

    @cached_property
    def latest_outcome(self) -> int | None:
        view = self._view
        with view.service.database.reading() as session:
            own = view.sight.among(()) or None
            ids = list(streams.find_series(session, view.competition.number, own, in_use_at=view.revision).values())
            return max(edge_times(session, schema.outcomes, ids, view.revision, "last").values(), default=None)

    def notes(self, span: Span) -> dict[ExceptionKey, list[Note]]:
        with self._view.service.database.reading() as session:
            return read_notes(session, self._view.competition.number, self._forecaster, span, self._view.revision)

    def reach_back(self, lanes: Sequence[Lane], time: int, days: int) -> dict[Lane, int]:
        reached: dict[Lane, int] = {}
        with self._view.service.database.reading() as session:
            for horizon, own in _by_horizon(lanes):
                ids, revision = [lane.series_id for lane in own], self._view.revision
                found = edge_times(
                    session, schema.outcomes, ids, revision, "last", horizon=horizon, until=time, skip=days - 1
                )
                reached |= {lane: found.get(lane.series_id, Span().first) for lane in own}
        return reached

    def first_with(self, lane: Lane, figure: Figure) -> int:
        view, known = self._view, self._firsts.setdefault(figure, {})
        if lane.label not in known:
            with view.service.database.reading() as session:
                shared = edge_times(
                    session,
                    schema.outcomes,
                    [lane.series_id],
                    view.revision,
                    "first",
                    horizon=lane.horizon,
                    having=figure,
                )
                ids = self._model_ids([lane]) if figure == "risk_theoretical" else []
                own = edge_times(session, schema.model_outcomes, ids, view.revision, "first", having=figure)
            known[lane.label] = min([NEVER, *shared.values(), *own.values()])
        return known[lane.label]

    def read(self, lanes: Sequence[Lane], span: Span) -> Iterator[Feed]:
        view = self._view
        if view.sight.is_limited:
            return self._load(lanes, span)

        def load() -> tuple[list[Feed], int]:
            feeds = list(self._load(lanes, span))
            return feeds, sum(feed.nbytes for feed in feeds)

        return iter(view.service.cache.kept((view.digest, self._forecaster, tuple(lanes), span), load))

    def _load(self, lanes: Sequence[Lane], span: Span) -> Iterator[Feed]:
        view, functional, model_ids = self._view, self._view.definition.functional, self._model_ids(lanes)
        versions = ("revision", "ended")
        with view.service.database.reading() as session:
            read = stored.read_forecasts(session, functional, {lane.stream for lane in lanes}, span, None, *versions)
            pnl_fields = (*versions, *OUTCOME_FIELDS, *(["horizon"] * view.terms.outcome_per_horizon))
            pnl = stored.read_outcomes(session, {lane.series_id for lane in lanes}, span, None, *pnl_fields)
            own = stored.read_model_outcomes(session, set(model_ids), span, view.revision)
        values = read.values() if len(read) else np.empty((0, len(functional.names)))
        sent, pnl = self._as_of(read.beside("values", np.asarray(values))), self._as_of(pnl)
        for lane, model_id in zip(lanes, model_ids, strict=True):
            outcomes = _of_owner(pnl, lane.series_id)
            if view.terms.outcome_per_horizon:
                outcomes = outcomes.take(outcomes["horizon"] == lane.horizon)
            forecasts, modelled = (
                self._visible(lane, rows, outcomes) for rows in (_of_owner(sent, lane.stream), _of_owner(own, model_id))
            )
            yield self._feed(forecasts, outcomes, modelled)

    def _feed(self, sent: Rows, pnl: Rows, modelled: Rows) -> Feed:
        convention, times = self._view.definition.convention, distinct(np.concatenate([sent["time"], pnl["time"]]))
        sent, pnl = (rows.beside("day", np.searchsorted(times, rows["time"])) for rows in (sent, pnl))
        pnl = pnl.beside("values", convention.own_axis(np.column_stack([pnl[name] for name in OUTCOME_FIELDS])))
        forecast, amounts = (_current(rows, len(times)) for rows in (sent, pnl))
        revised, worst, pit = np.zeros(forecast.shape, dtype=bool), *np.full((2, len(times)), np.nan)
        if (sent["ended"] < NEVER).any():
            low, high, revised = _since_both_were_in(sent, pnl, forecast)
            strictest = low if convention.upper_tail else high
            forecast = np.where(np.isnan(forecast) | np.isnan(strictest), forecast, strictest)
        if (pnl["ended"] < NEVER).any():
            low, high, cells = _since_both_were_in(pnl, sent, amounts)
            changed = cells[:, 0] | cells[:, 1]
            worse = np.fmax(*high[:, :2].T) if convention.upper_tail else np.fmin(*low[:, :2].T)
            revised, worst = revised | changed[:, None], np.where(changed, worse, np.nan)
        if len(modelled):
            modelled = modelled.take(np.isin(modelled["time"], times))
            days, own = np.searchsorted(times, modelled["time"]), convention.own_axis(modelled["risk_theoretical"])
            amounts[days, 2], pit[days] = np.where(np.isnan(own), amounts[days, 2], own), modelled["pit"]
        return Feed(times, forecast, amounts[:, 0], amounts[:, 1], amounts[:, 2], pit, worst, revised).without_blanks()

    @cached_property
    def _model_streams(self) -> dict[ModelStream, int]:
        with self._view.service.database.reading() as session:
            return find_model_streams(session, self._view.competition.number, self._forecaster)

    def _model_ids(self, lanes: Sequence[Lane]) -> list[int]:
        return [self._model_streams.get(ModelStream(self._forecaster, *lane.label), 0) for lane in lanes]

    def _as_of(self, rows: Rows) -> Rows:
        """The versions that had been written by the view's revision. Those that count then end `NEVER`."""
        revision, ended = self._view.revision, rows["ended"]
        rows = rows.beside("ended", np.where((ended == 0) | (ended > revision), NEVER, ended))
        return rows if (known := rows["revision"] <= revision).all() else rows.take(known)

    def _visible(self, lane: Lane, rows: Rows, outcomes: Rows) -> Rows:
        if not (self._view.sight.is_limited and len(rows)):
            return rows
        has_outcome = np.isin(rows["time"], outcomes["time"][outcomes["ended"] == NEVER])
        return rows.take(~self._hidden(lane, rows["time"], has_outcome))

    def _starts_hidden(self, lane: Lane) -> bool:
        if not self._view.sight.is_limited:
            return False
        first = np.array([lane.first_forecast])
        return bool(self._hidden(lane, first, first <= (lane.outcomes.last if lane.outcomes else -NEVER))[0])

    def _hidden(self, lane: Lane, times: Ints, has_outcome: Mask) -> Mask:
        ids, horizons = np.full(len(times), lane.series_id), np.full(len(times), lane.horizon)
        targets = Targets(times, ids, horizons, {lane.series_id: lane.series})
        hidden = self._view.sight.hidden_forecasts([self._forecaster], targets, has_outcome)
        return hidden.get(self._forecaster, np.zeros(len(times), dtype=bool))


def _by_horizon(lanes: Sequence[Lane]) -> Iterator[tuple[int, list[Lane]]]:
    for horizon in {lane.horizon for lane in lanes}:
        yield horizon, [lane for lane in lanes if lane.horizon == horizon]


def _of_owner(rows: Rows, owner: int) -> Rows:
    return rows.take(slice(*np.searchsorted(rows[rows.table.columns[0].name], [owner, owner + 1])))


def _current(rows: Rows, days: int) -> Floats:
    """The values that count, a row for each day."""
    values, counts = np.full((days, rows["values"].shape[1]), np.nan), rows["ended"] == NEVER
    values[rows["day"][counts]] = rows["values"][counts]
    return values


def _since_both_were_in(rows: Rows, others: Rows, current: Floats) -> tuple[Floats, Floats, Mask]:
    """The least and the greatest values that stood since the day had one of the `others` too, and which changed."""
    arrived = np.full(len(current), NEVER)
    np.minimum.at(arrived, others["day"], others["revision"])
    stood = rows.take(rows["ended"] > arrived[rows["day"]])
    low, high = np.full((2, *current.shape), np.nan)
    np.fmin.at(low, stood["day"], stood["values"])
    np.fmax.at(high, stood["day"], stood["values"])
    return low, high, (low < high) | (np.isnan(current) & ~np.isnan(low))
