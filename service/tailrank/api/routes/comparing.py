"""The comparison of the models in a file, of which nothing is stored."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from tailrank.analyses import compare as comparing
from tailrank.analyses.compare import CompareQuery, FileComparison
from tailrank.api.access import AnyKey
from tailrank.api.bodies import Body
from tailrank.api.forms import MULTIPART, read_form
from tailrank.api.responses import respond
from tailrank.api.uploads import FILE_TYPES
from tailrank.core.errors import TailrankError, shown

router = APIRouter()

_FILE = {"type": "string", "format": "binary"}
_EXAMPLE = "Date,P&L,A VaR 99%,B VaR 99%\n2024-03-11,400,1000,1600\n2024-03-12,-1500,1000,1600\n"
_CONTENT = {media_type: {"schema": _FILE} for media_type in FILE_TYPES} | {
    "text/csv": {"schema": _FILE, "example": _EXAMPLE},
    MULTIPART: {"schema": {"type": "object", "properties": {"file": {"type": "array", "items": _FILE}}}},
}


@router.post(
    "/v1/compare",
    response_model=FileComparison,
    tags=["Without storing"],
    openapi_extra={"requestBody": {"required": True, "content": _CONTENT}},
)
def compare(access: AnyKey, body: Body, query: Annotated[CompareQuery, Query()]) -> Response:
    """Rank and backtest the models in a file. The files of a form are joined by series and time."""
    form = read_form(access.request, body)
    for name, _ in form.fields:
        detail = f"The form's part {shown(name)} is no file. Parameters go in the query."
        raise TailrankError("invalid_request", detail, parameter=name[:100] or "?")
    return respond(comparing.compare(form.files, query, body.limits).answer)
