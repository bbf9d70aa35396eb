"""Builds and serves an app from one service's routes, or from all three."""

import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Annotated

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, Request

from vasomon import __version__
from vasomon.database import Database
from vasomon.http.limits import BodyLimit
from vasomon.http.problems import PROBLEM_RESPONSES, install_problem_handlers
from vasomon.settings import Settings

GRACEFUL_SHUTDOWN_S = 10

# Puts what its routes need on `app.state`, and returns them.
HttpService = Callable[[FastAPI, Settings], APIRouter]


async def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


AppDatabase = Annotated[Database, Depends(_database)]
AppSettings = Annotated[Settings, Depends(_settings)]

_probes = APIRouter(include_in_schema=False)


@_probes.get("/healthz")
async def alive() -> dict[str, str]:
    return {"status": "ok"}


@_probes.get("/readyz")
def ready(database: AppDatabase) -> dict[str, str]:
    """Redis is left out on purpose: recordings are accepted without it."""
    with database.transaction() as db:
        db.execute("SELECT FROM pending LIMIT 0")
    return {"status": "ok"}


def create_app(settings: Settings, services: Sequence[HttpService]) -> FastAPI:
    """Raises `UserError` at once for a bad setting, rather than from inside the server."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        app.state.database.close()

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
    )
    app.state.settings = settings
    app.add_middleware(BodyLimit)
    install_problem_handlers(app)
    app.include_router(_probes)
    app.state.database = Database(settings)
    for service in services:
        app.include_router(service(app, settings))
    return app


def serve_app(app: FastAPI, listener: socket.socket) -> None:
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
    server = uvicorn.Server(config)
    server.run([listener])
    if not server.started:
        raise SystemExit(1)
