"""Checks that a database holds exactly what its revisions wrote."""

import heapq
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import orjson

from tailrank.competitions.model.terms import Terms
from tailrank.competitions.writing import ledger
from tailrank.core.definition import Definition
from tailrank.core.errors import TailrankError, shown
from tailrank.maintenance.findings import Findings, Tampering, first_affected, named
from tailrank.maintenance.opening import readable
from tailrank.maintenance.revision_log import UNREADABLE, Log, revision_rows
from tailrank.maintenance.row_checks import RowCheck
from tailrank.refusals import NotFound
from tailrank.store.competitions import CompetitionRow
from tailrank.store.database import Database
from tailrank.store.revisions import RevisionRow
from tailrank.store.snapshot import Snapshot, moment_of, snapshot_of
from tailrank.store.versions import NEVER, tables_with_orphans


class Anchor(NamedTuple):
    """A receipt that was kept outside the database."""

    competition: str
    revision: int
    digest: str

    @classmethod
    def parse(cls, text: str) -> "Anchor":
        if not (parts := re.fullmatch(r"([^:]+):([0-9]{1,18}):([0-9a-fA-F]{64})", text.strip())):
            detail = f"A receipt is COMPETITION:REVISION:DIGEST, with all 64 digits of the digest. Got {shown(text)}."
            raise TailrankError("invalid_parameter", detail)
        return cls(parts[1], int(parts[2]), parts[3].lower())


@dataclass
class Verification:
    """How much was checked. `tampered` has the first finding of each competition that has one."""

    competitions: int = 0
    revisions: int = 0
    rows: int = 0
    scores: int = 0
    receipts: int = 0
    tampered: list[Tampering] = field(default_factory=list)


def verify(database: Database, only: Sequence[str] = (), anchors: Sequence[Anchor] = ()) -> Verification:
    """Check all competitions, or `only` these and those of the anchors, as they stand at one instant."""
    result = Verification(receipts=len(anchors))
    with readable(database) as source, snapshot_of(source, any_text=True) as snapshot:
        query = f"SELECT {', '.join(CompetitionRow._fields)} FROM competitions ORDER BY id"
        stored = {str(row.id): row for row in map(CompetitionRow._make, snapshot.rows(query))}
        anchored = {anchor.competition for anchor in anchors}
        if unknown := sorted(set(only) - stored.keys() - anchored):
            raise NotFound("unknown_competition", f"There is no competition {shown(unknown[0])} in {database}.")
        for name in sorted({*(only or stored), *anchored}):
            if name in stored:
                own = [anchor for anchor in anchors if anchor.competition == name]
                _verify_competition(snapshot, stored[name], own, result)
            else:
                result.tampered.append(Tampering(name, 0, "A receipt names this competition, but it is not there."))
        for table in [] if only else tables_with_orphans(snapshot):
            result.tampered.append(Tampering(None, None, f"The table {table} has rows that belong to no competition."))
    return result


def _verify_competition(snapshot: Snapshot, head: CompetitionRow, anchors: list[Anchor], result: Verification) -> None:
    findings = Findings(str(head.id))
    log = Log.read(snapshot, head.number, findings)
    result.competitions += 1
    if log.definition is None:
        findings.add(0, "It is missing, or does not create the competition.")
    else:
        rows = RowCheck(snapshot, head.number, log, findings)
        stored = revision_rows(snapshot, head.number, findings)
        last = None
        for revision, row, contents in _joined(stored, rows, log.definition):
            if row is None:
                findings.add(revision, "It is not in the log, but rows are stored under its number.")
                findings.basis_sound &= "outcomes" not in contents
            else:
                _check_revision(head, log, last, row, contents, findings)
                _check_anchors(row, anchors, findings)
                last = row
                result.revisions += 1
        rows.check_names()
        _check_head(head, log, last, anchors, findings)
        result.rows += rows.rows
        result.scores += rows.scores
    if (first := findings.first()) is not None:
        result.tampered.append(first)


