"""The quantiles and central intervals of a forecast, against numpy and scipy."""

import numpy as np
import pytest
from scipy import stats

from tailrank import Definition
from tailrank.core import ragged
from tailrank.core.intervals import central_intervals, quantiles_by_level


def quantiles_of(functional, forecast):
    return quantiles_by_level(Definition.parse(functional).functional, forecast)


@pytest.mark.parametrize("lengths", [(7, 7), (1, 4, 9), (3, 300, 2, 1)])
def test_samples_have_the_quantiles_that_numpy_gives(lengths):
    samples = [np.random.default_rng(length).normal(size=length) for length in lengths]
    found = quantiles_of("distribution", ragged.packed(samples))
    assert list(central_intervals(found)) == [0.5, 0.8, 0.9, 0.95]
    for level, values in found.items():
        assert values == pytest.approx([np.quantile(sample, level) for sample in samples])


@pytest.mark.parametrize(
    ("family", "parameters", "reference"),
    [
        ("normal", [1, 2], stats.norm(1, 2)),
        ("student_t", [1, 2, 5], stats.t(5, 1, 2)),
        ("lognormal", [1, 0.5], stats.lognorm(0.5, scale=np.e)),
    ],
)
def test_a_family_has_the_quantiles_that_scipy_gives(family, parameters, reference):
    found = quantiles_of({"type": "parametric", "family": family}, np.array([parameters], dtype=float))
    assert np.concatenate(list(found.values())) == pytest.approx(reference.ppf(list(found)))


def test_only_levels_with_their_mirror_image_make_an_interval():
    levels = [0.01, 0.07, 1 / 3, 0.5, 2 / 3, 0.93, 0.95]
    found = central_intervals(quantiles_of({"type": "quantiles", "levels": levels}, np.arange(7.0)[None]))
    assert list(found) == pytest.approx([1 / 3, 0.86])
    assert np.ravel(list(found.values())).tolist() == [2, 4, 1, 5]
