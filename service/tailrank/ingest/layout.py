"""What a file is expected to hold. A file has no types of its own, so its reader must be told."""

from dataclasses import dataclass
from typing import Literal

from tailrank.core.contracts import Functional
from tailrank.ingest.clock import Clock
from tailrank.ingest.times import TimeType


@dataclass(frozen=True)
class Layout:
    """The kind of table that a request expects.

    `data` is forecasts beside their outcomes. Without a `time_type`, the times' own look decides.
    """

    holds: Literal["forecasts", "outcomes", "data"]
    functional: Functional
    time_type: TimeType | None = None
    clock: Clock | None = None
    """The competition's, where the table is for one."""
    timezone: str | None = None
    """The default of the option of that name."""
    hub_target: str | None = None
    outcome_per_horizon: bool = False
    of_model: bool = False
    """Whether the outcomes are one forecaster's own: risk-theoretical P&L, or PIT."""
    has_step: bool = False
    """Whether times follow from origins and horizons."""

    @property
    def risk_level(self) -> float | None:
        """The level of the components `var` and `es`, where they have one."""
        level: float | None = getattr(self.functional, "es_level", getattr(self.functional, "level", None))
        return level
