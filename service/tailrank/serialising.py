"""Results and refusals as the JSON that a route answers and a job keeps."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

from tailrank.core.errors import Fault, Notice, TailrankError


@dataclass(frozen=True)
class Problem:
    """A refusal (RFC 9457). Programs should go by `code`. `errors` lists the first 100 of `error_count` faults."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    error_count: int
    errors: list[Fault]
    warnings: list[Notice]


def to_json(result: Any) -> bytes:
    """A result's JSON. Results are dataclasses, which orjson writes directly; NaN and infinity become null."""
    return orjson.dumps(result, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def problem_json(error: TailrankError, status: int) -> bytes:
    kind, title = f"urn:tailrank:problem:{error.code}", error.code.replace("_", " ").capitalize()
    problem = asdict(
        Problem(kind, title, status, error.code, error.detail, error.error_count, error.errors, error.warnings)
    )
    problem["errors"] = [
        {name: part for name, part in fault.items() if part is not None} for fault in problem["errors"]
    ]
    # The standard library can write a lone surrogate, should a message ever quote one.
    return json.dumps(problem, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form.")
