"""What an analyst can say about a file's models, where its headers and values leave room for doubt."""

from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints

from tailrank.core.errors import TailrankError, shown
from tailrank.core.lazy import cached_property
from tailrank.core.parameters import split_type
from tailrank.ingest.documents import parse_json
from tailrank.ingest.files import FileOptions
from tailrank.settings import Limits

_Model = Annotated[str, StringConstraints(pattern=r"^[^:]+:.", max_length=5000)]


class DiscoveryOptions(FileOptions):
    """None is needed where the headers and values settle it."""

    functional: str | None = Field(None, description="What is forecast: a type such as `var_es`, or JSON.")
    level: float | None = Field(None, gt=0, lt=1, description="Of columns that state none; others are left out.")
    levels: str | None = Field(None, description="Of quantiles or expectiles, such as `0.1,0.5,0.9`.")
    es_level: float | None = Field(None, gt=0, lt=1, description="Which of the levels of `quantiles_es` has the ES.")
    family: str | None = Field(None, description="Of `parametric`: `normal`, `student_t` or `lognormal`.")
    alpha: float | None = Field(None, gt=0, lt=1, description="The lower level of `rvar`.")
    beta: float | None = Field(None, gt=0, lt=1, description="The upper level of `rvar`.")
    score: str | None = Field(None, description="A type name, or JSON; each functional's own, if left out.")
    convention: Literal["pnl", "loss", "bank"] | None = Field(None, description="The signs of the numbers.")
    model: list[_Model] = Field(
        [], max_length=1000, description="`NAME:HEADER[,HEADER…]`, in the order of the components. Repeatable."
    )
    order: Literal["enforce", "warn"] = Field("warn", description="`enforce` refuses crossing quantiles.")
    on_invalid: Literal["reject", "skip"] = Field("reject", description="`skip` leaves out what can't be read.")

    @cached_property
    def stated(self) -> dict[str, Any]:
        """As much of the functional's JSON form as was given."""
        spec: dict[str, Any] = {}
        if self.functional is not None:
            kind, parameters = split_type(_spec(self.functional, "functional"), "#/functional")
            spec = {"type": kind, **parameters}
        flags = self.model_dump(include={"level", "es_level", "family", "alpha", "beta"}) | {"levels": self._levels()}
        spec |= {name: value for name, value in flags.items() if value is not None}
        levels = spec.get("levels", [])
        if not isinstance(levels, list) or not all(map(_is_level, [spec.get("level", 0.5), *levels])):
            raise TailrankError("invalid_parameter", "Need levels between 0 and 1.", parameter="levels")
        return spec

    @cached_property
    def score_spec(self) -> object:
        return None if self.score is None else _spec(self.score, "score")

    def _levels(self) -> list[float] | None:
        try:
            return None if self.levels is None else list(map(float, self.levels.split(",")))
        except ValueError:
            detail = f"Need numbers between commas for the levels, got {shown(self.levels)}."
            raise TailrankError("invalid_parameter", detail, parameter="levels") from None


def _is_level(value: object) -> bool:
    return isinstance(value, float) and 0 < value < 1


def _spec(text: str, parameter: str) -> object:
    try:
        return parse_json(text.encode(), Limits()) if text.lstrip().startswith("{") else text
    except TailrankError as error:
        detail = error.detail.replace("The body", f"'{parameter}'")
        raise TailrankError(error.code, detail, parameter=parameter) from None
