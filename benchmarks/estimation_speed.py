"""Robust estimates from 100,000 points, beside a general solver: `python -m benchmarks.estimation_speed`."""

import numpy as np
from scipy import optimize

from benchmarks.harness import Row, compare, show
from tailrank import Definition
from tailrank.core.arrays import Floats
from tailrank.core.estimation.estimates import estimate
from tailrank.core.worst_case import worst_case

EPSILON = 0.01
CASES = {
    "mean": Definition.parse("mean"),
    "expectile": Definition.parse({"type": "expectiles", "levels": [0.99]}),
    "VaR": Definition.parse({"type": "var", "level": 0.975}, convention="loss"),
    "VaR with ES": Definition.parse({"type": "var_es", "level": 0.975}, convention="loss"),
}


def robust_row(name: str, definition: Definition, sample: Floats) -> Row:
    def worst(forecast: Floats) -> float:
        return worst_case(definition.scores([forecast], sample, order="warn"), EPSILON).value

    def ours() -> Floats:
        (result,) = estimate(definition, sample, epsilons=[EPSILON]).estimates
        return np.array(list(result.value.values()))

    def theirs() -> Floats:
        options = {"xatol": 1e-6, "fatol": 1e-10}
        return optimize.minimize(worst, definition.estimate(sample), method="Nelder-Mead", options=options).x

    def check(our_value: Floats, their_value: Floats) -> None:
        np.testing.assert_allclose(our_value, their_value, rtol=1e-3)
        np.testing.assert_array_less(worst(our_value), worst(their_value) * (1 + 1e-10))

    return compare(f"robust {name}, 100,000 points", "Nelder–Mead", ours=ours, theirs=theirs, check=check, runs=3)


def rows() -> list[Row]:
    sample = np.random.default_rng(1).lognormal(size=100_000)
    return [robust_row(name, definition, sample) for name, definition in CASES.items()]


if __name__ == "__main__":
    show(rows())
