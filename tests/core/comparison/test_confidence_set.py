import numpy as np
import pytest
from arch.bootstrap import MCS, StationaryBootstrap
from scipy.signal import lfilter

from tailrank.core.comparison.bootstrap import resampled_deviations
from tailrank.core.comparison.confidence_set import by_bootstrap, by_sign_flips

NOISE = lfilter([1], [1, -0.4], np.random.default_rng(1).standard_normal((400, 6)), axis=0)
SCORES = 5 + (NOISE - NOISE.mean(axis=0)) * [1, 1, 3, 0.5, 1, 2] + [0.12, 0, 0.5, 0.22, 0.6, 0.2]


@pytest.mark.parametrize("block", [1, 20])
def test_p_values_agree_with_arch(block):
    reference = MCS(SCORES, 0.1, reps=4000, block_size=block, seed=1)
    reference.compute()
    expected = reference.pvalues.sort_index()["Pvalue"].to_numpy()
    error = np.sqrt(2 * expected * (1 - expected) / 4000)
    assert np.all(np.abs(by_bootstrap(SCORES, block, 4000).p_values - expected) <= 4 * error + 0.002)


def test_resampled_means_spread_as_arch_s_do():
    expected = StationaryBootstrap(7, NOISE[:30], seed=1).apply(lambda rows: rows.mean(axis=0), 4000)
    found = resampled_deviations(NOISE[:30], 7, 4000)
    assert found.std(axis=0) == pytest.approx(expected.std(axis=0), rel=0.06)
    assert np.all(np.abs(found.mean(axis=0)) < 4 * found.std(axis=0) / np.sqrt(4000))


@pytest.fixture(params=[by_bootstrap, by_sign_flips])
def p_values(request):
    return lambda scores: request.param(scores, 20).p_values


def test_copies_share_a_p_value_and_change_no_other(p_values):
    plain = p_values(SCORES)
    assert p_values(SCORES[:, [0, 1, 2, 3, 4, 5, 1, 3]]).tolist() == [*plain, 1, plain[3]]


@pytest.mark.parametrize("unit", [1e-280, 1e280])
def test_neither_unit_nor_order_matters(unit, p_values):
    assert p_values(SCORES[:, ::-1] * unit)[::-1] == pytest.approx(p_values(SCORES))


def test_a_wild_rival_does_not_hide_the_difference_between_the_others(p_values):
    best, worse, _ = p_values(np.column_stack([SCORES[:, [1, 4]], np.where(np.arange(400) == 7, 1e250, 5)]))
    assert (best, worse < 0.05) == (1, True)
