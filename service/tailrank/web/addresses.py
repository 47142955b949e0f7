"""Addresses of pages. Names go in the query, where `a/b` and `..` stay names."""

from dataclasses import dataclass
from typing import Self
from urllib.parse import urlencode

from fastapi import Request

from tailrank.api.gateway import root_of


@dataclass(frozen=True)
class Links:
    """Links to one competition's pages, with the present filters. A keyword sets a parameter, or with None drops it."""

    base: str
    filters: list[tuple[str, str]]

    @classmethod
    def of(cls, request: Request, competition_id: str) -> Self:
        filters = [pair for pair in request.query_params.multi_items() if pair[0] not in ("forecaster", "page")]
        return cls(f"{root_of(request)}/competitions/{competition_id}", filters)

    def overview(self, **changes: object) -> str:
        return self._to("", changes)

    def backtest(self, forecaster: str, **changes: object) -> str:
        return self._to("/backtest", {"forecaster": forecaster, **changes})

    def report(self, forecaster: str | None = None) -> str:
        return self._to("/report", {"forecaster": forecaster})

    def morning(self, forecaster: str, **changes: object) -> str:
        return self._to("/morning", {"forecaster": forecaster, **changes})

    def regulatory_report(self, forecaster: str, **changes: object) -> str:
        return self._to("/regulatory-report", {"forecaster": forecaster, **changes})

    def unfiltered(self) -> "Links":
        return Links(self.base, [])

    def filtered(self, **changes: object) -> "Links":
        changed = [(name, str(value)) for name, value in changes.items() if value is not None]
        return Links(self.base, changed + [pair for pair in self.filters if pair[0] not in changes])

    def _to(self, path: str, changes: dict[str, object]) -> str:
        query = urlencode(self.filtered(**changes).filters)
        return f"{self.base}{path}?{query}" if query else self.base + path
