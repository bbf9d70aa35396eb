"""Builds and serves an app from one service's routes, or from all three."""

import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from types import FrameType
from typing import Annotated

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.responses import JSONResponse

from vasomon import __version__
from vasomon.db.connections import Database
from vasomon.http.limits import BodyLimit
from vasomon.http.problems import PROBLEM_RESPONSES, install_problem_handlers
from vasomon.http.request_metrics import RequestMetrics
from vasomon.observability import liveness, probes, readiness
from vasomon.settings import Settings

GRACEFUL_SHUTDOWN_S = 10

# Puts what its routes need on `app.state`, and returns them.
HttpService = Callable[[FastAPI, Settings], APIRouter]


def _package(function: object) -> str:
    return function.__module__.partition(".")[0]


def _backing(request: Request) -> tuple[Settings, Database]:
    """Where services share a process, a route gets the settings and the pool of the one it belongs to."""
    state = request.app.state
    own: tuple[Settings, Database] | None = state.backings.get(_package(request.scope["endpoint"]))
    return own or (state.settings, state.database)


async def _database(request: Request) -> Database:
    return _backing(request)[1]


async def _settings(request: Request) -> Settings:
    return _backing(request)[0]


AppDatabase = Annotated[Database, Depends(_database)]
AppSettings = Annotated[Settings, Depends(_settings)]

_probes = APIRouter(include_in_schema=False)


@_probes.get("/healthz")
@_probes.get("/readyz")
async def probe(request: Request) -> JSONResponse:
    status, body = probes.answer(request.scope["path"])
    return JSONResponse(body, status)


def create_app(
    settings: Settings, services: Sequence[HttpService], others: Sequence[Settings] = ()
) -> FastAPI:
    """Raises `UserError` at once for a bad setting, rather than from inside the server.

    With `others`, each service after the first has settings and a pool of its own.
    """

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        app.state.database.close()
        for _, database in app.state.backings.values():
            database.close()

    app = FastAPI(
        title="Vasomon",
        version=__version__,
        description="Remote cardiovascular monitoring. Not a certified medical device.",
        lifespan=lifespan,
        responses=PROBLEM_RESPONSES,
        generate_unique_id_function=lambda route: route.name,
        # The gateway serves one document for all three services, and its page.
        openapi_url=None,
        redirect_slashes=False,
        # OpenTelemetry would export paths, which name patients, and looking for it costs every request.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.settings = settings
    app.add_middleware(BodyLimit)
    app.add_middleware(RequestMetrics)
    install_problem_handlers(app)
    app.include_router(_probes)
    app.state.database = Database(settings)
    app.state.backings = {
        _package(service): (own, Database(own)) for service, own in zip(services[1:], others, strict=False)
    }
    for service in services:
        app.include_router(service(app, settings))
    return app


class _ProbedServer(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, database: Database, services: Sequence[str]) -> None:
        super().__init__(config)
        self._database, self._services = database, services

    async def main_loop(self) -> None:
        readiness.started(self._database, self._services)
        await super().main_loop()

    async def on_tick(self, counter: int) -> bool:
        liveness.beat()
        return await super().on_tick(counter)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        readiness.stopping()
        super().handle_exit(sig, frame)


def serve_app(app: FastAPI, listener: socket.socket, services: Sequence[str]) -> None:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        forwarded_allow_ips=app.state.settings.trusted_proxies,
        # Answers hold health data or secrets, which no cache should keep.
        headers=[("Cache-Control", "no-store"), ("X-Content-Type-Options", "nosniff")],
        # Longer than a device's 30 s between recordings, and than a proxy's usual 60 s of idling.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=GRACEFUL_SHUTDOWN_S,
    )
    server = _ProbedServer(config, app.state.database, services)
    server.run([listener])
    if not server.started:
        raise SystemExit(1)
