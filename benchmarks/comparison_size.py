"""How often equally good forecasters are told apart at a nominal 5%: `python -m benchmarks.comparison_size`."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.stats import norm

from tailrank import Definition
from tailrank.core.arrays import Floats
from tailrank.core.comparison.cautions import tail_probability
from tailrank.core.comparison.dominance import dominance_tests
from tailrank.core.comparison.missing import contenders
from tailrank.core.comparison.murphy import scorers_of
from tailrank.core.comparison.pairs import compare_pairs
from tailrank.core.comparison.ranking import leaderboard_entries
from tailrank.core.comparison.scoreboard import Scoreboard, Scored
from tailrank.core.comparison.standings import standings

TESTS = ("Diebold–Mariano", "confidence set", "dominance")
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
        forecasts = {str(index): forecast(error) for index, error in enumerate(errors)}
        entrants = {name: Scored(targets, definition.evaluate(values, outcome)) for name, values in forecasts.items()}
        board = Scoreboard(times, horizons, entrants, tail_probability(definition.functional))
        rounds = board.rounds(targets)
        (pair,), warnings = compare_pairs(board, [("0", "1")])
        found["Diebold–Mariano"].append((rejects(pair.p_value), bool(warnings)))
        if run % 4 == 0:
            field = contenders(board, "common", None, 1.0)
            entries, warnings = leaderboard_entries(board, field, standings(board, field, non_negative=False))
            found["confidence set"].append((any(rejects(entry.mcs_p_value) for entry in entries), bool(warnings)))
        # Opposed forecasters' curves cross, so there the hypothesis of dominance is false.
        if run % 8 == 0 and not case.opposed and case.days <= 250:
            scorers = scorers_of(definition, {name: forecasts[name] for name in ("0", "1")}, outcome)
            tests, warnings = dominance_tests(scorers, definition.components, rounds)
            found["dominance"] += [(rejects(test.p_value), bool(warnings)) for test in tests]
    return found


def rejects(p_value: float | None) -> bool:
    return p_value is not None and p_value < NOMINAL


def cell(by_score: list[list[tuple[bool, bool]]]) -> str:
    """The percent of rejections under each score, and in brackets the percent that came without a warning."""
    if not all(by_score):
        return ""
    rates = [(rejected.mean(), np.mean(rejected & ~warned)) for rejected, warned in (np.array(r).T for r in by_score)]
    overall, unwarned = ("/".join(f"{100 * rate:.1f}" for rate in kind) for kind in zip(*rates, strict=True))
    return f"{overall} ({unwarned})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    print(f"Percent of runs, as {'/'.join(definition.score.type for definition, _ in DEFINITIONS)}.\n")
    print("| case | " + " | ".join(TESTS) + " |\n|---|---|---|---|")
    for case in CASES:
        found = [rejections(case, definition, forecast, runs) for definition, forecast in DEFINITIONS]
        cells = (cell([results[test] for results in found]) for test in found[0])
        print("| " + " | ".join([case.name, *cells]) + " |", flush=True)


if __name__ == "__main__":
    main()
