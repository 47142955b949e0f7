"""How often the warnings that rest on a rule of thumb are raised: `python -m benchmarks.warning_rates`.

Honest cases should raise one in at most 1% of runs. Faulty cases should raise theirs.
A second table shows what the setting `overlap` does to tests of forecasts that share their errors.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from arch.data import nasdaq, sp500
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from scipy.ndimage import percentile_filter
from scipy.signal import lfilter

from tailrank import Definition
from tailrank.core.arrays import Floats
from tailrank.core.backtests.diagnosis import verdict_only
from tailrank.core.backtests.history import History
from tailrank.core.backtests.nulls import Nulls
from tailrank.core.backtests.plausibility import doubts
from tailrank.core.comparison.diebold_mariano import compare_scores
from tailrank.core.comparison.scoreboard import Scoreboard
from tailrank.core.components import pinball
from tailrank.core.outliers import outlying
from tailrank.demo import models

CODES = ("look_ahead", "forecast_scale", "outlying_outcome")
LEVELS = (0.99, 0.975, 0.95)
LENGTHS = (60, 250, 2500)
WINDOW = 250

Random = np.random.Generator
# A row of losses for each run, and their true quantiles as a function of the level.
World = tuple[Floats, Callable[[float], Floats]]
Shape = tuple[int, int]


def garch(random: Random, shape: Shape, leverage: float = 0.0, skew: bool = False) -> World:
    shock = stats.gamma(4, loc=-2, scale=0.5) if skew else stats.t(5, scale=0.6**0.5)
    shocks, variance = shock.rvs(shape, random_state=random), np.ones(shape)
    for day in range(1, shape[1]):
        reaction = 0.08 - leverage / 2 + leverage * (shocks[:, day - 1] > 0)
        variance[:, day] = 0.02 + (0.9 + reaction * shocks[:, day - 1] ** 2) * variance[:, day - 1]
    return np.sqrt(variance) * shocks, lambda level: np.sqrt(variance) * shock.ppf(level)


def positions(random: Random, shape: Shape) -> World:
    """A book whose size changes every day, as its VaR rightly knows."""
    losses, quantile = garch(random, shape)
    size = np.exp(lfilter([0.3], [1, -0.7], random.normal(size=shape)))
    return size * losses, lambda level: size * quantile(level)


def events(random: Random, shape: Shape) -> World:
    """Quiet weekends, and announcements that are known to triple the risk."""
    size = np.where(np.arange(shape[1]) % 7 < 2, 0.4, 1.0) * np.where(random.random(shape) < 0.03, 3, 1)
    return size * random.normal(size=shape), lambda level: size * stats.norm.ppf(level)


def heavy_tails(random: Random, shape: Shape) -> World:
    return random.standard_t(3, shape), lambda level: np.full(shape, stats.t.ppf(level, 3))


def lognormal(random: Random, shape: Shape) -> World:
    return random.lognormal(size=shape), lambda level: np.full(shape, np.exp(stats.norm.ppf(level)))


def seasonal(random: Random, shape: Shape) -> World:
    days = np.arange(shape[1])
    mean = np.broadcast_to(3 * np.sin(days * 2 * np.pi / 7) + 2 * np.sin(days * 2 * np.pi / 365), shape)
    return mean + random.normal(size=shape), lambda level: mean + stats.norm.ppf(level)


def counts(random: Random, shape: Shape, rate: float = 3.0) -> World:
    mean = rate * np.where(np.arange(shape[1]) % 7 < 2, 0.5, 1.2)
    return random.poisson(mean, shape) * 1.0, lambda level: np.broadcast_to(stats.poisson.ppf(level, mean), shape)


def epidemic(random: Random, shape: Shape) -> World:
    """Weekly counts, overdispersed, in yearly waves of uneven height."""
    weeks = np.arange(shape[1]) + 17
    heights = random.lognormal(6, 0.7, (shape[0], weeks[-1] // 52 + 1))[:, weeks // 52]
    mean = 2 + heights * np.exp(-(((weeks % 52 - 26) / 5) ** 2) / 2)
    return mean * random.gamma(10, 0.1, shape) // 1, lambda level: mean * stats.gamma.ppf(level, 10, scale=0.1) // 1


RETURNS: dict[str, Callable[[Random, Shape], World]] = {
    "GARCH, Student's t": garch,
    "GARCH with leverage": partial(garch, leverage=0.14),
    "GARCH, skewed": partial(garch, skew=True),
}
WORLDS = RETURNS | {
    "positions that change daily": positions,
    "weekends and known events": events,
    "Student's t with 3 degrees": heavy_tails,
    "lognormal losses": lognormal,
    "seasonal means": seasonal,
    "counts, mean 3": counts,
    "counts, mean 0.05": partial(counts, rate=0.05),
    "epidemic waves": epidemic,
}


# A model's column t uses the losses up to and including day t.
def historical(losses: Floats, level: float) -> Floats:
    return np.array([percentile_filter(row, 100 * level, WINDOW, origin=(WINDOW - 1) // 2) for row in losses])


def ewma(losses: Floats, level: float) -> Floats:
    return np.asarray(stats.norm.ppf(level) * np.sqrt(lfilter([0.06], [1, -0.94], losses**2)))


def rolling_normal(losses: Floats, level: float) -> Floats:
    mean, square = (lfilter(np.full(WINDOW, 1 / WINDOW), [1], values) for values in (losses, losses**2))
    return np.asarray(mean + stats.norm.ppf(level) * np.sqrt(np.maximum(square - mean**2, 0)))


MODELS = {"historical simulation": historical, "EWMA": ewma, "rolling normal": rolling_normal}

# The name of a table's row, the level, and the VaRs and losses with a row for each run.
Case = tuple[str, float, Floats, Floats]


def simulated(runs: int) -> Iterator[Case]:
    random = np.random.default_rng(0)
    for name, world in WORLDS.items():
        for level in LEVELS:
            losses, quantile = world(random, (runs, WINDOW + max(LENGTHS)))
            truth, seeing = quantile(level), {model: fit(losses, level) for model, fit in MODELS.items()}
            timid = (truth + truth.mean(axis=1, keepdims=True)) / 2
            for length in LENGTHS:
                days = np.s_[:, WINDOW : WINDOW + length]
                for var in (truth, timid, *(np.roll(var, 1, axis=1) for var in seeing.values())):
                    yield f"honest: {name}", level, var[days], losses[days]
                if name in RETURNS:
                    for model, var in seeing.items():
                        yield f"{model} that includes its day, {length} days", level, var[days], losses[days]
                    yield "honest: VaR twice too large", level, 2 * truth[days], losses[days]
                    yield "VaR 100 times too large", level, 100 * truth[days], losses[days]
                    yield "VaR 100 times too small", level, truth[days] / 100, losses[days]
                    coded = np.where(np.arange(length) == 7, 99999, losses[days])
                    yield "one outcome of 99999", level, truth[days], coded


def markets() -> Iterator[Case]:
    """The demo's models on its two indices, in windows that start every 50 days."""
    for index in (sp500, nasdaq):
        returns = 100 * np.diff(np.log(index.load()["Adj Close"].to_numpy()))
        losses = -returns[models.WARM_UP :]
        for tail in models.forecast(returns).values():
            for level in LEVELS:
                var = -tail.var(1 - level)
                for length in (*LENGTHS, len(losses) - 1):
                    own, early, lost = (
                        sliding_window_view(values, length)[::50] for values in (var[:-1], var[1:], losses[:-1])
                    )
                    yield "honest: the demo's models", level, own, lost
                    yield f"the demo's models dated a day early, {length} days", level, early, lost


