"""Open registration: anyone may take a name that is free, and gets the key for it."""

import secrets
from datetime import UTC, datetime

from tailrank.auth.callers import Caller, hash_key
from tailrank.auth.keys import Key, NewKey, secret_from
from tailrank.auth.rights import new_id
from tailrank.competitions.model import competition as competitions
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.model.holdout import is_revealed
from tailrank.core.errors import shown
from tailrank.ingest.names import look_alikes, require_name
from tailrank.refusals import Conflict, Forbidden
from tailrank.settings import Limits
from tailrank.store import keys, presence
from tailrank.store.session import Session


def open_competition(session: Session, caller: Caller, competition_id: str) -> Competition:
    """The competition, if it takes registrations. Otherwise one that the caller may not read looks like none."""
    competition = competitions.find(session, competition_id)
    if competition is None or not (competition.terms.registration == "open" or caller.may_read(competition)):
        raise competitions.unknown_competition(competition_id)
    if not takes_registrations(competition):
        raise Forbidden("registration_closed", "This competition takes no registrations. Ask its organiser for a key.")
    return competition


def is_over(competition: Competition) -> bool:
    terms = competition.terms
    return terms.archived or (terms.holdout is not None and is_revealed(terms.holdout, datetime.now(UTC)))


def takes_registrations(competition: Competition) -> bool:
    return competition.terms.registration == "open" and not is_over(competition)


def register(session: Session, competition_id: str, forecaster: str, limits: Limits) -> NewKey:
    """A new team's key. A name is taken once it has had a key or a submission, and so are those that look like it."""
    competition = competitions.lock(session, competition_id)
    require_name(forecaster, "forecaster", limits, pointer="#/forecaster")
    terms, submitted = competition.terms, presence.forecasters_at(session, competition.number, competition.revision)
    taken = {*submitted, *keys.forecasters(session, competition.id), *(terms.disqualified or ()), terms.baseline or ""}
    if forecaster in taken or look_alikes([forecaster], taken, "forecaster"):
        detail = f"The name {shown(forecaster)}, or one that looks like it, is taken. Choose another."
        raise Conflict("forecaster_exists", detail, pointer="#/forecaster")
    secret = secret_from(secrets.token_bytes(32))
    row = keys.KeyRow(new_id(), hash_key(secret), "forecaster", competition.id, forecaster, datetime.now(UTC))
    keys.insert(session, row)
    return NewKey(**vars(Key.of(row)), key=secret)
