"""How often each backtest rejects, at a nominal 5%: correct forecasts (size), and ones 20% too small (power)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri, stdtrit

from benchmarks.harness import percent, table_head, table_row
from tailrank.core.arrays import Floats
from tailrank.core.backtests.battery import Check, battery
from tailrank.core.backtests.evidence import SIGNIFICANCE
from tailrank.core.backtests.history import History
from tailrank.core.backtests.monitor import ALARM, bets, log_processes
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.backtests.verdict import judge
from tailrank.core.definition import Definition
from tailrank.core.empirical import Empirical

DATA = ("normal", "t5", "garch")
TOO_SMALL, TOO_LIVELY = 0.8, 1.25
MOST_SIZE, MOST_FALSE_ALARMS = 0.075, 0.05
MOST_VERDICT_SIZE_ON_T5, LEAST_VERDICT_POWER = 0.065, 0.85
MONITORED_DAYS = 2500
SAMPLES = 50
BURN_IN = 250
LEVELS = (np.arange(400_000) + 0.5) / 400_000


@dataclass(frozen=True)
class Case:
    """Beyond horizon 1, outcomes are overlapping sums of normal days. `drift` is the shocks' mean."""

    name: str
    functional: dict[str, Any]
    horizon: int = 1
    drift: float = 0.0

    @property
    def definition(self) -> Definition:
        return Definition.parse(self.functional, None, "pnl")

    @property
    def data(self) -> tuple[str, ...]:
        return DATA if self.horizon == 1 else DATA[:1]


CASES = (
    Case("var 99%", {"type": "var", "level": 0.01}),
    Case("var_es 97.5%", {"type": "var_es", "level": 0.025}),
    Case("var_es 97.5%, horizon 10", {"type": "var_es", "level": 0.025}, horizon=10),
    Case("rvar 1–5%", {"type": "rvar", "alpha": 0.01, "beta": 0.05}),
    Case("winsorized_mean 10%", {"type": "winsorized_mean", "level": 0.1}),
    Case("quantiles, four for ES", {"type": "quantiles", "levels": [0.00625, 0.0125, 0.01875, 0.025]}),
    Case("spectral 1%, 5%", {"type": "spectral", "levels": [0.01, 0.05], "weights": [0.3, 0.7]}),
    Case("lambda_var", {"type": "lambda_var", "knots": [[-4, 0.05], [-1, 0.01]]}),
    Case("mean", {"type": "mean"}, drift=1.0),
    Case("expectiles 1%", {"type": "expectiles", "levels": [0.01]}),
    Case("mean_variance", {"type": "mean_variance"}),
    Case("moment_ratio 2/0", {"type": "moment_ratio", "numerator": 2, "denominator": 0}),
    Case("distribution", {"type": "distribution"}),
    Case("quantiles_es 99%, 97.5%", {"type": "quantiles_es", "levels": [0.01, 0.025], "es_level": 0.025}),
    Case("parametric", {"type": "parametric", "family": "student_t"}),
)
_MEAN, _PROBABILITY = {"type": "mean"}, {"type": "probability"}
# Forecasts that follow a signal. For a probability, `drift` moves the outcome away from its event.
MOVING_CASES = (
    Case("mean", _MEAN),
    Case("mean, horizon 4", _MEAN, horizon=4),
    Case("mean of a random walk", _MEAN),
    Case("mean of squares", _MEAN),
    Case("expectiles 10%", {"type": "expectiles", "levels": [0.1]}),
    Case("expectiles 1%", {"type": "expectiles", "levels": [0.01]}),
    Case("probability", _PROBABILITY),
    Case("probability, 2% on average", _PROBABILITY, drift=2.9),
    Case("categories, three", {"type": "categories", "categories": ["down", "stable", "up"]}),
)