def raised(level: float, var: Floats, losses: Floats) -> list[bool]:
    functional = Definition.parse({"type": "var", "level": level}, None, "loss").functional
    codes = {notice.code for notice in doubts(functional, History(var[:, None], losses))}
    if len(outlying(np.zeros(len(losses), dtype=np.int64), losses)[0]):
        codes.add("outlying_outcome")
    return [code in codes for code in CODES]


def shared_errors(runs: int) -> Iterator[str]:
    """Rows of how often right 10% quantiles fail, and equal rivals are told apart, without and with `overlap`."""
    random, definition = np.random.default_rng(0), Definition.parse({"type": "quantiles", "levels": [0.1]})

    def days() -> Floats:
        return np.repeat(random.normal(size=(3, runs, 90)), 24, axis=2)

    def two_steps() -> Floats:
        return np.asarray(sliding_window_view(random.normal(size=(3, runs, 201)), 2, axis=2).sum(axis=3) / 2**0.5)

    for name, draw, overlap, shared in (("90 days of 24 hours", days, 24, 0.49), ("200 times", two_steps, 2, 1.0)):
        # Each rival knows one of two signals. What it doesn't know has variance 1, of which a part is shared.
        *signals, error = draw() * np.array([0.3, 0.3, (shared - 0.09) ** 0.5])[:, None, None]
        outcomes = sum(signals) + error + (1 - shared) ** 0.5 * random.normal(size=error.shape)
        a, b = (signal + stats.norm.ppf(0.1) for signal in signals)
        times, cells, nulls = np.arange(error.shape[1]), [], Nulls()
        for stated in (1, overlap):
            histories = map(partial(History, nulls=nulls, stated_overlap=stated), a[:, :, None], outcomes)
            failed = np.mean([verdict_only(definition, history).verdict == "fail" for history in histories])
            rounds = Scoreboard(times, np.full(len(times), stated), {}).rounds(times)
            tests = map(partial(compare_scores, units=rounds), pinball(a, outcomes, 0.1), pinball(b, outcomes, 0.1))
            cells += [f"{failed:.1%}", f"{np.mean([(test.p_value or 0) < 0.05 for test in tests]):.1%}"]
        yield f"| {name}, `overlap` {overlap} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="for each kind of data, level, length and model")
    runs = parser.parse_args().runs
    rows: dict[str, list[list[bool]]] = {}
    for name, level, var, losses in (*markets(), *simulated(runs)):
        rows.setdefault(name, []).extend(map(partial(raised, level), var, losses))
    print(f"| case | runs | {' | '.join(f'`{code}`' for code in CODES)} |\n|---|---|---|---|---|")
    for name in sorted(rows, key=lambda name: not name.startswith("honest")):
        shares = " | ".join(f"{share:.1%}" for share in np.mean(rows[name], axis=0))
        print(f"| {name} | {len(rows[name]):,} | {shares} |")
    print("\n| case | fail | told apart | fail, with it | told apart, with it |\n|---|---|---|---|---|")
    print(*shared_errors(10 * runs), sep="\n")


if __name__ == "__main__":
    main()
