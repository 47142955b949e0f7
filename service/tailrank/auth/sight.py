"""The one rule for what a caller may see of a competition that they may read."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from tailrank.auth.callers import Caller
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.deadlines import NEVER
from tailrank.competitions.model.targets import Targets
from tailrank.core.arrays import Mask
from tailrank.ingest.times import microseconds


@dataclass(frozen=True)
class Sight:
    """What one caller may see at one moment. It goes by the present terms, whichever revision is read."""

    caller: Caller
    competition: Competition
    now: datetime

    @property
    def is_limited(self) -> bool:
        """Whether anything may be hidden."""
        return self.competition.is_live and not self.caller.organises(self.competition.id)

    @property
    def own_name(self) -> str | None:
        """The forecaster that the caller is here. The same name in another competition is someone else."""
        return self.caller.forecaster if self.caller.belongs_to(self.competition.id) else None

    def hidden_forecasts(self, forecasters: Iterable[str], targets: Targets, has_outcome: Mask) -> dict[str, Mask]:
        """For each forecaster who has any, the targets whose forecasts are hidden: a rival's, until the deadline.

        An early outcome reveals nothing, unless the target has no deadline at all.
        """
        if not self.is_limited:
            return {}
        deadlines = self.competition.deadlines.of(targets)
        hidden = (deadlines >= microseconds(self.now)) & ~((deadlines == NEVER) & has_outcome)
        return {name: hidden for name in forecasters if name != self.own_name} if hidden.any() else {}
