"""Whether a score rewards the true value."""

from tailrank.core.consistency.judgement import Consistency, judge_consistency
from tailrank.ingest.requests import DefinitionBody
from tailrank.settings import Limits


class ConsistencyRequest(DefinitionBody):
    """A definition to judge.

    The score may be one that a competition would refuse: also absolute, squared or absolute_percentage.
    """


def consistency(request: ConsistencyRequest, limits: Limits) -> Consistency:
    """The verdict on a score, with a case that it gets wrong if it is not consistent."""
    request.check_levels(limits)
    return judge_consistency(request.functional, request.score, request.convention)
