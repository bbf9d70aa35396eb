"""Writes our own logs and those of our libraries to standard error, one JSON object a line."""

import logging
import sys
import threading

import structlog

from vasomon.settings import Settings


def configure_logging(settings: Settings, service: str) -> None:
    def add_service(_: object, __: str, event: structlog.typing.EventDict) -> structlog.typing.EventDict:
        return {"service": service, **event}

    enrich: list[structlog.typing.Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        # Trace-backs are plain text, without local variables, which could hold samples and tokens.
        structlog.processors.format_exc_info,
        add_service,
    ]
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *enrich,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=enrich,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.JSONRenderer(default=str),
            ],
        )
    )
    logging.basicConfig(handlers=[handler], level=settings.log_level.upper(), force=True)
    logging.captureWarnings(True)
    _capture_uncaught_errors()
    # These would add lines for every message and request, or pages for every compiled function.
    for name in ("celery", "kombu", "httpx", "numba", "psycopg.pool"):
        logging.getLogger(name).setLevel(logging.WARNING)


def _capture_uncaught_errors() -> None:
    """Python would print these as plain text, over many lines."""
    log = structlog.get_logger()
    sys.excepthook = lambda _, error, __: log.critical("process failed", exc_info=error)
    threading.excepthook = lambda failure: log.critical("thread failed", exc_info=failure.exc_value)
    sys.unraisablehook = lambda failure: log.warning("error ignored", exc_info=failure.exc_value)
