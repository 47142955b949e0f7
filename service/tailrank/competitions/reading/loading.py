"""Reads a panel from the database, and divides a scope that is too large for one."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from tailrank.competitions.model.alignment import Aligned, Alignment
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.reading.panel import Forecasts, Observed, Panel
from tailrank.core.arrays import Floats, Ints
from tailrank.core.joins import distinct, pair_keys, pair_order, positions_in, values_at
from tailrank.store import presence, streams
from tailrank.store import rows as stored
from tailrank.store.rows import OUTCOME_FIELDS
from tailrank.store.schema import EVERY_HORIZON
from tailrank.store.session import Session, Span
from tailrank.store.streams import StreamIndex, StreamRow

PIECE_BYTES = 12 * 2**20
_STREAMS_ASKED = 8
_USUAL_SAMPLES = 500
# With fewer rows than this, finding a stream costs more than reading it.
_LEAST_PER_STREAM = 16


@dataclass(frozen=True)
class Scope:
    """Which targets: all series if `series` is empty, but not `excluded_series`; all horizons if `horizons` is.

    Unless `in_units`, `series_scale` is not applied. With a `forecaster`, only their forecasts are read.
    """

    series: tuple[str, ...] = ()
    horizons: tuple[int, ...] = ()
    span: Span = Span()  # noqa: RUF009 - frozen
    in_units: bool = True
    forecaster: str | None = None
    excluded_series: frozenset[str] = frozenset()

    @property
    def horizon(self) -> int | None:
        """The shortest horizon that was asked for."""
        return min(self.horizons, default=None)

    def has_series(self, name: str) -> bool:
        return (not self.series or name in self.series) and name not in self.excluded_series

    def has_horizon(self, horizon: int) -> bool:
        return not self.horizons or horizon in self.horizons

    def find(self, session: Session, competition: Competition, revision: int) -> tuple[dict[int, str], list[StreamRow]]:
        """The names by id of the series that may have rows at a revision, and their streams."""
        ids = streams.find_series(session, competition.number, self.series or None, in_use_at=revision)
        ids = {name: number for name, number in ids.items() if name not in self.excluded_series}
        found = streams.find_streams(session, list(ids.values()), self.forecaster, in_use_at=revision)
        names = {number: name for name, number in ids.items()}
        return names, [stream for stream in found if self.has_horizon(stream.horizon)]


def load_panel(session: Session, competition: Competition, scope: Scope, revision: int) -> Panel:
    """The scope's panel at a revision.

    Scores are computed anew: that is quicker than reading them, and right for any revision.
    """
    names, found = scope.find(session, competition, revision)
    lanes = sorted({(stream.series, stream.horizon) for stream in found})
    sent = _read_forecasts(session, competition, scope.span, revision, found, lanes)
    times, lane_of_target, placed = _place(sent)
    series, horizons = (column[lane_of_target] for column in np.array(lanes, dtype=np.int64).reshape(-1, 2).T)
    definition = competition.definition

    def alignment(of_series: Ints) -> Alignment:
        return competition.alignment(of_series, names) if scope.in_units else Alignment(definition)

    observed = _read_observed(session, list(names), scope, revision, alignment)
    known, wanted = (observed.times, observed.series, observed.horizons), (times, series, horizons)
    columns = 3 if competition.terms.outcome_per_horizon else 2
    outcomes = values_at(observed.outcome, positions_in(known[:columns], wanted[:columns]))
    forecasts, of_targets = {}, alignment(series)
    for name in list(placed):
        targets, values = placed.pop(name)
        aligned = Aligned(definition, of_targets.take(targets).forecasts(values), outcomes[targets])
        forecasts[name] = Forecasts(targets, aligned.forecast, aligned.scores())
    return Panel(times, series, horizons, forecasts, names, definition, outcomes, observed)


def divided(session: Session, competition: Competition, scope: Scope, revision: int) -> list[Span]:
    """The scope's span in pieces whose panels take about `PIECE_BYTES` each, judging by a few of its streams."""
    ids = sorted(stream.id for stream in scope.find(session, competition, revision)[1])
    if not ids:
        return [scope.span]
    functional, some = competition.definition.functional, ids[:: len(ids) // _STREAMS_ASKED | 1]
    row_bytes = 32 + 8 * (_USUAL_SAMPLES if functional.is_list else len(functional.names))
    per_stream = max(PIECE_BYTES // row_bytes // len(ids), _LEAST_PER_STREAM)
    ends = {*presence.every_nth_time(session, some, scope.span, per_stream * len(some)), scope.span.last}
    return [Span(before + 1, last) for before, last in pairwise([scope.span.first - 1, *sorted(ends)])]


def _read_forecasts(
    session: Session,
    competition: Competition,
    span: Span,
    revision: int,
    found: list[StreamRow],
    lanes: list[tuple[int, int]],
) -> dict[str, tuple[Ints, Ints, Floats]]:
    """Each forecaster's times, positions in `lanes` and values."""
    positions = {lane: position for position, lane in enumerate(lanes)}
    by_forecaster: dict[str, list[StreamRow]] = {}
    for stream in sorted(found):
        by_forecaster.setdefault(stream.forecaster, []).append(stream)
    sent = {}
    for name, own in sorted(by_forecaster.items()):
        ids = StreamIndex.of(own).ids
        rows = stored.read_forecasts(session, competition.definition.functional, ids.tolist(), span, revision)
        if len(rows):
            counts = np.diff(np.searchsorted(rows["stream"], ids), append=len(rows))
            own_lanes = np.repeat([positions[stream.series, stream.horizon] for stream in own], counts)
            sent[name] = rows["time"], own_lanes, rows.values()
    return sent


def _place(sent: dict[str, tuple[Ints, Ints, Floats]]) -> tuple[Ints, Ints, dict[str, tuple[Ints, Floats]]]:
    """The time and lane of every target, in order, and each forecaster's positions among them with their values.

    It empties `sent` as it goes, to spare memory.
    """
    keys = pair_keys(*((times, lanes) for times, lanes, _ in sent.values()))
    # Most have the same targets as the one before them, which need no sorting again.
    is_new = [not position or not np.array_equal(own, keys[position - 1]) for position, own in enumerate(keys)]
    all_keys = distinct(np.concatenate([np.empty(0, dtype=np.int64), *compress(keys, is_new)]))
    times, lanes, placed = np.empty_like(all_keys), np.empty_like(all_keys), {}
    for name, differs in zip(list(sent), is_new, strict=True):
        (own_times, own_lanes, values), own_keys = sent.pop(name), keys.pop(0)
        if differs:
            order = np.argsort(own_keys)
            complete = len(own_keys) == len(all_keys)
            targets = np.arange(len(all_keys)) if complete else np.searchsorted(all_keys, own_keys[order])
            times[targets], lanes[targets] = own_times[order], own_lanes[order]
        placed[name] = targets, values.take(order, axis=0)
    return times, lanes, placed


def _read_observed(
    session: Session, series: list[int], scope: Scope, revision: int, alignment: Callable[[Ints], Alignment]
) -> Observed:
    rows = stored.read_outcomes(session, series, scope.span, revision, "horizon", *OUTCOME_FIELDS)
    if scope.horizons:
        rows = rows.take(np.isin(rows["horizon"], [*scope.horizons, EVERY_HORIZON]))
    rows = rows.take(pair_order(rows["time"], rows["series"]))
    aligned = map(alignment(rows["series"]).outcomes, (rows[name] for name in OUTCOME_FIELDS))
    return Observed(rows["time"], rows["series"], rows["horizon"], *aligned)
