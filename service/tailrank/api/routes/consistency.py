from fastapi import APIRouter, Response

from tailrank.api.access import AnyKey
from tailrank.api.bodies import Body
from tailrank.api.models import DefinitionBody
from tailrank.api.openapi import takes
from tailrank.api.responses import respond
from tailrank.core.consistency.judgement import Consistency, judge_consistency

router = APIRouter(tags=["Analyses"])


class ConsistencyRequest(DefinitionBody):
    """The score may be one that a competition would refuse: also absolute, squared or absolute_percentage."""


_EXAMPLE = {
    "functional": {"type": "var_es", "level": 0.025},
    "score": {"type": "piecewise", "psi": [[-6, -1], [0, 1]]},
    "convention": "pnl",
}


@router.post("/v1/consistency", response_model=Consistency, openapi_extra=takes(ConsistencyRequest, _EXAMPLE))
def consistency(access: AnyKey, body: Body) -> Response:
    """Tell whether a score rewards the true value, and show a case that it gets wrong if not."""
    request = body.parse(ConsistencyRequest)
    request.check_levels(body.limits)
    return respond(judge_consistency(request.functional, request.score, request.convention))