def _joined(
    revisions: Iterator[RevisionRow], rows: RowCheck, definition: Definition
) -> Iterator[tuple[int, RevisionRow | None, dict[str, str]]]:
    """Each revision's number, its row in the log, and the hash of its rows in each table that has any."""
    sources = (
        ((row.revision, "log", row) for row in revisions),
        ((revision, "forecasts", content) for revision, content in rows.forecast_contents(definition)),
        ((revision, "outcomes", content) for revision, content in rows.outcome_contents()),
        ((revision, "model_outcomes", content) for revision, content in rows.model_outcome_contents()),
    )
    for revision, group in groupby(heapq.merge(*sources, key=itemgetter(0)), itemgetter(0)):
        found: dict[str, Any] = {source: value for _, source, value in group}
        yield revision, found.pop("log", None), found


def _check_revision(
    head: CompetitionRow,
    log: Log,
    previous: RevisionRow | None,
    row: RevisionRow,
    contents: dict[str, str],
    findings: Findings,
) -> None:
    if row.revision != (due := 0 if previous is None else previous.revision + 1):
        findings.add(due, "It is missing from the log.")
        findings.basis_sound = False
    table = row.kind if row.kind in ("outcomes", "model_outcomes") else "forecasts"
    content, foreign = contents.get(table, ""), contents.keys() - {table}
    try:
        row = row._replace(received_at=moment_of(row.received_at))
        intact = ledger.digest_of(head.id, "" if previous is None else previous.digest, row, content) == row.digest
        if row.revision == 0 and moment_of(head.created_at) != row.received_at:
            findings.add(0, "The competition's created_at is not the time of this revision.")
    except UNREADABLE:
        intact = False
    if foreign or not intact:
        findings.add(row.revision, "Its digest does not match its rows, their names and its entry in the log.")
        findings.basis_sound &= bool(contents) and "outcomes" not in contents
    expected = log.withdrawals.get(row.revision, NEVER)
    if row.withdrawn_by != (None if expected == NEVER else expected):
        stored = NEVER if row.withdrawn_by is None else row.withdrawn_by if type(row.withdrawn_by) is int else -1
        blamed = int(first_affected(np.array(row.revision), np.array(stored), np.array(expected), log.newest))
        detail = (
            f"Revision {row.revision} is marked as withdrawn by {named(stored)}, but {named(expected)} withdrew it."
        )
        findings.add(blamed, detail)


def _check_anchors(row: RevisionRow, anchors: list[Anchor], findings: Findings) -> None:
    if any(anchor.revision == row.revision and anchor.digest != row.digest for anchor in anchors):
        findings.add(row.revision, "Its digest is not the receipt's: it or an earlier revision was rewritten.")


def _check_head(
    head: CompetitionRow, log: Log, last: RevisionRow | None, anchors: list[Anchor], findings: Findings
) -> None:
    """Check the competition's own row, which repeats the log for speed, and the anchors against the log."""
    if not _holds(lambda: Definition.parse(**orjson.loads(head.definition)) == log.definition):
        findings.add(0, "The competition's definition is not the one that this revision gave it.")
    if head.time_type != log.time_type.value:
        findings.add(0, "The competition's time_type is not the one that this revision gave it.")
    if not _holds(lambda: Terms.model_validate_json(head.settings) == log.terms):
        detail = "The competition's settings are not those that this revision gave it."
        findings.add(log.terms_revision, detail, derived=True)
    newest = -1 if last is None else last.revision
    if head.revision != newest:
        claimed = head.revision if type(head.revision) is int else newest
        detail = f"The log ends at revision {newest}, but the competition says {head.revision}."
        findings.add(max(min(claimed, newest) + 1, 0), detail)
        findings.basis_sound = False
    elif last is not None and (head.digest, head.updated_at) != (last.digest, last.received_at):
        findings.add(newest, "The competition's digest or updated_at is not that of this revision.")
    if (promised := max((anchor.revision for anchor in anchors), default=-1)) > newest:
        findings.add(newest + 1, f"The log ends at revision {newest}, but there is a receipt for revision {promised}.")


def _holds(claim: Callable[[], bool]) -> bool:
    try:
        return claim()
    except UNREADABLE:
        return False
