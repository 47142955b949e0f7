"""Size and power of the statements about who is ahead: the confidence set, rank intervals and anytime intervals.

Outcomes are GARCH(1, 1) with t₅ shocks. Each forecaster has its own AR(1) error of standard deviation 0.4. Its VaR
and ES are the truth times exp(error/2), and its mean is the volatility times the error.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from scipy.stats import norm, t

from benchmarks.harness import percent, table_head, table_row
from tailrank import Definition
from tailrank.core.arrays import Floats
from tailrank.core.comparison import anytime, confidence_set
from tailrank.core.comparison.cautions import central_level
from tailrank.core.comparison.diebold_mariano import SIGNIFICANCE, compare_scores
from tailrank.core.comparison.persistence import batches_are_short
from tailrank.core.comparison.scoreboard import Scoreboard, Units

DEFINITIONS = {
    "VaR 1%": Definition.parse({"type": "var", "level": 0.01}, None, "pnl"),
    "VaR with ES 2.5%": Definition.parse({"type": "var_es", "level": 0.025}, None, "pnl"),
    "mean": Definition.parse("mean"),
}
ERROR, HANDICAP, BURN_IN = 0.4, 0.8, 100
LOOK_EVERY = 10
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Field:
    """Forecasters who are equally good, unless the last is `worse`: its error is then HANDICAP too low."""

    name: str
    forecasters: int = 5
    days: int = 250
    persistence: float = 0.9
    worse: bool = False
    # Above 1, outcomes are overlapping sums of normal days.
    horizon: int = 1
    # The rows are not days but series, whose outcomes and errors have this correlation.
    series_correlation: float | None = None
    # Instead of errors, half are always too high and half too low, by amounts that cost the same.
    opposed: bool = False

    @property
    def units(self) -> Units:
        rows = np.arange(self.days)
        series = None if self.series_correlation is None else rows
        return Scoreboard(rows, np.full(self.days, self.horizon), {}, series=series).units(rows)

    @property
    def is_normal(self) -> bool:
        return self.horizon > 1 or self.series_correlation is not None

    def scores(self, definition: Definition, runs: int) -> Iterator[Floats]:
        """For each run, a row per day and a column per forecaster."""
        random, at_once = np.random.default_rng(self.days), _CELLS_AT_ONCE // ((BURN_IN + self.days) * self.forecasters)
        shocks = (norm() if self.is_normal else t(5, scale=0.6**0.5)).ppf((np.arange(200_000) + 0.5) / 200_000)
        truth = np.asarray(definition.estimate(shocks))

        def forecasts(errors: Floats) -> Floats:
            return errors[..., None] if definition.functional.type == "mean" else np.exp(errors / 2)[..., None] * truth

        if self.opposed:
            lows = np.linspace(-0.6, -0.1, 51)
            high, *costs = (definition.mean_score(forecasts(np.array(error)), shocks) for error in (0.3, *lows))
            fixed = np.resize([0.3, np.interp(high, costs[::-1], lows[::-1])], self.forecasters)
        for done in range(0, runs, at_once):
            volatility, shock, errors = self._draw(random, min(at_once, runs - done))
            errors = np.broadcast_to(fixed, errors.shape) if self.opposed else errors
            forecast = volatility[..., None, None] * forecasts(errors)
            outcome = np.repeat(volatility * shock, self.forecasters)
            yield from definition.evaluate(forecast.reshape(len(outcome), -1), outcome).reshape(errors.shape)

    def _draw(self, random: np.random.Generator, runs: int) -> tuple[Floats, Floats, Floats]:
        """Volatilities and shocks by run and day, and errors by run, day and forecaster."""
        shape = (runs, BURN_IN + self.days)
        variance, noise = np.ones(shape), random.standard_normal((*shape, self.forecasters + 1))
        if (shared := self.series_correlation) is not None:
            noise = (1 - shared) ** 0.5 * noise + shared**0.5 * random.standard_normal((runs, 1, self.forecasters + 1))
        errors = ERROR * lfilter([(1 - self.persistence**2) ** 0.5], [1, -self.persistence], noise[..., 1:], axis=1)
        errors[..., -1] -= HANDICAP * self.worse
        if self.is_normal:
            shock = sliding_window_view(noise[..., 0], self.horizon, axis=1).sum(axis=-1) / self.horizon**0.5
        else:
            shock = random.standard_t(5, shape) * 0.6**0.5
            for day in range(1, shape[1]):
                variance[:, day] = 0.05 + variance[:, day - 1] * (0.1 * shock[:, day - 1] ** 2 + 0.85)
        return np.sqrt(variance[:, BURN_IN:]), shock[:, -self.days :], errors[:, BURN_IN:]


EQUALS = (
    Field("250 days"),
    Field("250 days, 20 forecasters", 20),
    Field("1,000 days", days=1000),
    Field("250 days, horizon 10", horizon=10),
    Field("250 days, persistence 0.98", persistence=0.98),
    Field("250 days, one too high and one too low", 2, opposed=True),
    Field("120 days", days=120),
    Field("30 days", days=30),
    Field("30 days, persistence 0.5", days=30, persistence=0.5),
    Field("30 days, persistence 0", days=30, persistence=0),
    Field("200 independent series", days=200, persistence=0, series_correlation=0),
    Field("200 series of correlation 0.5", days=200, persistence=0, series_correlation=0.5),
)
UNEQUALS = (
    Field("250 days", worse=True),
    Field("1,000 days", days=1000, worse=True),
    Field("200 independent series", days=200, persistence=0, series_correlation=0, worse=True),
)


def findings(field: Field, definition: Definition, runs: int) -> Floats:
    """By run: whether the set drops a forecaster, a rank interval sets one apart, the pairwise test does, and
    `short_history` is given. Where one is worse, only that one counts."""
    units, found = field.units, []
    batches, watched = confidence_set.batch_count(units), slice(-1 if field.worse else 0, None)
    for scores in field.scores(definition, runs):
        result = confidence_set.by_sign_flips(scores, batches)
        found.append(
            [
                result.p_values[watched].min() < confidence_set.SIGNIFICANCE,
                result.best_ranks[watched].max() > 1,
                (compare_scores(scores[:, -1], scores[:, 0], units).p_value or 0) < SIGNIFICANCE,
                units.unit == "time" and batches_are_short(scores, batches, field.horizon),
            ]
        )
    return np.array(found).T


def bootstrap_drops(field: Field, definition: Definition, runs: int) -> float:
    """How often the set drops a forecaster, with `block` at the root of the number of days."""
    watched, block = slice(-1 if field.worse else 0, None), int(field.days**0.5)
    least = [
        confidence_set.by_bootstrap(each, block).p_values[watched].min() for each in field.scores(definition, runs)
    ]
    return float(np.mean(np.array(least) < confidence_set.SIGNIFICANCE))


def set_tables(runs: int) -> Iterator[str]:
    """Prints the tables of size and of power, and yields what is out of bounds."""
    table_head("equals", "set", "with `block`", "pair", "`short_history`", "its hit rate")
    for field in EQUALS:
        dropped, _, paired, warned = np.stack([findings(field, each, runs) for each in DEFINITIONS.values()], axis=1)
        if field.units.unit == "series":
            table_row(field.name, percent(dropped.mean(axis=1)), "", percent(paired.mean(axis=1)), "", "")
            continue
        resampled = [bootstrap_drops(field, each, runs // 8) for each in DEFINITIONS.values()]
        hits = (dropped & warned).sum(axis=1) / np.maximum(dropped.sum(axis=1), 1)
        cells = percent(dropped.mean(axis=1)), percent(resampled, 0), percent(paired.mean(axis=1))
        table_row(field.name, *cells, percent(warned.mean(axis=1), 0), percent(hits, 0))
        if field in EQUALS[:3] and dropped.mean(axis=1).max() > 0.14:
            yield f"the size of the confidence set, {field.name}"
    print()
    table_head("one is worse", "set", "with `block`", "rank interval", "pair")
    for field in UNEQUALS:
        rates = np.array([findings(field, each, runs // 2).mean(axis=1) for each in DEFINITIONS.values()]).T
        resampled = [bootstrap_drops(field, each, runs // 8) for each in DEFINITIONS.values() if not field.is_normal]
        table_row(field.name, percent(rates[0]), percent(resampled, 0), percent(rates[1]), percent(rates[2]))


def decisions(field: Field, definition: Definition, runs: int, every: int = LOOK_EVERY) -> dict[int, Floats]:
    """By day of looking: whether `anytime` tells the first forecaster from the last, in each run."""
    differences = np.column_stack([scores[:, -1] - scores[:, 0] for scores in field.scores(definition, runs)])
    level = central_level(definition.functional)
    return {
        day: np.abs(differences[:day].mean(axis=0)) > anytime.margin(differences[:day], field.horizon, level)
        for day in range(anytime.first_look(field.horizon, level), field.days + 1, every)
    }


def anytime_table(runs: int) -> Iterator[str]:
    """Prints the table, and yields what is out of bounds."""
    table_head("two forecasters", "equals ever decided", "the worse, on day 1,000", "on day 2,500")
    for name, options in {
        "persistence 0.9": {},
        "persistence 0.98": {"persistence": 0.98},
        "horizon 10": {"horizon": 10},
        "one too high and one too low": {"opposed": True},
    }.items():
        equal, unequal = (Field(name, 2, 2500, worse=worse, **options) for worse in (False, True))  # type: ignore[arg-type]
        ever = [np.any([*decisions(equal, each, runs // 2).values()], axis=0).mean() for each in DEFINITIONS.values()]
        found = [decisions(unequal, each, runs // 2, 100) for each in DEFINITIONS.values() if not equal.opposed]
        table_row(name, percent(ever), *(percent([each[day].mean() for each in found]) for day in (1000, 2500)))
        if not options and max(ever) > SIGNIFICANCE:
            yield "the size of anytime"
