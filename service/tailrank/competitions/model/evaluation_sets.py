"""A named choice of targets and of how to rank on them, such as a hub's season without its national total."""

from typing import Annotated, Any, Literal

from pydantic import Field
from typing_extensions import TypedDict

from tailrank.core.transforms import Transform

Grouping = Literal["horizon", "series", "origin", "time"]

_Time = str | int

# The selection's and the leaderboard's parameters. What may be repeated there is a list here, or one value.
EvaluationSet = TypedDict(
    "EvaluationSet",
    {
        "series": list[str] | str,
        "exclude_series": list[str] | str,
        "horizon": list[int] | int,
        "from": _Time,
        "to": _Time,
        "origin_from": _Time,
        "origin_to": _Time,
        "exclude_origin": list[_Time] | _Time,
        "as_of": str | int,
        "score": str | dict[str, Any],
        "transform": Transform,
        "part": Literal["public", "private", "all"],
        "missing": Literal["common", "baseline", "pairwise"],
        "baseline": str,
        "min_coverage": Annotated[float, Field(ge=0, le=1)],
        "epsilon": Annotated[float, Field(ge=0)],
        "block": Annotated[int, Field(ge=1, le=10**9)],
        "unit": Literal["time", "series"],
        "by": Grouping,
    },
    total=False,
)
