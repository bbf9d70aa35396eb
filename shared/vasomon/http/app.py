"""Builds and serves an app from the routes of one HTTP service, or of all three."""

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

# A service puts what its routes need on `app.state`, and returns the routes.
HttpService = Callable[[FastAPI, Settings], APIRouter]


def _package(function: object) -> str:
    return function.__module__.partition(".")[0]


def _settings_and_database(request: Request) -> tuple[Settings, Database]:
    """When several services share a process, each route gets the settings and the pool of its own service."""
    state = request.app.state
    own: tuple[Settings, Database] | None = state.by_package.get(_package(request.scope["endpoint"]))
    return own or (state.settings, state.database)


async def _database(request: Request) -> Database:
    return _settings_and_database(request)[1]


async def _settings(request: Request) -> Settings:
    return _settings_and_database(request)[0]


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
    """Raises `UserError` for a bad setting here, before the server starts.

    `others` holds the settings of each service after the first. Each of those services then has its own pool.
    """

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        app.state.database.close()
        for _, database in app.state.by_package.values():
            database.close()

    app = FastAPI(
        title="Vasomon",
        version=__version__,
        description="Remote cardiovascular monitoring. Not a certified medical device.",
        lifespan=lifespan,
        responses=PROBLEM_RESPONSES,
        generate_unique_id_function=lambda route: route.name,
        # The gateway serves one OpenAPI document, and its page, for all three services.
        openapi_url=None,
        redirect_slashes=False,
        # OpenTelemetry would export paths, which hold patients' ids, and checking for it slows every request.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.settings = settings
    app.add_middleware(BodyLimit)
    app.add_middleware(RequestMetrics)
    install_problem_handlers(app)
    app.include_router(_probes)
    app.state.database = Database(settings)
    app.state.by_package = {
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
        # Responses hold health data or secrets, which no cache should keep.
        headers=[("Cache-Control", "no-store"), ("X-Content-Type-Options", "nosniff")],
        # This is longer than a device's 30 s between recordings, and than a proxy's usual 60 s idle timeout.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=GRACEFUL_SHUTDOWN_S,
    )
    server = _ProbedServer(config, app.state.database, services)
    server.run([listener])
    if not server.started:
        raise SystemExit(1)
