"""The routes that belong to no one competition."""

import os
import ssl
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self, cast

from tailrank.client.competition import Competition
from tailrank.client.conversion import Table, plain, table_of
from tailrank.client.fetching import Answers, segment
from tailrank.client.files import form_of
from tailrank.client.shapes import Json, Spec
from tailrank.client.transport import Progress, Request, Transport

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A connection to the service. `url` and `key` default to TAILRANK_URL and TAILRANK_KEY.

    A request that fails on the way is repeated up to `retries` times. `timeout` bounds the wait for one answer, and
    for a busy service. An analysis beyond the service's budget for a request becomes a job, as does every analysis
    with `prefer_jobs`; the client then waits up to `job_timeout`. All times are in seconds.

    Where a method takes `**fields`, these are the request's other fields, such as `score` and `convention`.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        retries: int = 6,
        timeout: float = 300.0,
        prefer_jobs: bool = False,
        job_timeout: float = 3600.0,
        verify: ssl.SSLContext | None = None,
        on_progress: Progress | None = None,
    ) -> None:
        url = url or os.environ.get("TAILRANK_URL") or DEFAULT_URL
        key = os.environ.get("TAILRANK_KEY") if key is None else key
        transport = Transport(url, key, retries=retries, timeout=timeout, verify=verify, on_progress=on_progress)
        self._answers = Answers(transport, prefer_jobs, job_timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._answers.transport.close()

    def competition(self, id: str) -> Competition:
        """The competition with this id. This sends no request."""
        return Competition(id, self._answers)

    def create_competition(self, /, id: str, functional: Spec, **fields: Any) -> Competition:
        self._create("/v1/competitions", {"id": id, "functional": functional, **fields})
        return self.competition(id)

    def import_hub(
        self,
        folder: str | os.PathLike[str],
        id: str,
        target: str | None = None,
        *,
        output_type: str = "quantile",
        target_data: str | os.PathLike[str] | None = None,
        release: int | None = None,
        on_invalid: Literal["reject", "skip"] = "reject",
        **settings: Any,
    ) -> Json:
        """Load a forecast hub's folder into the competition `id`, which is created or brought up to date.

        Returns what was stored, the `warnings`, and under `errors` the faulty files, which hold up no others.
        """
        from tailrank.client.hub.config import read_config
        from tailrank.client.hub.importing import HubImport

        hub = read_config(Path(folder), target, output_type)
        work = HubImport(hub, self.competition(id), on_invalid, self._answers.transport.on_progress)
        given = None if target_data is None else Path(target_data)
        return work.run(partial(self.create_competition, id), settings, given, release)

    def competitions(self, *, archived: bool = False) -> Json:
        return self._answers.pages(Request("GET", "/v1/competitions", {"archived": archived or None}))

    def create_key(
        self,
        role: Literal["admin", "organiser", "forecaster", "reader"],
        competition: str | None = None,
        forecaster: str | None = None,
        *,
        expires_at: str | datetime | None = None,
        name: str | None = None,
        series: str | Sequence[str] | None = None,
    ) -> Json:
        """Create a key, and return its description. Only this answer holds the `key` itself."""
        fields = {"role": role, "competition": competition, "forecaster": forecaster, "expires_at": expires_at}
        return self._confer("/v1/keys", fields | {"name": name}, series)

    def keys(self, competition: str | None = None) -> Json:
        return self._answers.pages(Request("GET", "/v1/keys", {"competition": competition}))

    def revoke_key(self, id: str) -> Json:
        return cast(Json, self._answers.one(Request("DELETE", f"/v1/keys/{segment(id)}").once()))

    def create_grant(
        self,
        role: Literal["admin", "organiser", "forecaster", "reader"],
        competition: str | None = None,
        forecaster: str | None = None,
        *,
        subject: str | None = None,
        group: str | None = None,
        series: str | Sequence[str] | None = None,
        expires_at: str | datetime | None = None,
    ) -> Json:
        """Give a key's rights to whoever has the issuer's token for a `subject`, or with a `group`."""
        fields = {"role": role, "competition": competition, "forecaster": forecaster, "expires_at": expires_at}
        return self._confer("/v1/grants", fields | {"subject": subject, "group": group}, series)

    def grants(self, competition: str | None = None) -> Json:
        return self._answers.pages(Request("GET", "/v1/grants", {"competition": competition}))

    def revoke_grant(self, id: str) -> Json:
        return cast(Json, self._answers.one(Request("DELETE", f"/v1/grants/{segment(id)}").once()))

    def functionals(self) -> Json:
        return cast(Json, self._answers.one(Request("GET", "/v1/functionals")))

    def score(self, data: Any, functional: Spec, **fields: Any) -> Json:
        return self._analyse("score", functional, fields, "data", table_of(data))

    def backtest(self, data: Any, functional: Spec, **fields: Any) -> Json:
        return self._analyse("backtest", functional, fields, "data", table_of(data))

    def compare(self, *data: Any, **query: Any) -> Json:
        """Rank and backtest the models in some files or tables. `tailrank.compare` does so without a server."""
        return cast(Json, self._answers.one(Request("POST", "/v1/compare", query).with_body(*form_of(data))))

    def consistency(self, functional: Spec, **fields: Any) -> Json:
        return self._analyse("consistency", functional, fields)

    def estimates(self, sample: Any, functional: Spec, **fields: Any) -> Json:
        return self._analyse("estimates", functional, {"sample": sample, **fields})

    def regression(self, data: Any, functional: Spec, covariates: Sequence[str], **fields: Any) -> Json:
        return self._analyse("regressions", functional, {"covariates": covariates, **fields}, "data", table_of(data))

    def allocation(self, positions: Any, functional: Spec, **fields: Any) -> Json:
        """Each position's share of a portfolio's risk. Every column is a position; a data frame's index is left out."""
        return self._analyse("allocations", functional, fields, "positions", table_of(positions, with_index=False))

    def _confer(self, path: str, fields: Json, series: str | Sequence[str] | None) -> Json:
        fields = fields | {"series": [series] if isinstance(series, str) else series}
        return self._create(path, {name: value for name, value in fields.items() if value is not None})

    def _create(self, path: str, fields: Json) -> Json:
        return cast(Json, self._answers.one(Request("POST", path).with_json(plain(fields)).once()))

    def _analyse(self, route: str, functional: Spec, fields: Json, name: str = "", table: Table | None = None) -> Json:
        body = plain({"functional": functional, **fields}) | ({} if table is None else {name: table})
        return cast(Json, self._answers.analysis(Request("POST", f"/v1/{route}").with_json(body), table))
