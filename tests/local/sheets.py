"""A simulated desk, and the scores that its models should get by the textbook formulas."""

import numpy as np
import pandas as pd
import pytest

import tailrank

DAYS = pd.bdate_range("2023-01-02", periods=60)
_random = np.random.default_rng(1)
RETURNS = _random.standard_t(4, 60) / 100
TIGHT, WIDE = (size * _random.uniform(0.9, 1.1, 60) for size in (0.02, 0.04))
PRICES = 100 * np.cumprod(1 + RETURNS)


def sheet(columns, dates="Date"):
    return pd.DataFrame(({dates: DAYS} if dates else {}) | columns)


def compare(*tables, **options):
    """Data frames go by way of CSV."""
    files = [own.to_csv(index=False).encode() if isinstance(own, pd.DataFrame) else own for own in tables]
    return tailrank.compare(*(own.encode() if isinstance(own, str) else own for own in files), points=0, **options)


def refusal(*tables, **options):
    with pytest.raises(tailrank.TailrankError) as caught:
        compare(*tables, **options)
    return caught.value


def pinball(quantile, outcome, level):
    error = np.asarray(outcome) - np.asarray(quantile)
    return np.maximum(level * error, (level - 1) * error).mean()


def var_score(var, tail=0.01, outcome=RETURNS):
    """Of a VaR given as a positive loss."""
    return pytest.approx(pinball(-np.asarray(var), outcome, tail))


def scores(comparison):
    return {entry["forecaster"]: entry["score"] for entry in comparison["leaderboard"]["entries"]}


def kinds(answer):
    """Each comparison's functional, level and convention."""
    definitions = [comparison["definition"] for comparison in answer["comparisons"]]
    return [(*own["functional"].values(), own["convention"]) for own in definitions]
