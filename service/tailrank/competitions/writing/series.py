"""Gives the series of a write their ids."""

from tailrank.auth.sight import Sight
from tailrank.competitions.model.competition import Competition
from tailrank.competitions.writing.receipts import Write
from tailrank.core.errors import Notice
from tailrank.ingest.names import look_alikes
from tailrank.refusals import TooLarge
from tailrank.store import presence, streams
from tailrank.store.session import Session


def ensure_series(
    session: Session, competition: Competition, write: Write, names: list[str]
) -> tuple[dict[str, int], list[Notice]]:
    """Ids by name, and a warning if a new name may be a slip for another."""
    number = competition.number
    ids = streams.find_series(session, number, names, in_use_at=competition.revision)
    if not (new := sorted(set(names) - ids.keys())):
        return ids, []
    sight = Sight(write.caller, competition, write.arrived_at)
    known = streams.find_series(session, number, sight.among(()) or None, in_use_at=competition.revision)
    if sight.is_limited:
        # A name that only a rival's hidden forecasts have is a secret too.
        public = {row.name for row in presence.latest_outcomes(session, list(known.values()))}
        known = {name: known[name] for name in public} | ids
    ids |= streams.add_series(session, number, new, competition.revision + 1)
    if write.most_new_series is not None and not write.caller.organises(competition.id):
        _check_allowance(session, competition, write, write.most_new_series)
    return ids, look_alikes(new, known, "series")


def _check_allowance(session: Session, competition: Competition, write: Write, most: int) -> None:
    if (
        competition.terms.series is None
        and (added := streams.added_by(session, competition.number, write.caller.key_id)) > most
    ):
        detail = (
            f"This key would have brought in {added:,} series that have no outcome; the limit is {most:,} "
            "(TAILRANK_MAX_NEW_SERIES). Check the names, or ask the organiser to list the competition's 'series'."
        )
        raise TooLarge("too_many_series", detail)
