"""Tells outcomes from forecasts and bystanders: by what was said, by the headers, and failing those by the values."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tailrank.core.errors import Notice, TailrankError, shown
from tailrank.ingest.discovery.measures import Measure
from tailrank.ingest.discovery.options import DiscoveryOptions
from tailrank.ingest.discovery.placing import Targets
from tailrank.ingest.discovery.vocabulary import FORECAST_ROLES, KEYS
from tailrank.ingest.files.cells import some
from tailrank.ingest.files.headers import UNNAMED
from tailrank.ingest.files.headings import OUTCOME_ROLES, RISK_ROLES, key, take_apart

INFERRED = ("var", "var_es", "quantiles", "expectiles", "mean", "distribution")
"""The functionals that headers and values can show."""

_MOST_EXCEPTIONS = 0.35
_ENDS_IN_LEVEL = re.compile(r"(.*?)[\W_]*(0?[.,]\d+|\d\d?(?:\.\d)?%?)\W*")
_OUTCOME_FILES = ("y", "target", "targets", "test", "series", "history", "data")


@dataclass(frozen=True)
class Roles:
    """The measures that count, each with its role in its heading."""

    outcomes: list[Measure]
    forecasts: list[Measure]


def fits(forecast: Measure, outcome: Measure) -> bool:
    """Whether a forecast is of its outcome's size. A VaR is a few times a typical outcome."""
    low = 0.2 if forecast.role in RISK_ROLES else 1 / 200
    return not (forecast.size and outcome.size) or low <= forecast.size / outcome.size <= 60


def find_roles(
    measures: Sequence[Measure], targets: Targets, options: DiscoveryOptions, notices: list[Notice]
) -> Roles:
    chosen = list(_chosen(measures, options))
    taken = {(id(own.table), own.label) for own in chosen}
    rest = [own for own in measures if (id(own.table), own.label) not in taken and (own.filled.any() or own.unreadable)]
    rest = [own for own in rest if not UNNAMED.fullmatch(key(own.label))]
    forecasts = [own for own in chosen if own.role != "outcome" or own.heading.rank < 0]
    named = [own for own in chosen if own not in forecasts]
    has_named_forecasts = bool(forecasts)
    for own in named:
        if own.values.ndim > 1:
            raise TailrankError(
                "invalid_parameter", f"{shown(own.label)} holds samples, not outcomes.", parameter="column"
            )
    if not options.model:
        given = {own.role for own in forecasts}
        forecasts += [own for own in rest if own.role in FORECAST_ROLES and own.role not in given and not _is_flag(own)]
    unknown = [own for own in rest if own.role is None and not own.is_flag and not own.is_counter]
    outcomes = named or [own for own in rest if own.role in OUTCOME_ROLES and own.values.ndim == 1]
    if not outcomes:
        outcomes = _unnamed_outcomes(rest, unknown, forecasts, notices)
        unknown = [own for own in unknown if not any(own.values is outcome.values for outcome in outcomes)]
    if has_named_forecasts:
        return Roles(outcomes, forecasts)
    if options.stated.get("type") not in (None, *INFERRED):
        others = (own for own in rest if own.role not in (*FORECAST_ROLES, *OUTCOME_ROLES))
        return Roles(outcomes, [*forecasts, *(own for own in others if own.values is not outcomes[0].values)])
    if not forecasts and not unknown:
        unknown = [own.said(role=None) for own in rest if own.role == "value" or _shares_word(own, outcomes[0])]
        unknown = [own for own in unknown if own.values is not outcomes[0].values]
    return Roles(outcomes, _Guesses(outcomes, targets, options, notices).forecasts(forecasts, unknown))


def _is_flag(measure: Measure) -> bool:
    return measure.role in RISK_ROLES and measure.is_flag and bool(measure.sample.any())


def _shares_word(measure: Measure, outcome: Measure) -> bool:
    """As `GARCH vol` and `Realized vol` do."""
    return (
        measure.role == "bystander" and bool(outcome.heading.name) and key(outcome.heading.name) in key(measure.label)
    )


def _chosen(measures: Sequence[Measure], options: DiscoveryOptions) -> Iterator[Measure]:
    """The measures that `column` and `model` name. A model's get their roles once its functional is known."""
    by_label: dict[str, list[Measure]] = {}
    for own in measures:
        for label in (own.label, f"{own.table.source.name}:{own.label}", f"{own.table.source.stem}:{own.label}"):
            by_label.setdefault(key(label), []).append(own)

    def named(header: str, parameter: str) -> list[Measure]:
        if key(header) not in by_label:
            have = some(dict.fromkeys(own.label for own in measures), 12)
            detail = f"The parameter {parameter} names {shown(header)}, but the columns of numbers are {have}."
            raise TailrankError("missing_column", detail, parameter=parameter)
        return list(dict.fromkeys(by_label[key(header)]))

    for name, header in (re.split("[:=]", pair, maxsplit=1) for pair in options.column):
        if key(name) in KEYS or key(name) in OUTCOME_ROLES[1:] or not header:
            continue
        said = take_apart("mean" if key(name) == "value" else name)
        role = said.role if said.role in (*FORECAST_ROLES, "outcome") else key(name)
        for own in named(header, "column"):
            keeps_name = role == "outcome" or own.table.splits or own.role == role
            yield own.said(role=role, level=said.level or own.heading.level, name=own.heading.name * bool(keeps_name))
    for name, headers in (pair.split(":", 1) for pair in options.model):
        for position, header in enumerate(_split(headers, by_label)):
            yield from (own.said(name=name.strip(), rank=-1 - position) for own in named(header, "model"))


