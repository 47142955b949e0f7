"""Every registered functional with every one of its scores, and data that suits each."""

import numpy as np
from scipy import stats

from tailrank import Definition, TailrankError
from tailrank.core.functionals import FUNCTIONALS

# Cases that a functional's own `example` doesn't reach.
OTHER_PARAMETERS = {
    "rvar": [{"alpha": 0.2, "beta": 0.7}],
    "spectral": [{"levels": [0.2, 1], "weights": [0.6, 0.4]}],
    "lambda_var": [{"knots": [[-4, 0.3], [-2, 0.2], [0.5, 0.05]], "interpolation": "step"}],
    "moment_ratio": [{"numerator": 3, "denominator": 0}, {"numerator": 0.5, "denominator": -1}],
    "parametric": [{"family": "student_t"}, {"family": "lognormal"}],
}
# Named by their positions, these categories let every shared test send its outcomes as numbers.
EXAMPLES = {"categories": {"categories": ["0", "1", "2"], "ordered": True}}

EVERY_FUNCTIONAL = [
    {"type": name, **parameters}
    for name, functional in FUNCTIONALS.items()
    for parameters in [EXAMPLES.get(name, functional.example), *OTHER_PARAMETERS.get(name, [])]
]
EVERY_DEFINITION = [
    Definition.parse(functional, {"type": score.type, **parameters}, "pnl")
    for functional in EVERY_FUNCTIONAL
    for score in FUNCTIONALS[functional["type"]].scores
    for parameters in score.examples
]
DEFAULT_DEFINITIONS = [Definition.parse(functional, convention="pnl") for functional in EVERY_FUNCTIONAL]
POINT_DEFINITIONS = [definition for definition in DEFAULT_DEFINITIONS if definition.functional.is_point]
# Those that measure an amount, and so take any outcomes of one sign.
RISK_MEASURES = [definition for definition in POINT_DEFINITIONS if definition.functional.has_unit]

SAMPLE_SIZE = 7


def accepts(definition, forecast, outcomes):
    try:
        definition.scores(np.atleast_2d(forecast), outcomes)
    except TailrankError:
        return False
    return True


def true_value(definition, outcomes, counts):
    """Of the distribution that has each outcome as often as `counts` says."""
    if names := definition.functional.outcome_names:
        return np.bincount(outcomes.astype(int), counts, len(names)) / counts.sum()
    return np.repeat(outcomes, counts) if definition.functional.is_list else definition.estimate(outcomes, counts)


def parametric_distribution(family, rng, unit):
    """A member of the family as the nodes and weights of a quadrature rule, a central node first."""
    location, scale, df = rng.normal(-1, 1), rng.uniform(0.3, 1), rng.uniform(3, 8)
    steps = np.roll(np.linspace(-1, 1, 201), rng.integers(90, 112)) * (12 if family == "student_t" else 3.2)
    z = np.sinh(steps)
    weights = np.cosh(steps) * (stats.t.pdf(z, df) if family == "student_t" else stats.norm.pdf(z))
    if family == "lognormal":
        return unit * np.exp(location + scale * z), weights, np.array([location + np.log(unit), scale])
    return (
        unit * (location + scale * z),
        weights,
        np.array([unit * location, unit * scale, df][: 2 + (family != "normal")]),
    )


def distribution_for(definition, rng, unit=1.0):
    """Outcomes, their counts and the true value, all within the definition's domain.

    The counts add up to a prime, so no cumulative probability is a round level and each quantile is unique.
    """
    functional = definition.functional
    if functional.type == "parametric":
        return parametric_distribution(functional.family, rng, unit)
    kinds = len(functional.outcome_names) or 2
    for _ in range(200):
        values = unit * rng.normal(-1, 3, SAMPLE_SIZE)
        counts = 1 + rng.multinomial(211 - SAMPLE_SIZE, rng.dirichlet(np.full(SAMPLE_SIZE, 0.3)))
        events = None if functional.has_unit else rng.permutation(SAMPLE_SIZE) % kinds * 1.0
        for outcomes in (values, np.abs(values), -np.abs(values)) if events is None else (events,):
            try:
                truth = true_value(definition, outcomes, counts)
            except TailrankError:
                continue
            if accepts(definition, truth, outcomes):
                return outcomes, counts, truth
    raise AssertionError(f"No distribution suits {definition}.")


def rows_for(definition, rng, rows, unit=1.0):
    """Valid forecasts, and outcomes that have nothing to do with them."""
    forecasts = [distribution_for(definition, rng, unit)[2] for _ in range(rows)]
    outcomes = [distribution_for(definition, rng, unit)[0][0] for _ in range(rows)]
    return np.array(forecasts), np.array(outcomes)


def expected_score(definition, forecast, outcomes, probabilities):
    return np.average(definition.scores(np.atleast_2d(forecast), outcomes, order="warn"), weights=probabilities)


def columns(definition, forecasts):
    """Forecasts as a JSON table of columns."""
    values = [forecasts.tolist()] if definition.functional.is_list else forecasts.T.tolist()
    return dict(zip(definition.components, values, strict=True))
