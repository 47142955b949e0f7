"""Adding a note to the register of exceptions."""

from collections.abc import Iterator

from pydantic import Field

from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.history import Counts
from tailrank.competitions.model.notes import Action, ExceptionKey, Note, cause_of, in_force, read_notes, status_of
from tailrank.competitions.writing.ledger import Change
from tailrank.competitions.writing.receipts import Receipt, Write, conclude
from tailrank.core.backtests.desk_days import Basis
from tailrank.core.backtests.rule_books import RULE_BOOKS, Cause
from tailrank.core.errors import Notice, TailrankError
from tailrank.ingest.validation import StrictModel
from tailrank.refusals import Conflict
from tailrank.store.session import Session, Span


class NoteRequest(StrictModel):
    action: Action
    """`disregard` asks for relief, which counts once another organiser has sent `approve`."""
    cause: Cause | None = None
    text: str = Field("", max_length=10_000)


def add_note(session: Session, write: Write, key: ExceptionKey, basis: list[Basis], request: NoteRequest) -> Receipt:
    """Record a note on an exception that has this basis, if its status allows the action."""
    competition, span = write.lock(session), Span(key.time, key.time)
    earlier = read_notes(session, competition.number, key.forecaster, span, competition.revision).get(key, [])
    notes = in_force(earlier, basis)
    _check_text(request, notes)
    _check_turn(write, request, notes)
    time = competition.time_type.show(key.time)
    about = {"exception": key.id, "series": key.series, "horizon": key.horizon, "time": time, "level": key.level}
    detail = about | request.model_dump() | {"basis": basis}
    change = Change("note", Counts(accepted=1), span, forecaster=key.forecaster, detail=detail)
    return conclude(session, competition, write, change, list(_advice(competition, request, notes)))


def _check_text(request: NoteRequest, notes: list[Note]) -> None:
    if odd := next((char for char in request.text if _is_unprintable(char)), None):
        raise TailrankError("invalid_request", f"The text holds the character {odd!a}.", pointer="#/text")
    has_reason = request.cause is not None or request.text.strip()
    is_explained = any(note.action == "explain" for note in notes)
    if not has_reason and (request.action == "explain" or (request.action == "disregard" and not is_explained)):
        detail = f"To {request.action} an exception, give a 'cause' or a 'text'."
        raise TailrankError("invalid_request", detail, pointer="#/text")


def _is_unprintable(char: str) -> bool:
    return (char < " " and char not in "\t\n\r") or "\ud800" <= char <= "\udfff"


def _check_turn(write: Write, request: NoteRequest, notes: list[Note]) -> None:
    status = status_of(notes)
    if request.action == "approve":
        asked_by = next(((note.key_id, note.author) for note in notes if note.action == "disregard"), (None, None))
        write.caller.require_approver(*asked_by)
        if status != "disregard_requested":
            raise Conflict("wrong_status", f"There is no request to approve: the exception is {status}.")
    elif request.action == "disregard" and status in ("disregard_requested", "disregarded"):
        raise Conflict("wrong_status", f"The exception is {status} already. Reopen it to ask anew.")


def _advice(competition: Competition, request: NoteRequest, notes: list[Note]) -> Iterator[Notice]:
    book = RULE_BOOKS[competition.terms.rule_book]
    cause = (request.cause if request.action == "disregard" else None) or cause_of(notes)
    if request.action in ("disregard", "approve") and book.grounds is not None and cause not in book.grounds:
        detail = f"{book.name} names no relief for the cause {cause or 'none'}. It offers: {book.articles['Relief']}"
        yield Notice("relief_grounds", detail)
