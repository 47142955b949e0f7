from typing import Annotated

from fastapi import APIRouter, Path, Response

from tailrank.api.access import AnyKey
from tailrank.api.analysing import board_of, job_response
from tailrank.api.transactions import writes
from tailrank.jobs.board import Job

router = APIRouter(tags=["Jobs"])

JobId = Annotated[str, Path(alias="id")]


@router.get("/v1/jobs/{id}", response_model=Job)
def get_job(access: AnyKey, job_id: JobId) -> Response:
    """An analysis that was sent with `Prefer: respond-async`. Only its own key and an admin can see it."""
    return job_response(board_of(access.request).read(access.caller, job_id))


@router.delete("/v1/jobs/{id}", response_model=Job)
@writes()
def cancel_job(access: AnyKey, job_id: JobId) -> Response:
    """An open job fails with the code `cancelled`. A finished one stays as it is."""
    return job_response(board_of(access.request).cancel(access.caller, job_id))
