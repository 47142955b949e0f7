"""What a page's address selects, and the choices that its form offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import Field

from tailrank.analyses.leaderboard import LeaderboardQuery
from tailrank.analyses.regulatory_report import RegulatoryQuery
from tailrank.competitions.reading.selection import PnlChoice
from tailrank.competitions.reading.views import View
from tailrank.core.transforms import is_transformable
from tailrank.ingest.validation import QueryModel
from tailrank.web.backtest import regulated_levels

Item = TypeVar("Item")

_MOST_CHOICES = 1000
_ROWS_ON_A_PAGE = 25


class IndexQuery(QueryModel):
    after: str = Field("", max_length=128)


class _Paged(QueryModel):
    page: int = Field(1, ge=1, le=10**6)


class OverviewQuery(_Paged, PnlChoice, LeaderboardQuery):
    pass


class MorningQuery(_Paged, RegulatoryQuery):
    pass


class BacktestQuery(OverviewQuery):
    forecaster: str


@dataclass(frozen=True)
class Choices:
    """What the filter form offers.

    `more_series` counts those that are too many to list; the address can still name them.
    """

    series: list[str]
    more_series: int
    horizons: list[int]
    has_var: bool
    has_hypothetical: bool
    has_scales: bool


@dataclass(frozen=True)
class Slice(Generic[Item]):
    """One page of a long table."""

    items: Sequence[Item]
    number: int
    last: int


def choices(view: View) -> Choices:
    """The form's choices. What is selected is among them, so that sending the form again changes nothing."""
    known = view.series()
    listed = {*sorted(known)[:_MOST_CHOICES], *view.scope.series}
    horizons = {*view.terms.horizons, *view.scope.horizons}
    return Choices(
        sorted(listed),
        len(known - listed),
        sorted(horizons),
        bool(regulated_levels(view)),
        view.has_hypothetical,
        view.transform is not None or (is_transformable(view.definition.functional) and _has_no_negatives(view)),
    )


def _has_no_negatives(view: View) -> bool:
    return not view.definition.functional.needs_convention and not (view.panel.outcomes < 0).any()


def slice_of(items: Sequence[Item], number: int) -> Slice[Item]:
    last = max(-(-len(items) // _ROWS_ON_A_PAGE), 1)
    number = min(number, last)
    return Slice(items[(number - 1) * _ROWS_ON_A_PAGE : number * _ROWS_ON_A_PAGE], number, last)
