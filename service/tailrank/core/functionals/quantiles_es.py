from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tailrank.core.arrays import Floats
from tailrank.core.components import Component, Quantile, Shortfall
from tailrank.core.contracts import Functional, Properties
from tailrank.core.conventions import LEVEL_TOLERANCE
from tailrank.core.domains import Breach, non_decreasing, ordered
from tailrank.core.functionals.quantiles import quantiles_at
from tailrank.core.functionals.var import log_loss
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import LEVEL, LEVELS, ParameterError, parameter
from tailrank.core.scores.shortfall import Fz0


@dataclass(frozen=True, kw_only=True)
class Fz0WithQuantiles(Fz0):
    """fz0 of the ES and its quantile, plus each other quantile's log score over its tail probability."""

    domain = "es and the quantiles at other levels < 0 under pnl, and > 0 under loss and bank"

    @cached_property
    def others(self) -> tuple[Quantile, ...]:
        return tuple(part for part in self.functional.components_of(Quantile) if part not in self.risk.quantiles)

    @property
    def used(self) -> Iterable[Component]:
        return *super().used, *self.others

    def __call__(self, forecast: Floats, outcome: Floats) -> Floats:
        total = super().__call__(forecast, outcome)
        for quantile in self.others:
            total += log_loss(quantile, forecast, outcome) / quantile.tail_probability
        return total

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        yield from super().forecast_rules(forecast)
        for quantile in self.others:
            yield from self.away_from_zero(quantile.of(forecast), quantile.name, -quantile.sign)


@dataclass(frozen=True, kw_only=True)
class QuantilesEs(Functional):
    """Value at Risk at several levels, with Expected Shortfall at one of them."""

    type = "quantiles_es"
    scores = (Fz0WithQuantiles,)
    domain = "quantiles non-decreasing; es at or beyond the quantile at es_level"
    needs_convention = True
    example = {"levels": [0.01, 0.025], "es_level": 0.025}
    properties = Properties(
        coherent=True, comonotonic_additive=True, robust=False, elicitable_with="the quantile at es_level"
    )

    levels: tuple[float, ...] = parameter(LEVELS, "Rising levels: 0.01 and 0.025 in pnl, 0.975 and 0.99 in bank.")
    es_level: float = parameter(LEVEL, "The level of the ES: one of the levels.")

    def __post_init__(self) -> None:
        if min(abs(level - self.es_level) for level in self.levels) > LEVEL_TOLERANCE:
            detail = f"'es_level' must be one of 'levels', got {self.es_level}: ES has no score without its quantile."
            raise ParameterError("es_level", detail)

    def build_components(self) -> tuple[Component, ...]:
        quantiles = quantiles_at(self.levels, self.upper)
        own = min(quantiles, key=lambda quantile: abs(quantile.level - self.es_level))
        return *quantiles, Shortfall("es", len(quantiles), self.upper, (own,), (1.0,))

    def tail_levels(self) -> Iterable[float]:
        return (self.es_level,)

    def forecast_rules(self, forecast: Floats) -> Iterator[Breach]:
        yield from non_decreasing(self.names[:-1], forecast)
        (es,) = self.components_of(Shortfall)
        (own,) = es.quantiles
        yield ordered(["es", own.name], [es.of(forecast), own.of(forecast)], "es", ">=" if self.upper else "<=")
