"""Counts and times requests. The labels come from the routes, so no client can add a series."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vasomon.observability.metrics import REQUEST_SECONDS, REQUESTS
from vasomon.observability.probes import PROBES


class RequestMetrics:
    """Timing ends with the response's headers, so a stream that stays open does not count as slow."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in PROBES:
            return await self._app(scope, receive, send)
        started_s, answered = time.perf_counter(), False

        def record(status: int) -> None:
            nonlocal answered
            answered, operation = True, getattr(scope.get("route"), "name", "unrouted")
            REQUESTS.labels(operation, status).inc()
            REQUEST_SECONDS.labels(operation).observe(time.perf_counter() - started_s)

        async def recording_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                record(message["status"])
            await send(message)

        try:
            return await self._app(scope, receive, recording_send)
        except Exception:
            # The handler that sends the 500 runs outside every middleware, so count that response here.
            if not answered:
                record(500)
            raise
