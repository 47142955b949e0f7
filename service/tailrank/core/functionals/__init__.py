"""The registry. A functional listed here appears in validation, OpenAPI, every analysis and the tests."""

from tailrank.core.contracts import Functional
from tailrank.core.functionals.categories import Categories
from tailrank.core.functionals.distribution import Distribution
from tailrank.core.functionals.expectiles import Expectiles
from tailrank.core.functionals.lambda_var import LambdaVar
from tailrank.core.functionals.mean import MeanFunctional
from tailrank.core.functionals.mean_variance import MeanVariance
from tailrank.core.functionals.moment_ratio import MomentRatio
from tailrank.core.functionals.parametric import Parametric
from tailrank.core.functionals.probability import EventProbability
from tailrank.core.functionals.quantiles import Quantiles
from tailrank.core.functionals.quantiles_es import QuantilesEs
from tailrank.core.functionals.rvar import RangeVar
from tailrank.core.functionals.spectral import Spectral
from tailrank.core.functionals.var import Var
from tailrank.core.functionals.var_es import VarEs
from tailrank.core.functionals.winsorized_mean import WinsorizedMean

_REGISTERED: tuple[type[Functional], ...] = (
    MeanFunctional,
    Expectiles,
    Quantiles,
    Var,
    VarEs,
    QuantilesEs,
    RangeVar,
    WinsorizedMean,
    Spectral,
    LambdaVar,
    MeanVariance,
    MomentRatio,
    Distribution,
    Parametric,
    EventProbability,
    Categories,
)
FUNCTIONALS = {functional.type: functional for functional in _REGISTERED}

# What people ask for that no score can rank on its own, and the functional that contains it.
NOT_ELICITABLE = {
    **dict.fromkeys(["es", "expected_shortfall", "cvar", "tvar"], "var_es"),
    **dict.fromkeys(["variance", "std", "standard_deviation"], "mean_variance"),
    **dict.fromkeys(["range_var", "rvar_only", "var_rvar", "trimmed_mean"], "rvar"),
}
