"""One forecaster's daily figures, as the regulatory backtest reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from tailrank.competitions.model.notes import ExceptionKey, Note
from tailrank.competitions.reading.panel import Forecasts
from tailrank.competitions.reading.views import View
from tailrank.core.arrays import Floats, Ints, Mask
from tailrank.core.lazy import cached_property
from tailrank.store.session import Span
from tailrank.store.versions import NEVER

Figure = Literal["hypothetical", "risk_theoretical"]


@dataclass(frozen=True)
class Lane:
    """A series at a horizon. The ids are 0 where nothing is stored, and `outcomes` spans its outcomes' times."""

    series: str
    horizon: int
    series_id: int
    stream: int
    first_forecast: int | None
    outcomes: Span

    @property
    def label(self) -> tuple[str, int]:
        return self.series, self.horizon

    @property
    def first_time(self) -> int:
        """Of any data; beyond all times if there is none."""
        first_outcome = self.outcomes.first if self.outcomes else NEVER
        return first_outcome if self.first_forecast is None else min(first_outcome, self.first_forecast)


@dataclass(frozen=True)
class Feed:
    """A lane's figures by time, on the forecast's axis. NaN marks what has not come.

    `forecast` is the strictest of the versions that stood once the day's P&L was in. `revised` marks each of its cells
    that changed after both were in, or whose P&L did; `worst_replaced` is then the greatest loss of any version.
    """

    times: Ints
    forecast: Floats
    actual: Floats
    hypothetical: Floats
    risk_theoretical: Floats
    pit: Floats
    worst_replaced: Floats
    revised: Mask

    @property
    def nbytes(self) -> int:
        return 2000 + sum(array.nbytes for array in vars(self).values())

    def at(self, times: Ints) -> "Feed":
        """The feed with a row for each of these rising times."""
        if np.array_equal(times, self.times):
            return self
        places = np.searchsorted(self.times, times)
        places[np.append(self.times, NEVER)[places] != times] = -1
        return Feed(times, *(_with_blank(getattr(self, each.name))[places] for each in fields(self)[1:]))

    def without_blanks(self) -> "Feed":
        """The feed at the times that have a forecast or an outcome."""
        return self.at(self.times[~np.isnan(self.forecast[:, 0]) | ~np.isnan(self.actual)])


class Feeds:
    """The lanes of one forecaster in a view, and their figures, from the view's panel alone.

    That serves for data which is not stored, and so has no revisions, notes or other P&L. `StoredFeeds` adds those.
    """

    def __init__(self, view: View, forecaster: str) -> None:
        self._view, self._forecaster = view, forecaster

    @cached_property
    def lanes(self) -> list[Lane]:
        """By series and horizon."""
        return list(self._whole)

    @cached_property
    def latest_outcome(self) -> int | None:
        """The time of the competition's latest outcome, whatever the selection."""
        times = self._view.rescoped(series=(), horizons=()).panel.observed.times
        return int(times[-1]) if len(times) else None

    def reach_back(self, lanes: Sequence[Lane], time: int, days: int) -> dict[Lane, int]:
        """A time from which each lane has at least `days` outcomes up to `time`, or else all of them."""
        return dict.fromkeys(lanes, Span().first)

    def first_with(self, lane: Lane, figure: Figure) -> int:
        """The first time that has this figure; beyond all times if none has."""
        return NEVER

    def notes(self, span: Span) -> dict[ExceptionKey, list[Note]]:
        return {}

    def read(self, lanes: Sequence[Lane], span: Span) -> Iterator[Feed]:
        """Each lane's feed within a span, with a row for each time that has a forecast or an outcome."""
        for feed in map(self._whole.__getitem__, lanes):
            yield feed.at(feed.times[(feed.times >= span.first) & (feed.times <= span.last)])

    @cached_property
    def _whole(self) -> dict[Lane, Feed]:
        panel, feeds = self._view.panel, {}
        # Another forecaster's targets have the outcomes of the days that this one left out.
        every = Forecasts(np.arange(len(panel.times)), panel.outcomes[:, None], panel.outcomes)
        targets = {(each.series, each.horizon): each.forecasts.targets for each in panel.streams(every)}
        for stream in panel.streams(self._view.forecasts_of(self._forecaster)):
            own, rows = stream.forecasts, targets[stream.series, stream.horizon]
            times, actual = panel.times[rows], panel.outcomes[rows]
            forecast, blank = np.full((len(rows), own.values.shape[1]), np.nan), np.full(len(rows), np.nan)
            forecast[np.searchsorted(rows, own.targets)] = own.values
            known = times[~np.isnan(actual)]
            first, outcomes = int(panel.times[own.targets[0]]), Span.of(known) if len(known) else Span(0, -1)
            feed = Feed(times, forecast, actual, blank, blank, blank, blank, np.zeros(forecast.shape, dtype=bool))
            feeds[Lane(stream.series, stream.horizon, stream.series_id, 0, first, outcomes)] = feed.without_blanks()
        return feeds


def _with_blank(column: Any) -> Any:
    blank = np.full((1, *column.shape[1:]), False if column.dtype == bool else np.nan)
    return np.concatenate([column, blank])
