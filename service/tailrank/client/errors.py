"""What the client raises."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Self

import httpx

from tailrank.core.errors import Fault, Notice, TailrankError, shown

_FAULTS_IN_MESSAGE = 5
_FAULT_FIELDS = {field.name for field in fields(Fault)}


def fault_of(sent: Mapping[str, Any]) -> Fault:
    """A fault as the service sent it, without the fields that only a newer version knows."""
    return Fault(**{name: value for name, value in sent.items() if name in _FAULT_FIELDS})


def describe(fault: Fault) -> str:
    """A fault as one line, with its place as the sender knows it."""
    if fault.line is not None:
        return f"line {fault.line}: {fault.detail}"
    return fault.detail if fault.row is None else f"row {fault.row}: {fault.detail}"


class _ClientError(TailrankError):
    def __reduce__(self) -> tuple[Any, ...]:
        # Schedulers and process pools pickle a task's error.
        return type(self).__new__, (type(self), *self.args), vars(self)


class ApiError(_ClientError):
    """The service refused. Go by `code`; `errors` lists the first of `error_count` faults.

    `rows` holds the faulty rows of a table by their position. A file's faults have a `line` instead.
    """

    rows: dict[int, dict[str, Any]]

    @classmethod
    def from_problem(cls, problem: Mapping[str, Any]) -> Self:
        error = cls(
            problem["code"],
            problem["detail"],
            errors=[fault_of(fault) for fault in problem.get("errors", ())],
            error_count=problem.get("error_count"),
            warnings=[Notice(notice["code"], notice["detail"]) for notice in problem.get("warnings", ())],
        )
        error.status, error.rows = problem["status"], {}
        return error

    @classmethod
    def from_response(cls, response: httpx.Response) -> Self:
        try:
            return cls.from_problem(response.json())
        except (ValueError, KeyError, TypeError):
            return cls.unexpected(response)

    @classmethod
    def unexpected(cls, response: httpx.Response) -> Self:
        """The error for an answer that came from a proxy on the way, or from another service."""
        moved = f" to {shown(response.headers['location'], 200)}" if response.has_redirect_location else ""
        detail = (
            f"{response.url.netloc.decode()} answered {response.status_code} {response.reason_phrase}{moved}, "
            "and not as Tailrank does. Check the URL, and any proxy on the way."
        )
        return cls.from_problem({"code": "unexpected_answer", "detail": detail, "status": response.status_code})

    def __str__(self) -> str:
        lines = [describe(fault) for fault in self.errors if fault.detail not in self.detail][:_FAULTS_IN_MESSAGE]
        return "\n  ".join([f"{self.detail} ({self.status} {self.code})", *lines])


class NoAnswer(_ClientError):
    """Every attempt failed on the way, or a job took too long.

    If `idempotency_key` is set, a write may have been stored. Repeating it under that key stores it at most once.
    """

    status = 503
    idempotency_key: str | None = None
