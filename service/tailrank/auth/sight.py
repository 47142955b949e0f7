"""The one rule for what a caller may see of a competition that they may read."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import orjson

from tailrank.auth.callers import Caller
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.deadlines import NEVER
from tailrank.competitions.model.history import SETTING_KINDS, WITHIN
from tailrank.competitions.model.holdout import is_revealed
from tailrank.competitions.model.targets import Targets
from tailrank.competitions.model.terms import Terms
from tailrank.core.arrays import Mask
from tailrank.core.lazy import cached_property
from tailrank.ingest.times import microseconds
from tailrank.refusals import Forbidden, NotFound
from tailrank.store import revisions
from tailrank.store.revisions import RevisionRow
from tailrank.store.session import Session, Span

_BY_SERIES = ("series", "series_scale", "series_info", "weights", "minimum", "maximum", "excluded_targets")
"""The terms that may be a list or an object with an entry for each series."""
_NO_SERIES = ("",)
"""A selection of nothing: no series has an empty name, and an empty selection would mean all."""


@dataclass
class Expiry:
    """The last moment, in microseconds, at which all that was seen would look the same without a write."""

    at: int = NEVER

    def no_later_than(self, moment: int) -> None:
        self.at = min(self.at, moment)


@dataclass(frozen=True)
class Sight:
    """What one caller may see at one moment. It goes by the present terms, whichever revision is read."""

    caller: Caller
    competition: Competition
    _now: datetime
    expiry: Expiry = field(default_factory=Expiry, compare=False)

    @property
    def now(self) -> datetime:
        """The moment. Whatever follows from it is not to be kept for a later one."""
        self.expiry.no_later_than(microseconds(self._now))
        return self._now

    def is_past(self, moment: int) -> bool:
        return microseconds(self._now) > moment

    @property
    def key(self) -> Hashable:
        """The same for callers who see the same."""
        sees_all = not self.is_limited and self.series is None
        return None if sees_all else (self.is_sealed, self.is_limited, self.own_name, self.series)

    @cached_property
    def series(self) -> frozenset[str] | None:
        """The only series that there are for the caller; None for all. Any other looks like one without data."""
        return self.caller.within(self.competition.id).series if self.caller.belongs_to(self.competition.id) else None

    def has_series(self, name: str) -> bool:
        return self.series is None or name in self.series

    def among(self, asked: Sequence[str]) -> tuple[str, ...]:
        """The series to read when these are asked for. None at all stand for every one, in both."""
        if self.series is None:
            return tuple(asked)
        return tuple(sorted(self.series.intersection(asked) if asked else self.series)) or _NO_SERIES

    def terms(self, terms: Terms, forecasters: Iterable[str] = ()) -> Terms:
        """The terms without what they say of other series, or of the disqualified beyond these `forecasters`."""
        if self.series is None:
            return terms

        def own(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: each for name, each in value.items() if self.has_series(name)} or None
            if isinstance(value, list):
                names = (each if isinstance(each, str) else each.series for each in value)
                return [
                    each for each, name in zip(value, names, strict=True) if not name or self.has_series(name)
                ] or None
            return value

        seen = {name: own(getattr(terms, name)) for name in _BY_SERIES}
        if isinstance(terms.extensions, list):
            seen["extensions"] = own(terms.extensions)
        if terms.holdout is not None:
            seen["holdout"] = terms.holdout.model_copy(update={"series": own(terms.holdout.series)})
        sets = ((name, self._own_set(each)) for name, each in (terms.evaluation_sets or {}).items())
        seen["evaluation_sets"] = {name: each for name, each in sets if each is not None} or None
        known = {*forecasters, self.own_name}
        seen["disqualified"] = [name for name in terms.disqualified or () if name in known] or None
        return terms.model_copy(update=seen)

    def _own_set(self, parameters: Mapping[str, Any]) -> dict[str, Any] | None:
        """An evaluation set without the names of other series; None if it selects only those."""
        seen = dict(parameters)
        for name in seen.keys() & {"series", "exclude_series"}:
            seen[name] = list(filter(self.has_series, [seen[name]] if isinstance(seen[name], str) else seen[name]))
        return None if parameters.get("series") and not seen["series"] else seen

    def sees_whole(self, row: RevisionRow) -> bool:
        """Whether a revision is certainly about the caller's series alone, or about the terms.

        This goes by what its writer could write: whether it did touch another series is a secret too.
        """
        if self.series is None or row.kind in SETTING_KINDS:
            return True
        detail = orjson.loads(row.detail)
        names = [detail["series"]] if "series" in detail else detail.get(WITHIN)
        return names is not None and self.series.issuperset(names)

    def known(self, session: Session, rows: Sequence[RevisionRow]) -> list[RevisionRow]:
        """Those of these revisions, which are in order, that concern the caller's series."""
        if self.series is None or not rows:
            return list(rows)
        bounds = rows[0].revision - 1, rows[-1].revision
        own = revisions.touching(self.among(()), (), (), Span())
        touching = set(revisions.page(session, self.competition.number, *bounds, bounds[1] - bounds[0], own))
        return [row for row in rows if row in touching or self.sees_whole(row)]

    def submission(self, session: Session, revision: int, until: int) -> RevisionRow:
        """The revision, or a refusal unless it is a submission no later than `until`, of the caller's series."""
        row = revisions.find(session, self.competition.number, revision) if 0 <= revision <= until else None
        if row is None or row.kind != "submission" or not self.known(session, [row]):
            found = "does not exist" if row is None else f"is no submission: its kind is {row.kind}"
            found = found if self.series is None else "is no submission for this key's series"
            raise NotFound("unknown_submission", f"Revision {revision} {found}.")
        return row

    @cached_property
    def is_sealed(self) -> bool:
        """Whether outcomes are held out from the caller, and with them every rival's forecast."""
        holdout = self.competition.terms.holdout
        return not (holdout is None or self.caller.organises(self.competition.id) or is_revealed(holdout, self._now))

    @property
    def is_limited(self) -> bool:
        """Whether anything may be hidden."""
        return self.is_sealed or (self.competition.is_live and not self.caller.organises(self.competition.id))

    def require_outcomes(self) -> None:
        """Refuse whatever would show an outcome, something that follows from one, or whether it is private."""
        if self.is_sealed and (holdout := self.competition.terms.holdout):
            detail = (
                f"The outcomes are held out until {holdout.reveal_at}. Until then there are the list of targets, "
                "one's own forecasts, and the public leaderboard without any parameter."
            )
            raise Forbidden("held_out", detail)

    def hides_write(self, kind: str, forecaster: str | None) -> bool:
        """Whether a revision is hidden whatever its rows: even a count of corrected outcomes says something of them."""
        return self.is_sealed and kind not in SETTING_KINDS and (forecaster is None or forecaster != self.own_name)

    @property
    def own_name(self) -> str | None:
        """The forecaster that the caller is here. The same name in another competition is someone else."""
        return self.caller.forecaster if self.caller.belongs_to(self.competition.id) else None

    def hidden_forecasts(self, forecasters: Iterable[str], targets: Targets, has_outcome: Mask) -> dict[str, Mask]:
        """For each forecaster who has any, the targets whose forecasts are hidden: a rival's, until it closes.

        An early outcome reveals nothing, unless the target has no deadline at all.
        """
        if not self.is_limited:
            return {}
        deadlines = self.competition.deadlines.of(targets)
        hidden = (deadlines >= microseconds(self._now)) & ~((deadlines == NEVER) & has_outcome)
        self.expiry.no_later_than(int(deadlines.min(initial=NEVER, where=hidden)))
        hidden |= self.is_sealed
        return {name: hidden for name in forecasters if name != self.own_name} if hidden.any() else {}


def as_seen(caller: Caller, competition: Competition) -> Competition:
    """The competition with the terms that the caller may see, to read or describe."""
    sight = Sight(caller, competition, datetime.now(UTC))
    return competition if sight.series is None else replace(competition, terms=sight.terms(competition.terms))
