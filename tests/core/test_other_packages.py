"""Agreement with scores and model-diagnostics, where they have the same measure."""

import numpy as np
import pytest
import xarray as xr
from model_diagnostics import scoring
from model_diagnostics.calibration import identification_function
from scores import continuous, probability

from tailrank import Definition

RNG = np.random.default_rng(7)
X, Y = RNG.lognormal(size=(2, 200))
LABELLED = xr.DataArray(X, dims="row"), xr.DataArray(Y, dims="row")


def scores_at(functional, level, score):
    return Definition.parse({"type": functional, "levels": [level]}, score).scores(X, Y)


@pytest.mark.parametrize("degree", [-1, 0, 0.5, 1, 1.5, 2, 3])
def test_patton_scores_match_model_diagnostics(degree):
    patton = {"type": "patton", "degree": degree}
    theirs = [scoring.HomogeneousExpectileScore(degree, level).score_per_obs(Y, X) for level in (0.5, 0.9)]
    # Theirs are scaled so that degree 2 at level 1/2 is the squared error.
    assert 2 * Definition.parse("mean", patton).scores(X, Y) == pytest.approx(theirs[0])
    assert 4 * scores_at("expectiles", 0.9, patton) == pytest.approx(theirs[1])


@pytest.mark.parametrize("degree", [-1, 0, 0.5, 1, 3])
def test_homogeneous_quantile_scores_match_model_diagnostics(degree):
    theirs = scoring.HomogeneousQuantileScore(degree, 0.1).score_per_obs(Y, X)
    ours = scores_at("quantiles", 0.1, {"type": "homogeneous", "degree": degree})
    assert ours / (abs(degree) or 1) == pytest.approx(theirs)


@pytest.mark.parametrize("functional", ["quantile", "expectile"])
def test_identification_functions_match_model_diagnostics(functional):
    ours = Definition.parse({"type": f"{functional}s", "levels": [0.2]}).identification(X, Y)[:, 0]
    assert ours == pytest.approx(identification_function(Y, X, functional=functional, level=0.2))


def test_the_pinball_loss_matches_scores():
    theirs = continuous.quantile_score(*LABELLED, 0.3, preserve_dims="all")
    assert scores_at("quantiles", 0.3, "pinball") == pytest.approx(theirs.values)


def test_piecewise_scores_match_the_threshold_weighted_ones_of_scores():
    weighted = {"interval_where_one": (0.5, 2), "preserve_dims": "all"}
    g, psi = [[0, 0], [0.5, 0], [2, 1.5], [3, 1.5]], [[0.5, 0], [2, 3]]
    quantile = continuous.tw_quantile_score(*LABELLED, 0.3, **weighted)
    expectile = continuous.tw_expectile_score(*LABELLED, 0.3, **weighted)
    assert scores_at("quantiles", 0.3, {"type": "piecewise", "g": g}) == pytest.approx(quantile.values)
    assert scores_at("expectiles", 0.3, {"type": "piecewise", "psi": psi}) == pytest.approx(expectile.values)


def test_wis_and_its_parts_match_the_interval_score_of_scores():
    low, median, high = X / 2, X, X * 2
    bounds = [xr.DataArray(bound, dims="row") for bound in (low, high)]
    theirs = continuous.interval_score(*bounds, LABELLED[1], 0.8, preserve_dims="all")
    definition = Definition.parse({"type": "quantiles", "levels": [0.1, 0.5, 0.9]}, "wis")
    forecast = np.column_stack([low, median, high])

    def weighted(interval, error):
        return pytest.approx((0.1 * theirs[interval].values + error / 2) / 1.5)

    assert definition.scores(forecast, Y) == weighted("total", np.abs(median - Y))
    assert definition.score.parts(forecast, Y) == {
        "dispersion": weighted("interval_width_penalty", 0),
        "overprediction": weighted("overprediction_penalty", np.maximum(median - Y, 0)),
        "underprediction": weighted("underprediction_penalty", np.maximum(Y - median, 0)),
    }


def test_the_parts_of_the_interval_score_add_up_to_it_over_several_intervals():
    definition = Definition.parse({"type": "quantiles", "levels": [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]}, "wis")
    forecast = np.sort(np.random.default_rng(0).normal(size=(len(Y), 7)))
    assert sum(definition.score.parts(forecast, Y).values()) == pytest.approx(definition.scores(forecast, Y))


def test_crps_matches_scores_with_ties_and_lists_of_any_length():
    samples = RNG.normal(size=(len(Y), 12)).round(1)
    samples[np.arange(12) >= RNG.integers(2, 13, (len(Y), 1))] = np.nan
    ensemble = xr.DataArray(samples, dims=["row", "sample"])
    theirs = probability.crps_for_ensemble(ensemble, LABELLED[1], "sample", method="ecdf", preserve_dims="all")
    lists = [row[~np.isnan(row)].tolist() for row in samples]
    assert Definition.parse("distribution").scores(lists, Y) == pytest.approx(theirs.values)
