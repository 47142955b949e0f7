"""A desk's standing at the end of the last quarter, read no further back than it depends on."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from tailrank.analyses.desk_windows import Reporting, Window
from tailrank.competitions.reading.feeds import Lane
from tailrank.core import work
from tailrank.core.arrays import Ints
from tailrank.core.backtests.desk_standing import DeskStanding, carried, depends_on_earlier
from tailrank.store import revisions
from tailrank.store.session import Span

_MOST_KEPT = 100_000

# By the digest of the last revision that could have changed it, so a new day's data leaves it valid.
_settled: dict[Hashable, DeskStanding] = {}


@dataclass(frozen=True)
class Memory:
    reporting: Reporting
    _digests: dict[int, str] = field(default_factory=dict)

    def last_quarter(self, lane: Lane) -> DeskStanding:
        """The standing at the end of the quarter before that of the reporting date."""
        reporting, rules = self.reporting, self.reporting.rules(lane)
        attributed_from = reporting.feeds.first_with(lane, "risk_theoretical")
        if reporting.on is None or attributed_from > reporting.on or not lane.outcomes:
            return DeskStanding()
        standing, later = DeskStanding(), reporting.on
        tests: list[tuple[Hashable, DeskStanding]] = []
        window: Window | None = None
        for end in reporting.schedules.quarter_ends(reporting.on, Span(lane.first_time, lane.outcomes.last)):
            if len(tests) > 1 and window is not None and _is_idle(window.feed.times, end, later):
                continue
            later = end
            key: Hashable = (
                self._digest(end),
                end,
                reporting.forecaster,
                lane.series,
                lane.horizon,
                reporting.book.name,
            )
            if not reporting.view.sight.is_limited and (known := _settled.get(key)) is not None:
                standing = known
                break
            # Most desks are settled by one quarter. For the others, all the rest is read at once.
            if window is None or len(tests) == 1:
                (window,) = reporting.at(end).windows([lane], anchor=lane.first_time if tests else None, padded=False)
            work.charge(50_000 + 10 * len(window.days), "the quarters that a desk's attribution remembers")
            days = window.days.first(int(window.feed.times.searchsorted(end, "right")))
            tests.append((key, rules.tested(days)))
            if end < attributed_from or not depends_on_earlier(reporting.book, tests[-1][1]):
                break
        if len(_settled) > _MOST_KEPT:
            _settled.clear()
        for key, tested in reversed(tests):
            standing = carried(reporting.book, tested, standing)
            if not reporting.view.sight.is_limited:
                _settled[key] = standing
        return standing

    def _digest(self, end: int) -> str:
        view = self.reporting.view
        if end not in self._digests:
            with view.service.database.reading() as session:
                row = revisions.latest_reaching(session, view.competition.number, end, view.revision)
            self._digests[end] = view.digest if row is None else row.digest
        return self._digests[end]


def _is_idle(times: Ints, after: int, until: int) -> bool:
    """Whether no day was due in between, so that both ends have the same window."""
    return bool(times.searchsorted(after, "right") == times.searchsorted(until, "right"))
