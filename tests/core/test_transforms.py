"""The functions that forecasts and outcomes may be scored through."""

import math

import numpy as np
import pytest

from tailrank import TailrankError
from tailrank.core import ragged
from tailrank.core.transforms import check_transformable, is_transformable, outside, transformed
from tests.core.definitions import DEFAULT_DEFINITIONS


@pytest.mark.parametrize(
    ("transform", "refused", "expected"),
    [("log1p", 2, [0, 0, -math.log(2), 0, math.log(10)]), ("sqrt", 3, [0, 0, 0, 0, 3])],
)
def test_a_value_is_transformed_or_is_outside_the_domain(transform, refused, expected):
    values = np.array([-2, -1, -0.5, 0, 9])
    assert outside(transform, values).tolist() == [place < refused for place in range(5)]
    assert transformed(transform, values) == pytest.approx(expected)
    assert transformed(transform, ragged.packed([values, [0], [0] * 200]))[0] == pytest.approx(expected)


def test_only_quantiles_and_samples_can_be_transformed():
    functionals = {definition.functional.type: definition.functional for definition in DEFAULT_DEFINITIONS}
    assert {name for name, each in functionals.items() if is_transformable(each)} == {
        "var",
        "quantiles",
        "distribution",
    }
    check_transformable(functionals["var"])
    with pytest.raises(TailrankError, match="var_es would forecast nothing") as refusal:
        check_transformable(functionals["var_es"])
    assert (refusal.value.code, refusal.value.errors[0].parameter) == ("invalid_parameter", "transform")
