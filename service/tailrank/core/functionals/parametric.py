import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, DistributionPart
from tailrank.core.contracts import Functional, Score
from tailrank.core.domains import ACTION_DOMAIN, Breach, require
from tailrank.core.functionals.distribution import Distribution
from tailrank.core.parameters import choice, parameter

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# The t's CRPS divides a difference by df - 1, and has no digits left nearer to 1.
_LEAST_CRPS_DF = 1.000001


@dataclass(frozen=True)
class Family(ABC):
    """One distribution per row of `forecast`, whose columns are the `parameters`."""

    forecast: Floats

    # Each with whether it is in the outcome's unit.
    parameters: ClassVar[dict[str, bool]] = {"location": True, "scale": True}

    @property
    def location(self) -> Floats:
        return self.forecast[:, 0]

    @property
    def scale(self) -> Floats:
        return self.forecast[:, 1]

    def standard(self, y: Floats) -> Floats:
        return (y - self.location) / self.scale

    def beyond(self, y: Floats, upper: bool) -> Floats:
        """The probability of falling below y, or above it if `upper`."""
        return self.standard_cdf(-self.standard(y) if upper else self.standard(y))

    @abstractmethod
    def standard_cdf(self, z: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, level: float) -> Floats: ...

    @abstractmethod
    def log_score(self, y: Floats) -> Floats: ...

    @abstractmethod
    def crps(self, y: Floats) -> Floats: ...


class Normal(Family):
    def standard_cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(z))

    def quantile(self, level: float) -> Floats:
        return np.asarray(self.location + self.scale * special.ndtri(level))

    def log_score(self, y: Floats) -> Floats:
        return np.asarray(self.standard(y) ** 2 / 2 + np.log(self.scale) + _LOG_ROOT_TWO_PI)

    def crps(self, y: Floats) -> Floats:
        z = self.standard(y)
        distance = z * special.erf(z / math.sqrt(2)) + 2 * np.exp(-(z**2) / 2 - _LOG_ROOT_TWO_PI)
        return np.asarray(self.scale * (distance - 1 / math.sqrt(math.pi)))


class Lognormal(Normal):
    """The distribution whose logarithm is normal, with this location and scale."""

    parameters = dict.fromkeys(Family.parameters, False)

    def standard(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return super().standard(np.log(np.maximum(y, 0)))

    def quantile(self, level: float) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(super().quantile(level))

    def log_score(self, y: Floats) -> Floats:
        return np.asarray(super().log_score(y) + np.log(y))

    @property
    def log_mean(self) -> Floats:
        return self.location + self.scale**2 / 2

    def crps(self, y: Floats) -> Floats:
        z = self.standard(y)
        share = special.ndtr(z - self.scale) - special.ndtr(-self.scale / math.sqrt(2))
        return np.asarray(np.maximum(y * special.erf(z / math.sqrt(2)) - 2 * np.exp(self.log_mean) * share, 0))


class StudentT(Family):
    parameters = Family.parameters | {"df": False}

    @property
    def df(self) -> Floats:
        return self.forecast[:, 2]

    def standard_cdf(self, z: Floats) -> Floats:
        return np.asarray(special.stdtr(self.df, z))

    def quantile(self, level: float) -> Floats:
        return np.asarray(self.location + self.scale * special.stdtrit(self.df, level))

    def _peak(self) -> Floats:
        """The standard density at 0. Unlike a difference of log-gammas, `poch` keeps its digits at a large df."""
        return np.asarray(special.poch(self.df / 2, 0.5) / np.sqrt(np.pi * self.df))

    def log_score(self, y: Floats) -> Floats:
        fall = (self.df + 1) / 2 * np.log1p(self.standard(y) ** 2 / self.df)
        return np.asarray(fall + np.log(self.scale) - np.log(self._peak()))

    def crps(self, y: Floats) -> Floats:
        z, df, peak = self.standard(y), self.df, self._peak()
        tail = np.exp((1 - df) / 2 * np.log1p(z**2 / df))
        spread = peak * np.sqrt(np.pi * df) / special.poch(df - 0.5, 0.5)
        return np.asarray(
            self.scale * (z * (2 * self.standard_cdf(z) - 1) + 2 * peak * df / (df - 1) * (tail - spread))
        )


FAMILIES: dict[str, type[Normal | StudentT]] = {"normal": Normal, "student_t": StudentT, "lognormal": Lognormal}


@dataclass(frozen=True, kw_only=True)
class ClosedForm(Score):
    functional: "Parametric"

    @property
    def growth(self) -> float:
        """The power in (y - location)²/(scale² df)."""
        return 5.0

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        for part in self.functional.components[1:]:
            yield from self.away_from_zero(part.of(forecast), part.name)


@dataclass(frozen=True, kw_only=True)
class ParametricCrps(ClosedForm):
    """The continuous ranked probability score, in closed form."""

    type = "crps"
    domain = "df > 1"

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return self.functional.distributions(forecast).crps(outcome)

    @property
    def homogeneity(self) -> float:
        return 1.0

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        yield from super().forecast_rules(forecast)
        family = self.functional.distributions(forecast)
        if isinstance(family, StudentT):
            need = f"df >= {_LEAST_CRPS_DF} for the crps score (log takes any above 0)"
            yield require(family.df >= _LEAST_CRPS_DF, "df", family.df, need)
        elif isinstance(family, Lognormal):
            most = math.log(self.largest)
            need = f"location + scale²/2 <= {most:.4g}, as both are those of the outcome's logarithm"
            yield require(family.log_mean <= most, "location", family.log_mean, need, "out_of_range")


@dataclass(frozen=True, kw_only=True)
class LogDensity(ClosedForm):
    """Minus the logarithm of the density at the outcome. It may be negative."""

    type = "log"
    domain = "outcomes > 0 for a lognormal"
    non_negative = False
    homogeneity = 0.0

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        return self.functional.distributions(forecast).log_score(outcome)

    def outcome_rules(self, outcome: Floats) -> Iterator[Breach]:
        if FAMILIES[self.functional.family] is Lognormal:
            yield from self.away_from_zero(outcome, "outcome")


@dataclass(frozen=True, kw_only=True)
class Parametric(Functional):
    """The whole distribution, as the parameters of a normal, a Student t or a lognormal."""

    type = "parametric"
    scores = (ParametricCrps, LogDensity)
    domain = "scale > 0 and df > 0"
    example = {"family": "normal"}
    properties = Distribution.properties

    family: str = parameter(choice(*FAMILIES), "A lognormal's location and scale are those of its logarithm.")

    def distributions(self, forecast: Floats) -> Family:
        return FAMILIES[self.family](forecast)

    def build_components(self) -> tuple[Component, ...]:
        parameters = enumerate(FAMILIES[self.family].parameters.items())
        return tuple(DistributionPart(name, column, in_unit) for column, (name, in_unit) in parameters)

    def in_units(self, forecast: Floats, unit: Floats) -> Floats:
        if FAMILIES[self.family] is Lognormal:
            return np.column_stack([forecast[:, 0] - np.log(unit), forecast[:, 1]])
        return super().in_units(forecast, unit)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        for part in self.components[1:]:
            yield require(part.of(forecast) > 0, part.name, part.of(forecast), f"{part.name} > 0", ACTION_DOMAIN)
