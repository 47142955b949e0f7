"""How often the pairwise tests tell two forecasters apart, at a nominal 5%."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.stats import norm

from benchmarks.harness import percent, table_head, table_row
from tailrank import Definition
from tailrank.core.arrays import Floats
from tailrank.core.comparison.cautions import tail_probability
from tailrank.core.comparison.dominance import dominance_tests
from tailrank.core.comparison.murphy import scorers_of
from tailrank.core.comparison.pairs import compare_pairs
from tailrank.core.comparison.scoreboard import Scoreboard, Scored

TESTS = ("Diebold–Mariano", "dominance")
NOMINAL = 0.05
TAIL = 0.025
FORECASTERS = 5
CORRELATION = 0.5
_BURN_IN = 100
_VAR = float(norm.ppf(TAIL))
_ES = float(-norm.pdf(_VAR) / TAIL)

# Each definition, with its forecasts of a standard normal outcome by a forecaster whose error is e.
DEFINITIONS: list[tuple[Definition, Callable[[Floats], Floats]]] = [
    (Definition.parse("mean"), lambda e: np.outer(e, [1.0])),
    (Definition.parse({"type": "var", "level": TAIL}, None, "pnl"), lambda e: np.outer(np.exp(e / 2), [_VAR])),
    (Definition.parse({"type": "var_es", "level": TAIL}, None, "pnl"), lambda e: np.outer(np.exp(e / 2), [_VAR, _ES])),
]


@dataclass(frozen=True)
class Case:
    """Outcomes are sums of `horizon` daily shocks. So are the forecasters' errors, which are exchangeable."""

    name: str
    days: int = 250
    series: int = 1
    horizon: int = 1
    # The errors' autocorrelation from one day to the next.
    persistence: float = 0.0
    # Instead, one forecaster is always too high and another too low, by amounts that cost the same.
    opposed: bool = False
    # How much too low the second forecaster's error is.
    handicap: float = 0.0

    def shocks(self, rng: np.random.Generator, persistence: float = 0.0) -> Floats:
        """Standard normal, one per target in time order."""
        rows = _BURN_IN + self.days + self.horizon - 1
        shared, own = rng.standard_normal((rows, 1)), rng.standard_normal((rows, self.series))
        daily = np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own
        daily = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], daily, axis=0)[_BURN_IN:]
        return np.ravel(sliding_window_view(daily, self.horizon, axis=0).sum(axis=-1) / np.sqrt(self.horizon))


CASES = [
    Case("one series"),
    Case("20 correlated series", series=20),
    Case("10-day horizon", horizon=10),
    Case("one series, 30 days", days=30),
    Case("one series, 2,500 days", days=2500),
    Case("slowly changing errors", persistence=0.9),
    Case("one too high, one too low", opposed=True),
    Case("power: one is worse", handicap=0.8),
]


def opposed_errors(definition: Definition, forecast: Callable[[Floats], Floats]) -> list[float]:
    outcomes = norm.ppf((np.arange(400_000) + 0.5) / 400_000)

    def expected(error: float) -> float:
        return definition.mean_score(forecast(np.array([error]))[0], outcomes)

    return [0.3, brentq(lambda error: expected(error) - expected(0.3), -1, -0.01)]


def rejections(
    case: Case, definition: Definition, forecast: Callable[[Floats], Floats], runs: int
) -> dict[str, list[tuple[bool, bool]]]:
    """For each test and run: whether it rejects, and whether the answer has a warning."""
    rng = np.random.default_rng(1)
    targets = np.arange(case.days * case.series)
    times, horizons = targets // case.series, np.full(len(targets), case.horizon)
    fixed = [np.full(len(targets), error) for error in opposed_errors(definition, forecast)] if case.opposed else []
    found: dict[str, list[tuple[bool, bool]]] = {test: [] for test in TESTS}
    for run in range(runs):
        outcome = case.shocks(rng)
        errors = fixed or [0.4 * case.shocks(rng, case.persistence) for _ in range(FORECASTERS)]
        errors = [errors[0], errors[1] - case.handicap]
        forecasts = {str(index): forecast(error) for index, error in enumerate(errors)}
        entrants = {name: Scored(targets, definition.evaluate(values, outcome)) for name, values in forecasts.items()}
        board = Scoreboard(times, horizons, entrants, tail_probability(definition.functional))
        rounds = board.rounds(targets)
        (pair,), warnings = compare_pairs(board, [("0", "1")])
        found["Diebold–Mariano"].append((rejects(pair.p_value), bool(warnings)))
        # Opposed forecasters' curves cross, so there the hypothesis of dominance is false.
        if run % 8 == 0 and not case.opposed and case.days <= 250:
            scorers = scorers_of(definition, forecasts, outcome)
            tests, warnings = dominance_tests(scorers, definition.components, rounds)
            counted = [test for test in tests if not case.handicap or test.better == "1"]
            found["dominance"] += [(rejects(test.p_value), bool(warnings)) for test in counted]
    return found


def rejects(p_value: float | None) -> bool:
    return p_value is not None and p_value < NOMINAL


def pairs_table(runs: int) -> list[str]:
    """Prints the table. No rate in it has a bound."""
    table_head("case", *(heading for test in TESTS for heading in (test, "unwarned")))
    for case in CASES:
        found, cells = [rejections(case, *each, runs) for each in DEFINITIONS], []
        for test in TESTS:
            results = [np.array(each[test]).T for each in found if each[test]]
            cells.append(percent(rejected.mean() for rejected, _ in results))
            cells.append("" if case.handicap else percent(np.mean(rejected & ~warned) for rejected, warned in results))
        table_row(case.name, *cells)
    return []
