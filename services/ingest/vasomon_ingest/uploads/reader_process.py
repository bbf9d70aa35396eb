"""Starts the process that reads an upload, so that a bad file cannot stall or crash the server itself."""

import asyncio
import os
import sys
from asyncio.subprocess import DEVNULL, PIPE
from contextlib import suppress

import msgspec
import structlog

from vasomon.http.problems import Problem
from vasomon.settings import ENV_PREFIX
from vasomon_ingest.uploads.reader_protocol import FileSummary, ReadFailure, ReadRequest

TIME_LIMIT_S = 600.0
_SECRET_PREFIXES = (ENV_PREFIX, "PG", "REDIS_")
_OUTCOME: msgspec.json.Decoder[FileSummary | ReadFailure] = msgspec.json.Decoder(FileSummary | ReadFailure)

log = structlog.get_logger()


async def read_in_child(request: ReadRequest, time_limit_s: float = TIME_LIMIT_S) -> FileSummary:
    try:
        status, answer = await asyncio.wait_for(_run(request), time_limit_s)
    except TimeoutError:
        raise Problem(
            413, f"The file takes over {time_limit_s:g} s to read. Split it.", field="files"
        ) from None
    if status:
        log.error("the reader of an upload died", status=status)
        raise Problem(500, "The process that reads the file crashed, and nothing was stored. Send it again.")
    outcome = _OUTCOME.decode(answer)
    if isinstance(outcome, FileSummary):
        return outcome
    if outcome.crash:
        log.error("the reader of an upload failed", error=outcome.crash)
    raise Problem(outcome.status, outcome.detail, field=outcome.field)


async def _run(request: ReadRequest) -> tuple[int, bytes]:
    env = {name: value for name, value in os.environ.items() if not name.startswith(_SECRET_PREFIXES)}
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "vasomon_ingest.uploads"),
        stdin=PIPE,
        stdout=PIPE,
        # Warnings from libraries can quote the file, so they must not reach the log.
        stderr=DEVNULL,
        env=env | {"TMPDIR": request.folder, "OPENBLAS_NUM_THREADS": "1"},
    )
    assert child.stdin
    assert child.stdout
    try:
        child.stdin.write(msgspec.json.encode(request) + b"\n")
        answer = await child.stdout.read()
        return await child.wait(), answer
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        child.stdin.close()
        await child.wait()
