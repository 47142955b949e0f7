"""The default confidence set and its rank intervals, against the definition computed the slow way."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

from tailrank.core.comparison.confidence_set import batch_count, by_sign_flips
from tests.core.comparison.boards import board_of, rank, rounds_of


def by_definition(scores, batches):
    n, models = scores.shape
    sums = np.array([scores[k * n // batches : (k + 1) * n // batches].sum(axis=0) for k in range(batches)])
    differences = sums[:, :, None] - sums[:, None, :]
    signs = np.array([(*each, 1) for each in product((1, -1), repeat=batches - 1)])
    t = np.tensordot(signs, differences, 1) / (np.sqrt((differences**2).sum(axis=0)) + np.eye(models))
    left, p_values, highest = list(range(models)), np.ones(models), 0
    while len(left) > 1:
        among = t[:, left][:, :, left]
        highest = max(highest, np.mean(np.abs(among).max(axis=(1, 2)) >= among[0].max() - 1e-9))
        p_values[left.pop(among[0].max(axis=1).argmax())] = highest
    beaten = (t[0] > 0) & (np.mean(np.abs(t).max(axis=(1, 2))[:, None, None] >= t[0] - 1e-9, axis=0) < 0.1)
    return p_values.tolist(), (1 + beaten.sum(axis=1)).tolist(), (models - beaten.sum(axis=0)).tolist()


def drifting(seed, shape, persistence):
    return lfilter([1], [1, -persistence], np.random.default_rng(seed).standard_normal(shape), axis=-1)


@pytest.mark.parametrize(("n", "batches", "models"), [(10, 8, 3), (251, 8, 9), (500, 11, 12), (90, 8, 70)])
def test_it_follows_the_definition(n, batches, models):
    rng = np.random.default_rng(n)
    scores = rng.standard_normal((n, models)) * rng.uniform(0.1, 2, models) + rng.uniform(0, 12 / n**0.5, models)
    found = by_sign_flips(scores, batches)
    assert (found.p_values.tolist(), found.best_ranks.tolist(), found.worst_ranks.tolist()) == by_definition(
        scores, batches
    )


def test_random_signs_come_close_to_all_of_them():
    scores = np.random.default_rng(0).standard_normal((600, 4)) + np.array([0, 0.05, 0.1, 5])
    found = by_sign_flips(scores, 13).p_values
    assert found == pytest.approx(by_definition(scores, 13)[0], abs=0.05)
    assert found.min() >= 0.001


def test_a_difference_of_rounding_is_none():
    scores = np.random.default_rng(0).chisquare(2, 100_000)
    assert by_sign_flips(np.column_stack([scores, scores * (1 + 1e-15)]), 158).p_values.tolist() == [1, 1]


@pytest.mark.parametrize(("n", "horizon", "batches"), [(10, 1, 8), (250, 0, 8), (2500, 1, 25), (2500, 40, 12)])
def test_batches_are_long_beside_the_horizon(n, horizon, batches):
    assert batch_count(rounds_of(n, horizon=horizon)) == batches


@pytest.mark.parametrize(("n", "batches"), [(30, 30), (1000, 200)])
def test_batches_of_series_may_be_short(n, batches):
    assert batch_count(board_of({"any": np.zeros(n)}, series=n, unit="series").units(np.arange(n))) == batches


def test_rank_intervals_are_as_wide_as_the_doubt():
    noise = np.random.default_rng(3).standard_normal((4, 300))
    noise -= noise.mean(axis=1, keepdims=True)
    entries, _, _ = rank(dict(zip("abcd", noise + np.array([[10], [12], [12.01], [14]]), strict=True)))
    intervals = [(entry.rank_interval.low, entry.rank_interval.high) for entry in entries.values()]
    assert intervals == [(1, 1), (2, 3), (2, 3), (4, 4)]


def test_a_rank_interval_holds_the_rank_where_the_common_targets_disagree():
    a, b = np.random.default_rng(0).uniform(1, 1.1, (2, 60))
    scores = {"a": [*a[:30], *(a[30:] + 9)], "b": b + 1, "early": [*(a[:30] + 5), *[None] * 30]}
    entries, _, _ = rank(scores, "pairwise")
    assert (entries["a"].rank, entries["a"].rank_interval.low, entries["a"].rank_interval.high) == (2, 1, 2)


@pytest.mark.parametrize(("n", "persistence", "warned"), [(30, 0.9, True), (30, 0, False), (1000, 0.8, False)])
def test_a_history_that_is_short_for_its_persistence_is_warned_of(n, persistence, warned):
    scores = dict(zip("abcde", 50 + drifting(0, (5, n), persistence), strict=True))
    assert ("short_history" in rank(scores)[2]) == warned
    assert "short_history" not in rank(scores, block=3)[2]


def test_a_history_of_under_forty_horizons_is_short_unless_the_scores_are_the_same():
    a, b = 50 + drifting(0, (2, 159), 0)
    assert "short_history" in rank({"a": a, "b": b}, horizon=4)[2]
    assert "short_history" not in rank({"a": a, "b": a}, horizon=4)[2]
