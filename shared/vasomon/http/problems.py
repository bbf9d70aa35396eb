"""Errors as RFC 9457 problem details, or under /fhir as an OperationOutcome."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import psycopg
import structlog
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from vasomon.http.fhir_errors import FHIR_MEDIA_TYPE, is_fhir, operation_outcome

MEDIA_TYPE = "application/problem+json"
MAX_DETAIL_LENGTH = 600

log = structlog.get_logger()


class ProblemDetails(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What went wrong and how to correct it")
    field: str | None = Field(None, description="The part of the request that is at fault")
    error: str | None = Field(None, description="The OAuth2 error code, on the token route")
    advice: str | None = Field(
        None, description="Show this prominently: the refused reading may be an emergency"
    )


class Problem(Exception):
    def __init__(
        self,
        status: int,
        detail: str,
        *,
        field: str | None = None,
        error: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        text = f"{field}: {detail}" if field else detail
        # The text may quote the request, which can be huge or hold half a surrogate pair.
        text = text[:MAX_DETAIL_LENGTH].encode(errors="replace").decode()
        title = HTTPStatus(status).phrase
        self.details = ProblemDetails(title=title, status=status, detail=text, field=field, error=error)
        self.headers = headers

    def add_advice(self, advice: str) -> None:
        """The advice also ends `detail`, for clients that show nothing else."""
        self.details.advice = advice
        self.details.detail += f" {advice}"

    def response(self) -> Response:
        return _ProblemResponse(self)


class _ProblemResponse(Response):
    """Chooses its format by the request's path when it is sent, which also covers errors from middleware."""

    def __init__(self, problem: Problem) -> None:
        details = problem.details
        super().__init__(
            details.model_dump_json(exclude_none=True), details.status, problem.headers, MEDIA_TYPE
        )
        self._problem = problem

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not is_fhir(scope["path"]):
            return await super().__call__(scope, receive, send)
        outcome = operation_outcome(self.status_code, self._problem.details.detail)
        response = JSONResponse(outcome, self.status_code, self._problem.headers, FHIR_MEDIA_TYPE)
        return await response(scope, receive, send)


_DOCUMENTED = {"content": {MEDIA_TYPE: {"schema": ProblemDetails.model_json_schema()}}}
PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request is at fault", **_DOCUMENTED},
    "5XX": {"description": "The service is at fault: try again", **_DOCUMENTED},
}


def install_problem_handlers(app: FastAPI) -> None:
    for kind in (Problem, RequestValidationError, HTTPException, psycopg.Error, Exception):
        app.add_exception_handler(kind, _handle)


async def _handle(_: Request, error: Exception) -> Response:
    return as_problem(error).response()


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        where = first["loc"][1:] or first["loc"]
        field = ".".join(map(str, where)).encode(errors="replace").decode()[:100]
        return Problem(422, f"{first['msg'].removeprefix('Value error, ')}.", field=field)
    if isinstance(error, HTTPException):
        return Problem(error.status_code, str(error.detail), headers=error.headers)
    if isinstance(error, psycopg.OperationalError | psycopg.errors.ReadOnlySqlTransaction):
        log.warning("database unavailable", error=str(error))
        return Problem(
            503, "The database is unavailable. Send the request again.", headers={"Retry-After": "2"}
        )
    if isinstance(error, psycopg.errors.ForeignKeyViolation):
        return Problem(404, "The request refers to something that has just been erased.")
    log.error("request failed", exc_info=error)
    return Problem(500, "The service failed. Its log has the cause.")
