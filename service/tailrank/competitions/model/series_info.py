"""What a bank says about each of its series."""

from pydantic import Field

from tailrank.competitions.model.calendars import CalendarTerms
from tailrank.core.backtests.rule_books import Role
from tailrank.ingest.validation import StrictModel


class SeriesInfo(StrictModel):
    role: Role | None = None
    """The zones are for the firm, and the desk limits and attribution for desks."""
    calendar: CalendarTerms | str | None = None
    """Its business days in the regulatory backtest, if not the competition's."""
    currency: str | None = Field(None, pattern=r"^[A-Za-z]{3}$")
    """Such as EUR. Nothing is converted."""
    since: str | int | None = None
    """Its first day. No earlier one is missed."""
    until: str | int | None = None
    """Its last day."""
