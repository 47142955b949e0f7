"""Models of what a request may hold, and refusals that point to what is wrong with it."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from tailrank.core.errors import MAX_LISTED_FAULTS, Fault, TailrankError, shown
from tailrank.ingest.raw import pointer_to

Model = TypeVar("Model", bound=BaseModel)


class StrictModel(BaseModel):
    """A JSON body. Nothing is coerced, and an unknown field is an error."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class QueryModel(BaseModel):
    """Query parameters. A route has one such model."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True, validate_by_name=True)


def validate(model: type[Model], document: dict[str, Any]) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise _invalid_body(error.errors(include_url=False, include_context=False), document) from None


def summary(faults: Sequence[Fault]) -> str:
    more = f" {len(faults) - 3} more faults are in 'errors'." if len(faults) > 3 else ""
    return " ".join(fault.detail for fault in faults[:3]) + more


def _invalid_body(errors: Sequence[Any], document: Any) -> TailrankError:
    """The refusal for pydantic's errors. They are never echoed whole: their input may be huge, or NaN."""
    faults = []
    for error in _plainest(errors[: 10 * MAX_LISTED_FAULTS], document):
        path = _path_in(document, error)
        name = shown(".".join(map(str, path)))
        if error["type"] == "extra_forbidden":
            code, detail = "unknown_field", f"Unknown field {name}."
        elif error["type"] == "missing":
            code, detail = "missing_field", f"The field {name} is required."
        else:
            code, detail = "invalid_value", f"{name}: {error['msg']}, got {shown(error['input'])}."
        faults.append(Fault(code=code, detail=detail, pointer=pointer_to(*path)))
    return TailrankError("invalid_request", summary(faults), errors=faults)


def _path_in(document: Any, error: Any) -> list[Any]:
    """Pydantic's location also names the branch of a union, which is no place in the document."""
    path = []
    for step in error["loc"]:
        if (isinstance(document, dict) and step in document) or (isinstance(document, list) and isinstance(step, int)):
            path.append(step)
            document = document[step]
    return [*path, error["loc"][-1]] if error["type"] == "missing" else path


def _plainest(errors: Sequence[Any], document: Any) -> list[Any]:
    """A value that fits no branch of a union fails once per branch. Keep the branch that it came nearest to."""
    by_path: dict[tuple[Any, ...], Any] = {}
    for error in errors:
        by_path.setdefault(tuple(_path_in(document, error)), error)
    parents = {path[:length] for path in by_path for length in range(len(path))}
    return [error for path, error in by_path.items() if path not in parents]
