"""`vasomon serve`: runs one service in one process."""

import os
import signal
import socket
from collections.abc import Sequence
from enum import StrEnum
from importlib import import_module

from vasomon.http.listener import listen
from vasomon.observability.logs import configure_logging
from vasomon.observability.probes import serve_probes
from vasomon.settings import Settings, load_settings


class Service(StrEnum):
    INGEST = "ingest"
    DSP = "dsp"
    INFERENCE = "inference"
    NOTIFY = "notify"
    ACCOUNTS = "accounts"
    GATEWAY = "gateway"


HTTP_SERVICES = (Service.INGEST, Service.ACCOUNTS, Service.GATEWAY)


def run_service(service: Service) -> None:
    # A container's first process ignores a signal that has no handler. This handler exits at once, which is
    # safe because the service replaces it before it takes any work.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    settings = load_settings()
    configure_logging(settings, service)
    serve_probes(settings, [service])
    if service in HTTP_SERVICES:
        run_http(settings, [service], listen(settings.host, settings.port, "VASOMON_PORT"))
    else:
        _run_stage(settings, service)


def run_http(
    settings: Settings, services: Sequence[Service], listener: socket.socket, others: Sequence[Settings] = ()
) -> None:
    from vasomon.http.app import create_app, serve_app

    parts = [import_module(f"vasomon_{service}.routes").service for service in services]
    serve_app(create_app(settings, parts, others), listener, services)


def _run_stage(settings: Settings, service: Service) -> None:
    from vasomon.pipeline.jobs import Stage
    from vasomon.pipeline.worker import run_worker

    run_worker(settings, Stage(service), import_module(f"vasomon_{service}.worker").prepare)
