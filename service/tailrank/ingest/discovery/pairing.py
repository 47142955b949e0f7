"""Which outcome each forecast is of, where there are several: a desk's own, or the P&L rather than the return."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.discovery.measures import Measure
from tailrank.ingest.discovery.placing import Targets
from tailrank.ingest.discovery.roles import fits
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.headings import RISK_ROLES, key, words_of
from tailrank.ingest.files.units import Unit, in_unit

_ONE = Unit("no stated unit", None, 1.0)


class Pairing:
    def __init__(self, outcomes: list[Measure], targets: Targets, notices: list[Notice]) -> None:
        self._outcomes, self._targets, self._notices = outcomes, targets, notices
        self._owners: dict[str, list[Measure]] = defaultdict(list)
        for own in outcomes:
            self._owners[next(iter(words_of(own.heading.name)), "")].append(own)
        self._same: dict[tuple[Measure, Measure], bool] = {}

    def by_outcome(self, forecasts: list[Measure]) -> list[tuple[Measure, list[Measure]]]:
        """Each outcome that is forecast, and its forecasts in its unit."""
        groups: dict[Measure, list[Measure]] = defaultdict(list)
        for forecast in forecasts:
            outcome = self._outcome_of(forecast)
            groups[outcome].append(self._in_unit(forecast, outcome, self._notices))
        sound = any(fits(own, outcome) for outcome, group in groups.items() for own in group if own.role in RISK_ROLES)
        return [(outcome, self._comparable(group, outcome, sound)) for outcome, group in groups.items()]

    def _outcome_of(self, forecast: Measure) -> Measure:
        if len(self._outcomes) == 1:
            return self._outcomes[0]
        words = set(words_of(forecast.heading.name))
        own = [
            each for word in words for each in self._owners.get(word, ()) if set(words_of(each.heading.name)) <= words
        ]
        longest = max((len(each.heading.name) for each in own), default=0)
        rivals = [each for each in own if len(each.heading.name) == longest] or self._outcomes
        for test in (
            lambda each: fits(self._in_unit(forecast, each, []), each),
            lambda each: (each.heading.days or 1) == (forecast.heading.days or 1),
            lambda each: each.role == "outcome",
            lambda each: each.heading.amount == forecast.heading.amount,
            lambda each: not each.heading.name,
            lambda each: "actual" in words_of(each.label),
        ):
            rivals = list(filter(test, rivals)) or rivals
        best = min(rivals, key=lambda each: (each.heading.amount == "loss", each.heading.rank))
        if all(self._are_same(best, other) for other in rivals[:20]):
            if not own and any(key(other.label) != key(best.label) for other in self._outcomes):
                others = some(
                    dict.fromkeys(each.label for each in self._outcomes if key(each.label) != key(best.label))
                )
                detail = (
                    f"Took {shown(best.label)} for an outcome, and not {others}; column=outcome:HEADER names another."
                )
                self._notices.append(Notice("assumed_outcome", detail))
            return best
        if len(beside := [each for each in rivals if each.table is forecast.table]) == 1:
            return beside[0]
        detail = (
            f"{shown(forecast.label)} may be a forecast of any of {some(each.label for each in rivals)}. "
            f"Choose one, as in column=outcome:{best.label[:60]}."
        )
        raise TailrankError("ambiguous_column", detail, parameter="column")

    def _are_same(self, one: Measure, other: Measure) -> bool:
        """Whether two outcomes differ only as a return and its logarithm do, or a loss and a P&L."""
        if one is not other and (one, other) not in self._same:
            x, y = self._targets.pairs(other, one)
            if one.table is not other.table:
                same = len(x) >= other.filled.sum().clip(max=1000) and np.allclose(x, y, rtol=1e-6, atol=0)
            else:
                same = bool(len(x)) and min(np.abs(x - y).sum(), np.abs(x + y).sum()) <= 0.05 * np.abs(y).sum()
            self._same[one, other] = bool(same)
        return one is other or self._same[one, other]

    def _in_unit(self, forecast: Measure, outcome: Measure, notices: list[Notice]) -> Measure:
        """The forecast in the outcome's unit. If only one states its unit, their sizes show if the other shares it."""
        own, wanted = forecast.heading.unit, outcome.heading.unit
        if (own is None) != (wanted is None):
            stated = own or wanted or _ONE
            if stated.size == 1 or fits(forecast, outcome):
                return forecast
            own, wanted = (unit or replace(_ONE, measures=stated.measures) for unit in (own, wanted))
            values, said = in_unit(forecast.values, forecast.label, own, wanted)
            if not fits(replace(forecast, values=values), outcome):
                return forecast
        else:
            values, said = in_unit(forecast.values, forecast.label, own, wanted)
        notices += said
        return forecast if values is forecast.values else replace(forecast, values=values)

    def _comparable(self, forecasts: list[Measure], outcome: Measure, any_fits: bool) -> list[Measure]:
        """The forecasts less each VaR that is in another unit or over other days, if better ones are there."""
        days = outcome.heading.days or 1
        risks = [own for own in forecasts if own.role in RISK_ROLES and own.heading.rank >= 0]
        longer = [own for own in risks if (own.heading.days or days) != days]
        misfits = [own for own in risks if any_fits and not fits(own, outcome) and own.refusal is None]
        if longer and len(longer) == len(risks):
            detail = f"{some(own.label for own in longer)} is over several days. So must {shown(outcome.label)} be."
            self._notices.append(Notice("holding_period", detail))
            longer = []
        for code, left, why in (
            ("holding_period", longer, "over other days"),
            ("mixed_units", misfits, "of another size"),
        ):
            if left:
                detail = f"Left out {some(own.label for own in left)}, as {why} than {shown(outcome.label)}."
                self._notices.append(Notice(code, detail))
        return [own for own in forecasts if own not in longer and own not in misfits]
