"""What a competition's log of revisions says about its other rows. The digests then show whether the log is sound."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import orjson

from tailrank.competitions.model.history import CLEARED
from tailrank.competitions.model.terms import Terms
from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError
from tailrank.ingest.times import TimeType
from tailrank.maintenance.findings import Findings
from tailrank.store.revisions import RevisionRow
from tailrank.store.schema import EVERY_HORIZON
from tailrank.store.snapshot import Snapshot

UNREADABLE = (ValueError, TypeError, KeyError, OverflowError, TailrankError)
"""What reading a row raises if it holds something that the service never writes."""


@dataclass
class Log:
    newest: int = -1
    definition: Definition | None = None
    time_type: TimeType = TimeType.INDEX
    terms: Terms = field(default_factory=lambda: Terms.model_validate({}))
    terms_revision: int = 0
    withdrawals: dict[int, int] = field(default_factory=dict)
    """From a submission to the revision that withdrew it."""
    endings: dict[tuple[str | None, str, int, int], list[int]] = field(default_factory=dict)
    """From a forecaster, series, horizon and time to the revisions that cleared it, in order.

    Without a forecaster, to those that retracted its outcome.
    """

    @classmethod
    def read(cls, snapshot: Snapshot, competition: int, findings: Findings) -> "Log":
        log = cls()
        for row in revision_rows(snapshot, competition, findings):
            log.newest += row.revision == log.newest + 1
            if row.kind not in ("submission", "outcomes") or f'"{CLEARED}":' in str(row.detail):
                try:
                    log._note(row, orjson.loads(row.detail))
                except UNREADABLE:
                    findings.add(row.revision, "Its detail can't be read.")
        return log

    def _note(self, row: RevisionRow, detail: Any) -> None:
        if row.kind == "creation":
            self.time_type = TimeType(detail["time_type"])
            self.definition = Definition.parse(**detail["definition"])
        if row.kind in ("creation", "amendment"):
            self.terms_revision = row.revision
            self.terms = Terms.model_validate(detail["settings"])
        elif row.kind == "withdrawal" and 0 < detail["withdraws"] < row.revision:
            self.withdrawals.setdefault(int(detail["withdraws"]), row.revision)
        elif row.kind == "retraction":
            for horizon in detail.get("horizons", [EVERY_HORIZON]):
                self.endings.setdefault((None, detail["series"], horizon, int(row.span.first)), []).append(row.revision)
        elif row.kind == "submission":
            for series, horizon, times in detail[CLEARED]:
                for time in times:
                    self.endings.setdefault((row.forecaster, series, horizon, int(time)), []).append(row.revision)


def revision_rows(snapshot: Snapshot, competition: int, findings: Findings) -> Iterator[RevisionRow]:
    """A competition's revisions in order. They are as stored, so `received_at` may be text."""
    query = f"SELECT {', '.join(RevisionRow._fields)} FROM revisions WHERE competition = :number ORDER BY revision"
    for row in map(RevisionRow._make, snapshot.rows(query, number=competition)):
        if type(row.revision) is int and row.revision >= 0:
            yield row
        else:
            findings.add(None, f"The log has a revision numbered {row.revision!r}.")
