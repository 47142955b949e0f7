"""The days of one series' regulatory backtest, and which of them are exceptions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from tailrank.core.arrays import Floats, Mask
from tailrank.core.backtests.history import Dating, row_numbers
from tailrank.core.backtests.rule_books import Cause, RuleBook
from tailrank.core.components import Quantile
from tailrank.core.contracts import Functional
from tailrank.core.conventions import snap
from tailrank.core.errors import TailrankError
from tailrank.core.lazy import cached_property

Basis = Literal["actual", "hypothetical", "missing"]


class Breaches(NamedTuple):
    """The days on which each P&L lost more than one VaR, and those that lack a figure."""

    actual: Mask
    hypothetical: Mask
    missing: Mask

    @property
    def days(self) -> Mask:
        return self.actual | self.hypothetical | self.missing

    def basis(self, row: int) -> list[Basis]:
        names: tuple[Basis, ...] = ("actual", "hypothetical", "missing")
        return [name for name, marked in zip(names, self, strict=True) if marked[row]]


@dataclass(frozen=True)
class DeskDays:
    """The days that count, in time order and on the forecast's axis. NaN marks what was not sent.

    `overlap` successive forecasts share an outcome. `had_hypothetical` says that hypothetical P&L came before the
    first of these days. `relief` has the cause of each disregarded exception, by level and row.
    """

    forecast: Floats
    actual: Floats
    hypothetical: Floats
    theoretical: Floats
    horizon: int = 1
    overlap: int = 1
    dates: Dating = row_numbers
    had_hypothetical: bool = False
    pit: Floats | None = None
    relief: Mapping[float, Mapping[int, Cause | None]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.actual)

    def first(self, count: int) -> "DeskDays":
        """The first so many days."""
        names = ("forecast", "actual", "hypothetical", "theoretical")
        figures: dict[str, Any] = {name: getattr(self, name)[:count] for name in names}
        relief = {level: {row: own[row] for row in own if row < count} for level, own in self.relief.items()}
        return replace(self, **figures, pit=None if self.pit is None else self.pit[:count], relief=relief)

    @cached_property
    def gaps(self) -> Mask:
        """The days without a VaR or without actual P&L."""
        return np.asarray(np.isnan(self.actual) | np.isnan(self.forecast[:, 0]))

    @cached_property
    def hypothetical_due(self) -> Mask:
        """The days since hypothetical P&L was first sent: a desk may start sending it late, but not stop."""
        return np.asarray(np.logical_or.accumulate(~np.isnan(self.hypothetical)) | self.had_hypothetical)

    @cached_property
    def missing(self) -> Mask:
        """The days that lack any figure that was due."""
        return np.asarray(self.gaps | (self.hypothetical_due & np.isnan(self.hypothetical)))

    def breaches(self, quantile: Quantile, book: RuleBook) -> Breaches:
        """The exceptions that the rule book counts. Actual P&L stands in until there is any hypothetical."""
        actual = quantile.exceptions(self.forecast, self.actual)
        if book.pnl == "hypothetical":
            actual &= ~self.hypothetical_due
        return Breaches(actual, quantile.exceptions(self.forecast, self.hypothetical), self.missing)

    def disregarded(self, level: float, causes: tuple[Cause, ...] | None = None) -> Mask:
        """The days with relief at a level, for one of the `causes` or for any."""
        marked = np.zeros(len(self), dtype=bool)
        marked[[row for row, cause in self.relief.get(level, {}).items() if causes is None or cause in causes]] = True
        return marked


def var_levels(functional: Functional) -> list[Quantile]:
    """The quantiles in the convention's tail, farthest first. Empty if the Basel rules don't apply."""
    in_tail = (part for part in functional.components_of(Quantile) if part.tail_probability < 0.5)
    return sorted(in_tail, key=lambda part: part.tail_probability)


def level_of(quantile: Quantile) -> float:
    """A VaR's level as regulators write it: 0.99 in every convention."""
    return snap(1 - quantile.tail_probability)


def require_var(functional: Functional) -> None:
    if not var_levels(functional):
        raise TailrankError(
            "no_var_level",
            f"The Basel backtest counts exceptions of a VaR at a fixed level, and this {functional.type} has none: "
            "it needs a quantile below 0.5 under the pnl convention, or above 0.5 under loss and bank.",
        )
