"""Limits the size of every request body before anything parses it."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vasomon.http.problems import Problem

DEFAULT_MAX_BODY_BYTES = 64 * 1024
MAX_RECORDING_BYTES = 8 * 1024 * 1024
MAX_UPLOAD_BYTES = 512 * 1024 * 1024
_LARGER_BODIES = {"/v1/recordings": MAX_RECORDING_BYTES, "/v1/uploads": MAX_UPLOAD_BYTES}
# This route calls `refusal_by_declared_length` itself, so that it can note which device was refused.
_CHECKS_DECLARED_LENGTH = "/v1/recordings"


def refusal_by_declared_length(scope: Scope) -> Problem | None:
    limit, declared = _limit_bytes(scope), Headers(scope=scope).get("content-length", "")
    return Problem(413, _detail(limit)) if declared.isdecimal() and int(declared) > limit else None


def _limit_bytes(scope: Scope) -> int:
    return _LARGER_BODIES.get(scope["path"], DEFAULT_MAX_BODY_BYTES)


def _detail(limit_bytes: int) -> str:
    return f"The body is larger than the limit of {limit_bytes} bytes."


class BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if scope["path"] != _CHECKS_DECLARED_LENGTH and (refusal := refusal_by_declared_length(scope)):
            return await refusal.response()(scope, receive, send)
        limit, received = _limit_bytes(scope), 0

        async def counting_receive() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                # FastAPI turns any other exception that arises while it reads a body into a 400.
                raise HTTPException(413, _detail(limit))
            return message

        return await self._app(scope, counting_receive, send)
