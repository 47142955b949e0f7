"""Settings, read from `TAILRANK_*` environment variables. docs/operations.md explains each."""

import difflib
import importlib.util
import os
import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MIB = 2**20

# With one of these as the prefix, nobody could tell whether a gateway had taken it off.
_OWN_FOLDERS = ("/v1", "/competitions", "/assets", "/docs", "/metrics")

Seconds = Annotated[float, Field(gt=0, le=86_400)]


class Limits(BaseSettings):
    """What one request may hold."""

    model_config = SettingsConfigDict(env_prefix="TAILRANK_", env_ignore_empty=True, frozen=True)

    max_body_bytes: PositiveInt = 128 * MIB
    max_rows: PositiveInt = 1_000_000
    max_values: PositiveInt = 25_000_000
    max_json_depth: int = Field(default=32, ge=4, le=200)
    max_name_length: int = Field(default=128, ge=1, le=500)
    max_levels: PositiveInt = 200
    max_samples: PositiveInt = 100_000

    def named(self, limit: str) -> str:
        """A clause for a refusal, with the limit and the setting that an operator would change."""
        return f"the limit is {getattr(self, limit):,.15g} (TAILRANK_{limit.upper()})"


class Settings(Limits):
    database_url: str = Field(default="sqlite:///tailrank.db", repr=False)
    admin_key: SecretStr | None = None
    metrics_key: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    cache_bytes: int = Field(default=512 * MIB, ge=0)
    idempotency_days: int = Field(default=7, ge=7, le=36_500)
    lock_timeout: Seconds = 60.0
    silence_timeout: float = Field(default=30.0, ge=1, le=3600)
    shutdown_timeout: Seconds = 60.0
    root_path: str = ""
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()

    oidc_audience: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_scopes: str = Field(default="openid", pattern=r"(^| )openid( |$)")
    # After the others, which its check reads.
    oidc_issuer: str | None = None

    work_budget: PositiveFloat = 3e9
    max_requests_per_minute: PositiveInt = 600_000
    max_registrations_per_hour: PositiveInt = 60
    max_new_series: int | None = Field(default=None, ge=0)
    max_open_requests: PositiveInt = 1000
    max_heavy_analyses: int = Field(default=4, ge=1, le=1000)
    max_buffered_bytes: PositiveInt = 512 * MIB
    queue_timeout: Seconds = 30.0
    body_timeout: Seconds = 60.0

    job_work_budget: PositiveFloat = 3e11
    job_threads: int = Field(default=2, ge=1, le=64)
    job_lease: Seconds = 15.0
    job_hours: float = Field(default=24.0, gt=0, le=87_600)
    max_open_jobs: PositiveInt = 100
    max_job_bytes: PositiveInt = 1024 * MIB

    webhook_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    webhook_timeout: Seconds = 15.0

    @field_validator("admin_key", "metrics_key")
    @classmethod
    def _fits_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        secret = "unset" if key is None else key.get_secret_value().strip()
        if not (secret and secret.isascii() and secret.isprintable()):
            raise ValueError("a key must be printable ASCII, since it is sent in a header")
        return key

    @field_validator("oidc_issuer")
    @classmethod
    def _is_set_up(cls, issuer: str | None, others: ValidationInfo) -> str | None:
        uses = [name for name in ("oidc_audience", "oidc_client_id") if others.data.get(name)]
        if issuer is None:
            if uses:
                raise ValueError(f"TAILRANK_{uses[0].upper()} needs TAILRANK_OIDC_ISSUER")
        elif not re.fullmatch(r"https?://[^\s?#@]+", issuer) or not (issuer.startswith("https") or is_loopback(issuer)):
            raise ValueError("an issuer is an https:// address without a query; http:// will do only on loopback")
        elif not uses:
            raise ValueError("set TAILRANK_OIDC_AUDIENCE for programs, TAILRANK_OIDC_CLIENT_ID for the pages, or both")
        elif not all(map(importlib.util.find_spec, ("authlib", "joserfc"))):
            raise ValueError("OpenID Connect needs an extra: pip install 'tailrank[oidc]'")
        return issuer

    @field_validator("root_path")
    @classmethod
    def _as_prefix(cls, given: str) -> str:
        prefix = f"/{given.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
            raise ValueError("a prefix is a path of ASCII letters, digits and ._~-, such as /risk")
        if prefix in _OWN_FOLDERS:
            raise ValueError(f"the service has paths of its own that start with {prefix}")
        return prefix

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _as_browsers_send_them(cls, given: str | tuple[str, ...]) -> list[str]:
        listed = given.replace(",", " ").split() if isinstance(given, str) else given
        origins = [re.sub(r"^(http:.*):80$|^(https:.*):443$", r"\1\2", each.lower().rstrip("/")) for each in listed]
        if not all(re.fullmatch(r"\*|[a-z][\w+.-]*://[\w.:\[\]-]+", origin, re.ASCII) for origin in origins):
            raise ValueError("an origin is a scheme and a host without a path, such as https://risk.example.com, or *")
        return origins

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _as_in_a_url(cls, given: str | tuple[str, ...]) -> list[str]:
        listed = given.replace(",", " ").split() if isinstance(given, str) else given
        hosts = [f"[{each}]" if each.count(":") > 1 and "[" not in each else each for each in map(str.lower, listed)]
        if not all(re.fullmatch(r"([\w.-]+|\[[\da-f:.]+\])(:[1-9]\d{0,4})?", host, re.ASCII) for host in hosts):
            raise ValueError("a host is a name or an address, perhaps with a port, such as alerts.example.com:8443")
        return hosts

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()


def is_loopback(address: str) -> bool:
    return re.fullmatch(r"localhost|::1|127(\.\d+){3}", urlsplit(address).hostname or "") is not None


def misspelt_variables() -> dict[str, str]:
    """Variables that are nearly a setting, and that setting. Others with the prefix may be the client's."""
    known = [f"TAILRANK_{name.upper()}" for name in Settings.model_fields]
    unknown = (name for name in os.environ if name.upper() not in known)
    return {name: near[0] for name in unknown if (near := difflib.get_close_matches(name.upper(), known, 1, 0.9))}
