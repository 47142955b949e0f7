"""A view of a competition that a server holds, for tests that look inside a read."""

from tailrank.auth.callers import OPERATOR
from tailrank.competitions.model.competition import find
from tailrank.competitions.reading.selection import Selection
from tailrank.competitions.reading.views import open_view


def view_of(service, contest, caller=OPERATOR):
    with service.database.reading() as session:
        return open_view(service, find(session, contest.id), caller, Selection())