def shocks(data: str, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Of variance 1."""
    return random.standard_t(5, shape) * np.sqrt(3 / 5) if data == "t5" else random.standard_normal(shape)


@cache
def shock_quantiles(data: str) -> Floats:
    return stdtrit(5, LEVELS) * np.sqrt(3 / 5) if data == "t5" else ndtri(LEVELS)


def simulate(data: str, runs: int, days: int, horizon: int) -> tuple[Floats, Floats]:
    """True volatilities and outcomes, a row per run. GARCH(1, 1) has α = 0.1, β = 0.85 and normal shocks."""
    z = shocks(data, np.random.default_rng([DATA.index(data), days]), (runs, BURN_IN + days))
    z = sum(np.roll(z, lag, axis=1) for lag in range(horizon)) / np.sqrt(horizon)
    variance = np.ones_like(z)
    for day in range(1, z.shape[1] if data == "garch" else 0):
        variance[:, day] = 0.05 + variance[:, day - 1] * (0.1 * z[:, day - 1] ** 2 + 0.85)
    volatility = np.sqrt(variance[:, BURN_IN:])
    return volatility, volatility * z[:, BURN_IN:]


def histories(case: Case, data: str, runs: int, days: int, factor: float, nulls: Nulls) -> Iterator[History]:
    """Forecasts from the true shocks, and the true volatility times `factor`."""
    functional, random = case.definition.functional, np.random.default_rng(days)
    grid = shock_quantiles(data)
    volatilities, outcomes = simulate(data, runs, days, case.horizon)
    parts = functional.components if functional.is_point else ()
    sample = Empirical.of(grid + case.drift)
    unit, powers = np.array([part.estimate(sample) for part in parts]), [part.unit_power for part in parts]
    for volatility, outcome in zip(factor * volatilities, outcomes + case.drift * volatilities, strict=True):
        if functional.is_list:
            forecast = volatility[:, None] * shocks(data, random, (days, SAMPLES))
        elif not functional.is_point:
            scale, df = (np.sqrt(3 / 5), 5) if data == "t5" else (1, 1e9)
            forecast = np.column_stack([np.zeros(days), scale * volatility, np.full(days, df)])
        elif level_at := getattr(parts[0], "level_at", None):
            # Lambda VaR does not scale with the volatility: each quantile is the Lambda VaR at one volatility.
            tail = np.linspace(level_at.positions[0] - 20, -0.05, 5000)
            scales = tail / np.interp(level_at(tail), LEVELS, grid)
            forecast = np.interp(volatility, scales[::-1], tail[::-1])[:, None]
        else:
            forecast = unit * volatility[:, None] ** powers
        yield History(forecast, outcome, case.horizon, nulls=nulls)


def moving_histories(case: Case, data: str, runs: int, days: int, factor: float, nulls: Nulls) -> Iterator[History]:
    """Outcomes are noise plus an AR(1) signal of variance 1, which the forecasts take `factor` times."""
    functional, grid = case.definition.functional, shock_quantiles(data)
    signals = lfilter([0.6], [1, -0.8], np.random.default_rng(days).standard_normal((runs, BURN_IN + days)))
    unit = functional.components[0].estimate(Empirical.of(grid)) if functional.has_unit else 0.0
    for signal, volatility, noise in zip(signals[:, BURN_IN:], *simulate(data, runs, days, case.horizon), strict=True):
        if "random walk" in case.name:
            outcome = np.cumsum(noise)
            forecast = factor * (outcome - noise) + (1 - factor) * outcome.mean()
        elif "squares" in case.name:
            outcome, variance = np.exp(signal / 2) * noise**2, np.exp(signal / 2) * volatility**2
            forecast = variance**factor * variance.mean() / np.mean(variance**factor)
        elif functional.has_unit:
            outcome, forecast = signal + noise, factor * signal + unit * volatility
        else:
            cuts = np.array([-0.5, 0.5] if functional.outcome_names else [-case.drift])
            forecast = np.interp((cuts - factor * signal[:, None]) / volatility[:, None], grid, LEVELS)
            outcome = 1.0 * (signal + noise < cuts[0])
            if functional.outcome_names:
                forecast, outcome = np.diff(forecast, prepend=0, append=1), 1.0 * cuts.searchsorted(signal + noise)
        yield History(forecast.reshape(days, -1), outcome, case.horizon, nulls=nulls)


@dataclass
class Tally:
    given: int = 0
    rejected: int = 0
    textbook: int = 0

    def add(self, p_value: float | None, textbook: float | None = None) -> None:
        self.given += p_value is not None
        self.rejected += p_value is not None and p_value <= SIGNIFICANCE
        self.textbook += textbook is not None and textbook <= SIGNIFICANCE


def measured(case: Case) -> list[Check]:
    """The tests of single quantiles are left to the functionals that have only one."""
    return [check for check in battery(case.definition.functional) if check.finding or not check.component]


def rejections(case: Case, checks: list[Check], runs: Iterator[History]) -> dict[str, Tally]:
    functional = case.definition.functional
    tallies: dict[str, Tally] = defaultdict(Tally)
    for history in runs:
        results = [(check, check.run(history)) for check in checks]
        for check, evidence in results:
            if not check.component:
                tallies[check.name].add(evidence.p_value, evidence.asymptotic_p_value)
        tallies["verdict"].add(judge(functional, history, results).p_value)
    return tallies


def cell(tally: Tally, runs: int) -> str:
    """The rejections among the runs with a p-value, starred if these are under nine in ten."""
    if tally.given < runs / 10:
        return "null"
    return f"{100 * tally.rejected / tally.given:.1f}" + "\\*" * (tally.given < 0.9 * runs)


def backtest_table(cases: list[Case], tests: list[str] | None, runs: int) -> Iterator[str]:
    """Prints the table, of the named tests or of all, and yields what is out of bounds."""
    table_head("functional", "test", "size", "textbook size", "power", "size, 1,000 days", "power, 1,000 days")
    for case in cases:
        checks = [check for check in measured(case) if not tests or check.name in tests or check.finding]
        columns: dict[str, list[str]] = defaultdict(list)
        for days in (250, 1000):
            nulls = Nulls()
            size, power = (
                [rejections(case, checks, histories(case, data, runs, days, factor, nulls)) for data in case.data]
                for factor in (1.0, TOO_SMALL)
            )
            for test in (test for test in size[0] if not tests or test in tests):
                textbook = "" if test == "verdict" else percent(tallies[test].textbook / runs for tallies in size)
                ours, caught = ("/".join(cell(tallies[test], runs) for tallies in part) for part in (size, power))
                columns[test] += [ours, textbook, caught] if days == 250 else [ours, caught]
                for data, tallies in zip(case.data, size, strict=True):
                    if tallies[test].rejected > MOST_SIZE * max(tallies[test].given, runs / 10):
                        yield f"the size of {test} for {case.name}, {data}, {days} days"
        given = {test: cells for test, cells in columns.items() if not cells[-1].startswith("null")}
        for index, (test, cells) in enumerate(given.items()):
            table_row("" if index else case.name, "**verdict**" if test == "verdict" else f"`{test}`", *cells)


def verdict_failures(data: str, runs: int, factor: float) -> float:
    """The share of 250-day runs in which VaR with ES at 97.5% fails."""
    case = CASES[1]
    checks = [check for check in measured(case) if check.finding]
    return rejections(case, checks, histories(case, data, runs, 250, factor, Nulls()))["verdict"].rejected / runs


def verdict_table(runs: int) -> Iterator[str]:
    """Prints the verdict on VaR with ES, from ten times the runs, and yields what is out of bounds."""
    table_head("correct", "20% too small", "50% too large")
    right, small, large = ([verdict_failures(data, 10 * runs, by) for data in DATA] for by in (1.0, TOO_SMALL, 1.5))
    table_row(percent(right), percent(small), percent(large))
    if right[0] > SIGNIFICANCE or right[1] > MOST_VERDICT_SIZE_ON_T5 or small[0] < LEAST_VERDICT_POWER:
        yield "the size or the power of the verdict on VaR with ES"


def calibration_table(only: list[str] | None, runs: int) -> Iterator[str]:
    """Prints the tests of forecasts that move, over 250 days, and yields what is out of bounds.

    Power takes a quarter of the runs.
    """
    tests, nulls = ("conditional_calibration", "verdict"), Nulls()
    table_head("functional", "size", "size of the verdict", "power", "power of the verdict")
    for case in (case for case in MOVING_CASES if not only or case.functional["type"] in only):
        size, power = (
            [rejections(case, measured(case), moving_histories(case, data, n, 250, by, nulls)) for data in DATA]
            for by, n in ((1.0, runs), (TOO_LIVELY, runs // 4))
        )
        table_row(
            case.name, *("/".join(cell(own[test], 0) for own in part) for part in (size, power) for test in tests)
        )
        if max(tallies[test].rejected for tallies in size for test in tests) > MOST_SIZE * runs:
            yield f"the size of the verdict on {case.name}"


def alarm_rates(case: Case, runs: Iterator[History]) -> Floats:
    """Of the e-process, and of its restarting form."""
    functional = case.definition.functional
    return np.mean([np.max(log_processes(functional, history), axis=1) >= np.log(ALARM) for history in runs], axis=0)


def monitor_table(cases: list[Case], runs: int) -> Iterator[str]:
    kinds = (f"false alarms in {MONITORED_DAYS:,} days", "caught in 250 days", "caught in 1,000 days")
    table_head("functional", *(f"{kind}{form}" for kind in kinds for form in ("", ", restarting")))
    for case in (case for case in cases if bets(case.definition.functional)):
        rates = [
            np.array([alarm_rates(case, histories(case, data, runs, days, factor, Nulls())) for data in case.data]).T
            for days, factor in ((MONITORED_DAYS, 1.0), (250, TOO_SMALL), (1000, TOO_SMALL))
        ]
        table_row(case.name, *(percent(form) for kind in rates for form in kind))
        if rates[0].max() >= MOST_FALSE_ALARMS:
            yield f"the false alarms of {case.name}"