def _split(headers: str, known: dict[str, list[Measure]]) -> Iterator[str]:
    """The headers between commas. One may hold a comma itself, as GARCH(1,1) does."""
    parts = headers.split(",")
    while parts:
        size = next((size for size in range(min(len(parts), 9), 0, -1) if key(",".join(parts[:size])) in known), 1)
        yield ",".join(parts[:size])
        parts = parts[size:]


def _unnamed_outcomes(
    rest: list[Measure], unknown: list[Measure], forecasts: list[Measure], notices: list[Notice]
) -> list[Measure]:
    """The outcomes where no header says so: the first kind of evidence that points to any."""
    names = {own.heading.name for own in forecasts if own.role in ("quantile", "samples")}
    means = {own.heading.name for own in forecasts if own.role in ("lower", "upper")}
    plain = [own for own in unknown if own.heading.level is None and own.heading.name not in means]
    values = [own for own in rest if own.role == "value"]
    if any(own.role in RISK_ROLES for own in forecasts):
        plain, values = ([own for own in some_ if not own.sign or len(own.sample) < 5] for some_ in (plain, values))
    several = len({id(own.table) for own in rest}) > 1
    by_file = [own for own in [*plain, *values] if several and key(own.table.source.stem) in _OUTCOME_FILES]
    # A forecast that darts saves has its series' header, and less than its length.
    namesakes = [*plain, *values] if several and len({own.label for own in rest}) == 1 else []
    longest = max((own.filled.sum() for own in namesakes), default=0)
    components = [own for own in plain if own.label in names]
    sized = [own for own in [*plain, *values] if any(fits(forecast, own) for forecast in forecasts[:20])]
    evidence = (
        [own for own in rest if key(own.label) == "target" and own.values.ndim == 1],
        components,
        by_file,
        [own for own in namesakes if own.filled.sum() == longest],
        sized,
    )
    found = next(filter(None, evidence), [])
    if len(found) == 1 or (found and found is components):
        where = f" in {found[0].table.source.name}" if several else ""
        notices.append(Notice("assumed_columns", f"{some(own.label for own in found)}{where} as the outcome"))
        return [own.said(role="outcome", name=own.label * (len(found) > 1)) for own in found]
    options = found or [own for own in rest if own.role not in FORECAST_ROLES]
    have = (
        f"The columns of numbers are {some((own.label for own in rest), 12)}." if rest else "No column holds numbers."
    )
    example = (f"{options[0].table.source.stem}:" * several + options[0].label)[:99] if options else "HEADER"
    detail = f"No header says which column is the outcome, such as P&L, Return or Actual. {have} "
    code = "ambiguous_column" if found else "missing_column"
    raise TailrankError(
        code, f"{detail}Name it, as in column=outcome:{example}, or add the file that has it.", parameter="column"
    )


def with_files_names(measures: list[Measure], notices: list[Notice]) -> list[Measure]:
    """The measures, where those of a file without a telling header are what its name says: `returns`, `var_99`."""
    told = {id(own.table) for own in measures if own.role in (*FORECAST_ROLES, *OUTCOME_ROLES)}
    counts = Counter(id(own.table) for own in measures if _is_untold(own))

    def named(own: Measure) -> Measure:
        said = take_apart(own.table.source.stem)
        if id(own.table) in told or not _is_untold(own) or said.role not in (*RISK_ROLES, *OUTCOME_ROLES):
            return own
        notices.append(Notice("assumed_columns", f"the numbers in {own.table.source.name} as {said.role}"))
        name = own.heading.name if counts[id(own.table)] > 1 or said.role in RISK_ROLES else ""
        return own.said(role=said.role, level=own.heading.level or said.level, name=name, amount=said.amount)

    return list(map(named, measures))


def _is_untold(measure: Measure) -> bool:
    return measure.role in (None, "value") and not measure.is_counter and not UNNAMED.fullmatch(key(measure.label))


