"""A competition's settings, as organisers write them and as they are stored."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from tailrank.competitions.model.calendars import CalendarTerms
from tailrank.competitions.model.evaluation_sets import EvaluationSet
from tailrank.competitions.model.series_info import SeriesInfo
from tailrank.core.backtests.rule_books import RuleBookName
from tailrank.ingest.reader import DEFAULT_SERIES, LARGEST_HORIZON
from tailrank.ingest.validation import StrictModel

Horizon = Annotated[int, Field(ge=-LARGEST_HORIZON, le=LARGEST_HORIZON)]
Overlap = Annotated[int, Field(ge=1, le=LARGEST_HORIZON)]
Unit = Annotated[float, Field(ge=1e-30, le=1e30)]


class Extension(StrictModel):
    """Moves the deadline of one time; for one horizon or series only, if they are given."""

    time: str | int
    deadline: str
    """With an offset from UTC, such as 2024-01-31T16:30:00Z."""
    horizon: Horizon | None = None
    series: str | None = None


class ExcludedTarget(StrictModel):
    """A series and time that is never scored, at any horizon."""

    series: str = DEFAULT_SERIES
    time: str | int


class Holdout(StrictModel):
    """Outcomes for organisers' eyes until `reveal_at`. A target is private if any of the first three picks it."""

    model_config = ConfigDict(serialize_by_alias=True)

    series: Annotated[list[str], Field(min_length=1, max_length=100_000)] | None = None
    start: str | int | None = Field(None, alias="from")
    """The first private time."""
    share: float | None = Field(None, gt=0, lt=1)
    """The share of targets that a secret draw makes private."""
    reveal_at: str
    """When submissions close and all is shown, with an offset from UTC. It alone can be amended."""
    digits: int = Field(4, ge=1, le=15)
    """The significant figures of a public score until then."""


Bound = float | Annotated[dict[str, float], Field(max_length=100_000)]


# A term that names series must also be filtered in `Sight.terms`, or a key for one desk would see the others.
class Terms(StrictModel):
    title: Annotated[str, Field(min_length=1, max_length=500)] | None = None
    """The id, unless given."""
    horizons: list[Horizon] = Field([1], min_length=1, max_length=10_000)
    step: str | int | None = None
    """One horizon's length: an ISO 8601 duration such as P7D, PT1H or P1M, or an integer for an index."""
    calendar: str | CalendarTerms | None = None
    """The business days, which P1D then counts: `weekdays`, a market's code such as XNYS, or one's own."""
    timezone: str | None = None
    """Where days begin and `lead` is counted, such as Europe/Oslo; UTC, if null. Files' times default to it."""
    hub_target: Annotated[str, Field(min_length=1, max_length=500)] | None = None
    """The forecast hub's target that is scored here. Rows of any other are skipped."""
    series: Annotated[list[str], Field(min_length=1, max_length=100_000)] | None = None
    """The accepted series; any, if null."""
    series_scale: Annotated[dict[str, Unit], Field(max_length=100_000)] | None = None
    """A unit per series, by which its forecasts and outcomes are divided before scoring."""
    outcome_per_horizon: bool = False
    """Whether each horizon has its own outcome, as a 10-day P&L does. It can't be amended."""
    minimum: Bound | None = None
    """The least forecast or outcome that is accepted: one number, or one per series."""
    maximum: Bound | None = None
    excluded_targets: Annotated[list[ExcludedTarget], Field(max_length=100_000)] | None = None
    """Stored, but never scored, whatever is sent later. The regulatory backtest still counts them."""
    order: Literal["enforce", "warn"] = "enforce"
    """`warn` accepts forecasts that break only an order constraint."""
    mode: Literal["backtest", "live"] = "backtest"
    lead: dict[str, str] | str | None = None
    """How long before a target's time submissions close: an ISO 8601 duration per horizon, or one for all."""
    extensions: (
        Annotated[list[Extension], Field(max_length=10_000)]
        | Annotated[dict[str, str], Field(max_length=10_000)]
        | None
    ) = None
    """Single deadlines, moved: a list, or an object from time to deadline."""
    missing: Literal["common", "baseline", "pairwise"] = "common"
    """How the leaderboard treats gaps."""
    baseline: str | None = None
    min_coverage: float = Field(0.5, ge=0, le=1)
    evaluation_sets: Annotated[dict[str, EvaluationSet], Field(max_length=200)] | None = None
    """Selections by name, for the parameter `set`. Each may also hold the leaderboard's parameters."""
    disqualified: Annotated[list[str], Field(max_length=10_000)] | None = None
    """Forecasters left out of every ranking, and of what counts as an eligible target."""
    overlap: Overlap | Annotated[dict[str, Overlap], Field(max_length=10_000)] | None = None
    """How many successive times share an error: one number, or one per horizon. By default, the horizon."""
    rule_book: RuleBookName | None = None
    """Whose rules the regulatory backtest follows."""
    series_info: Annotated[dict[str, SeriesInfo], Field(max_length=100_000)] | None = None
    """Each series' role, calendar and currency, and when it was open."""
    weights: Annotated[dict[str, Unit], Field(max_length=100_000)] | None = None
    """A weight per series in every mean over series; 1 for those left out."""
    holdout: Holdout | None = None
    submissions_per_day: int | None = Field(None, ge=1, le=10**9)
    """For each forecaster and UTC day. Dry runs are free."""
    registration: Literal["closed", "open"] = "closed"
    """`open` lets anyone take a forecaster's name, and a key for it."""
    archived: bool = False
    """No more writes, and hidden from lists. An admin can then delete the competition."""
    public: bool = False
    """Whether results can be read without a key."""

    def overlap_at(self, horizon: int) -> int:
        """How many successive times share an error at this horizon."""
        given = self.overlap.get(str(horizon)) if isinstance(self.overlap, dict) else self.overlap
        return given or max(horizon, 1)
