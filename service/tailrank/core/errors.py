"""Errors and warnings that are meant for the user to read."""

from collections.abc import Sequence
from dataclasses import dataclass

MAX_LISTED_FAULTS = 100


@dataclass(frozen=True)
class Notice:
    """A warning: the answer stands, but deserves a second look."""

    code: str
    detail: str


@dataclass(frozen=True, kw_only=True)
class Fault:
    """One thing wrong with the input. `row` counts from 0; `line` is a file's, from 1."""

    code: str
    detail: str
    pointer: str | None = None
    parameter: str | None = None
    row: int | None = None
    field: str | None = None
    line: int | None = None


class TailrankError(Exception):
    """A refusal with a stable `code`. The service answers it as problem details with `status`."""

    status = 422

    def __init__(
        self,
        code: str,
        detail: str,
        *,
        pointer: str | None = None,
        parameter: str | None = None,
        errors: Sequence[Fault] = (),
        error_count: int | None = None,
        warnings: Sequence[Notice] = (),
    ) -> None:
        super().__init__(detail)
        if not errors and (pointer or parameter):
            errors = [Fault(code=code, detail=detail, pointer=pointer, parameter=parameter)]
        self.code = code
        self.detail = detail
        self.errors = list(errors[:MAX_LISTED_FAULTS])
        self.error_count = len(errors) if error_count is None else error_count
        self.warnings = list(warnings)


def shown(value: object, limit: int = 60) -> str:
    """A user's value as a message quotes it: short, and with unprintable characters escaped."""
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    if isinstance(value, list | tuple | dict):
        return "an object" if isinstance(value, dict) else "a list"
    text = repr(float(value)) if isinstance(value, float) else repr(value)
    return text if len(text) <= limit else text[:limit] + "…"
