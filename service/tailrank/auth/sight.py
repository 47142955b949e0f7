"""The one rule for what a caller may see of a competition that they may read."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from tailrank.auth.callers import Caller
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.deadlines import NEVER
from tailrank.competitions.model.history import SETTING_KINDS
from tailrank.competitions.model.holdout import is_revealed
from tailrank.competitions.model.targets import Targets
from tailrank.core.arrays import Mask
from tailrank.ingest.times import microseconds
from tailrank.refusals import Forbidden


@dataclass(frozen=True)
class Sight:
    """What one caller may see at one moment. It goes by the present terms, whichever revision is read."""

    caller: Caller
    competition: Competition
    now: datetime

    @cached_property
    def is_sealed(self) -> bool:
        """Whether outcomes are held out from the caller, and with them every rival's forecast."""
        holdout = self.competition.terms.holdout
        return not (holdout is None or self.caller.organises(self.competition.id) or is_revealed(holdout, self.now))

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
        hidden = (deadlines >= microseconds(self.now)) & ~((deadlines == NEVER) & has_outcome)
        hidden |= self.is_sealed
        return {name: hidden for name in forecasters if name != self.own_name} if hidden.any() else {}