class _Guesses:
    """Finds, by their values, the models whose headers are only their names."""

    def __init__(
        self, outcomes: list[Measure], targets: Targets, options: DiscoveryOptions, notices: list[Notice]
    ) -> None:
        self._outcomes = sorted(outcomes, key=lambda own: (own.role != "outcome", own.heading.rank))[:8]
        self._targets, self._notices = targets, notices
        self._kind, self._has_level = options.stated.get("type"), "level" in options.stated

    def forecasts(self, known: list[Measure], unknown: list[Measure]) -> list[Measure]:
        if self._kind in ("expectiles", "distribution"):
            return known
        # Beside other models, VAR is a vector autoregression and ES exponential smoothing.
        misnamed = [own for own in known if own.role in RISK_ROLES and self._is_point_forecast(own, known, unknown)]
        known = [own for own in known if own not in misnamed]
        unknown = [*unknown, *(own.said(role=None, name=own.label) for own in misnamed)]
        has_risk = any(own.role in RISK_ROLES for own in known)
        risks = [own for own in unknown if self._may_be_var(own, has_risk, bool(known)) and self._is_var(own)]
        self._say(risks, "VaR")
        known += [own.said(role="var") for own in risks]
        if has_risk or risks or self._kind in ("var", "var_es"):
            # A forecast of the mean is then a by-product.
            return [own for own in known if own.role != "mean" or self._kind == "mean"]
        quantiles = list(self._quantiles([*unknown, *(own for own in known if own.role == "mean")]))
        labels = {own.label for own in quantiles}
        known, unknown = ([own for own in some_ if own.label not in labels] for some_ in (known, unknown))
        self._say(quantiles, "quantiles")
        names = {own.heading.name for own in known}
        is_frame = any(
            key(own.label) == "y" and key(own.table.headers.get("time", "")) == "ds" for own in self._outcomes
        )
        means = [own for own in unknown if is_frame or own.label in names or self._tracks(own)]
        role = "quantile" if self._kind == "quantiles" and not known and not quantiles else "mean"
        self._say(means, "models' forecasts of the mean" if role == "mean" else "quantiles")
        return [*known, *quantiles, *(own.said(role=role, level=None, name=own.label) for own in means)]

    def _may_be_var(self, measure: Measure, has_risk: bool, has_others: bool) -> bool:
        if self._kind not in (None, "var", "var_es"):
            return False
        expected = self._kind is not None or self._has_level or self._outcomes[0].heading.amount is not None
        return (has_risk or expected) if measure.heading.level is not None else expected and not has_others

    def _is_var(self, measure: Measure) -> bool:
        """Whether it keeps one sign, and few losses pass it."""
        if self._kind is not None and measure.sign and fits(measure.said(role="var"), self._outcomes[0]):
            return True
        for outcome in self._outcomes:
            x, y = self._targets.pairs(measure, outcome)
            if measure.sign and len(x) and fits(measure.said(role="var"), outcome):
                beyond = (y * measure.sign > x * measure.sign).mean()
                if (
                    beyond <= _MOST_EXCEPTIONS
                    and (not outcome.sign or outcome.heading.amount)
                    and measure.size >= outcome.size
                ):
                    return True
        return False

    def _is_point_forecast(self, measure: Measure, known: list[Measure], unknown: list[Measure]) -> bool:
        if measure.heading.level is not None or self._outcomes[0].heading.amount or self._has_level:
            return False
        others = unknown or any(own.role not in RISK_ROLES for own in known)
        return self._kind == "mean" or (self._kind is None and bool(others) and not self._is_var(measure))

    def _tracks(self, measure: Measure) -> bool:
        """Whether it lies near enough to an outcome to be a forecast of it."""
        for outcome in self._outcomes:
            x, y = self._targets.pairs(measure, outcome)
            if len(x) and np.median(np.abs(x - y)) <= max(
                2 * y.std() * (measure.size >= outcome.size / 30 or not outcome.sign), np.median(np.abs(y)) / 2
            ):
                return True
        return False

    def _quantiles(self, measures: list[Measure]) -> Iterator[Measure]:
        """Those like `lgb_0.1` and `lgb_0.9`, if about that share of the outcomes lies below each."""
        parts = {own: found for own in measures if (found := _ENDS_IN_LEVEL.fullmatch(own.label))}
        sizes = Counter(found[1] for found in parts.values())
        families: dict[str, list[tuple[Measure, float, float]]] = {}
        for own, found in parts.items():
            level = take_apart(f"quantile {found[2]}").level
            if level is not None and sizes[found[1]] > 1:
                x, y = self._targets.pairs(own, self._outcomes[0])
                families.setdefault(found[1], []).append((own, level, float((y <= x).mean()) if len(x) else np.nan))
        for prefix, family in families.items():
            _, levels, shares = zip(*sorted(family, key=lambda member: member[1]), strict=True)
            if (
                np.abs(np.subtract(levels, shares)).max() < 0.3
                and shares[-1] - shares[0] > (levels[-1] - levels[0]) / 2 > 0.1
            ):
                name = take_apart(prefix).name
                yield from (own.said(role="quantile", level=level, name=name) for own, level, _ in family)

    def _say(self, measures: list[Measure], what: str) -> None:
        if measures:
            detail = f"Took {some(dict.fromkeys(own.label for own in measures), 12)} for {what}. "
            self._notices.append(
                Notice("assumed_functional", detail + "If not, name functional= or each model=NAME:HEADER.")
            )
