"""The answers and options that type checkers know by name. Answers are the service's JSON, as plain dictionaries."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, Literal, TypeAlias, TypedDict

Json: TypeAlias = dict[str, Any]
Spec: TypeAlias = str | Mapping[str, Any]
"""A functional or a score: a type name, or its JSON form."""
Time: TypeAlias = str | int | date
Rows: TypeAlias = Literal["forecasts", "scores", "outcomes", "targets"]


class Receipt(TypedDict):
    revision: int | None
    received_at: str
    digest: str | None
    accepted: int
    replaced: int
    unchanged: int
    skipped: int
    scored: int
    pending: int
    late: int
    removed: int
    restored: int
    error_count: int
    errors: list[Json]
    warnings: list[Json]


class Entry(TypedDict):
    rank: int
    forecaster: str
    score: float
    n: int
    coverage: float
    gap: Json
    mcs_p_value: float | None
    in_confidence_set: bool | None
    rank_interval: Json | None
    relative_skill: float
    scaled_skill: float | None
    interval_coverage: dict[str, float]
    median_error: float | None
    median_scaled_skill: float | None


class Leaderboard(TypedDict):
    revision: int
    n_targets: int
    unit: Literal["time", "series"]
    block: int | None
    batches: int | None
    entries: list[Entry]
    unranked: list[Json]
    by: str | None
    groups: list[Json] | None
    warnings: list[Json]


class Selection(TypedDict, total=False):
    """Which targets an answer is about, and as of when. `start` and `end` are the API's `from` and `to`."""

    series: str | Sequence[str] | None
    exclude_series: str | Sequence[str] | None
    horizon: int | Sequence[int] | None
    start: Time | None
    end: Time | None
    origin_from: Time | None
    origin_to: Time | None
    exclude_origin: Time | Sequence[Time] | None
    transform: Literal["log1p", "sqrt"] | None
    set: str | None
    as_of: int | str | datetime | None
    score: Spec | None
    part: Literal["public", "private", "all"] | None


class Change(TypedDict, total=False):
    dry_run: bool
    idempotency_key: str | None


class Upload(Change, total=False):
    """The options of a write that sends a table: what to store, and how to read it."""

    on_invalid: Literal["reject", "skip"]
    unchanged: Literal["store", "skip"] | None
    replace: Literal["target", "origin"] | None
    shift: str | int | None
    release: int | None
    format: Literal["hubverse"] | None
    target: str | None
    column: str | Sequence[str] | None
    partition: str | Sequence[str] | None
    decimal: str | None
    date_order: str | None
    timezone: str | None
    delimiter: str | None
    encoding: str | None
    sheet: str | None
