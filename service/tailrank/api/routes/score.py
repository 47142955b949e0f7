from fastapi import APIRouter, Response

from tailrank.analyses.score import ScoredSample, read_sample, score_sample
from tailrank.api.access import AnyKey
from tailrank.api.bodies import Body
from tailrank.api.models import DefinitionBody, Order, Table, table_reader
from tailrank.api.openapi import takes
from tailrank.api.responses import respond

router = APIRouter(tags=["Without storing"])


class ScoreRequest(DefinitionBody):
    data: Table
    """The functional's components, and `outcome`."""
    order: Order = "enforce"
    """`warn` accepts forecasts that break only an order constraint."""


_EXAMPLE = {
    "functional": {"type": "var_es", "level": 0.025},
    "convention": "pnl",
    "data": {"var": [-2.0, -2.1], "es": [-2.6, -2.7], "outcome": [0.4, -2.5]},
}


@router.post("/v1/score", response_model=ScoredSample, openapi_extra=takes(ScoreRequest, _EXAMPLE))
def score(access: AnyKey, body: Body) -> Response:
    """Score forecasts against their outcomes."""
    request = body.parse(ScoreRequest)
    definition = request.definition(body.limits)
    reader = table_reader(request.data, "data", body.limits)
    reader.ignore("series", "time", "horizon")
    return respond(score_sample(definition, read_sample(definition, reader, request.order)))
