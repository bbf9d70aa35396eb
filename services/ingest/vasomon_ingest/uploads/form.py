"""Receives the multipart body of `POST /v1/uploads`."""

import asyncio
import re
import shutil
from collections.abc import AsyncGenerator
from pathlib import Path

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from vasomon.http.problems import Problem
from vasomon_ingest.recordings.schemas import MAX_CHANNELS
from vasomon_ingest.uploads.schemas import MAX_FILES, MEDIA_TYPE, Options

_MAX_FIELD_BYTES = 1024
_MAX_NAME_BYTES = 200
_STALLED_S = 60.0
_MAX_TRANSFER_S = 3600.0


async def receive_form(request: Request, folder: Path) -> Options:
    """Saves the files in a new folder, and returns the other fields."""
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != MEDIA_TYPE:
        raise Problem(415, f"Send {MEDIA_TYPE}, with the file in a part named files.", field="Content-Type")
    parser = _Parser(
        request.headers,
        _chunks(request),
        max_files=MAX_FILES,
        max_fields=2 * MAX_CHANNELS,
        max_part_size=_MAX_FIELD_BYTES,
    )
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise Problem(400, error.message, field="body") from None
    try:
        if not parser.complete:
            raise Problem(
                400, "The body ends before its last multipart boundary. Send it again.", field="body"
            )
        options = _options(form)
        await run_in_threadpool(_save, form.getlist("files"), folder)
        return options
    finally:
        await form.close()


class _Parser(MultiPartParser):
    """Records whether the last boundary arrived. Starlette's parser accepts a body that was cut short."""

    spool_max_size = 64 * 1024
    complete = False

    def on_end(self) -> None:
        self.complete = True


async def _chunks(request: Request) -> AsyncGenerator[bytes, None]:
    """Applies time limits, so that a stalled or slow sender cannot hold an upload slot forever."""
    stream, clock = request.stream(), asyncio.get_running_loop().time
    deadline = clock() + _MAX_TRANSFER_S
    try:
        while chunk := await asyncio.wait_for(anext(stream, b""), min(_STALLED_S, deadline - clock())):
            yield chunk
    except ClientDisconnect:
        raise Problem(400, "The connection closed before the body was complete. Send it again.") from None
    except TimeoutError:
        limits = f"within {_MAX_TRANSFER_S:g} s, with no pause over {_STALLED_S:g} s"
        raise Problem(408, f"The body must arrive {limits}. Send it again.") from None


def _options(form: FormData) -> Options:
    fields: dict[str, object] = {}
    for name in form.keys() - {"files"}:
        # A browser sends the fields that were left blank.
        values = [value for value in form.getlist(name) if value != ""]
        if any(isinstance(value, UploadFile) for value in values):
            raise Problem(
                422, "This field cannot hold a file. Send files in parts named files.", field=name[:100]
            )
        if name != "channel" and len(values) > 1:
            raise Problem(422, "This field is repeated. Give it once.", field=name[:100])
        if values:
            fields[name] = values if name == "channel" else values[0]
    try:
        return Options.model_validate(fields)
    except ValidationError as error:
        faults = [{**fault, "loc": ("body", fault["loc"][0])} for fault in error.errors()]
        raise RequestValidationError(faults) from None


def _save(parts: list[UploadFile | str], folder: Path) -> None:
    files = [part for part in parts if isinstance(part, UploadFile) and part.filename]
    if not files or len(files) < len(parts):
        raise Problem(422, "Attach the file itself, with its name: curl -F files=@ecg.csv.", field="files")
    folder.mkdir()
    for part in files:
        path = folder / _safe_name(part.filename or "")
        if path.exists():
            raise Problem(422, f"Two files are called {path.name}. Send each once.", field="files")
        with path.open("xb") as saved, part.file:
            shutil.copyfileobj(part.file, saved)


def _safe_name(given: str) -> str:
    """Removes the path and unsafe characters, and keeps the rest of the name.

    The name matters: a WFDB header lists its files by name, and a name such as BVP.csv gives the kind.
    """
    name = re.sub(r"[^\w. -]", "_", re.split(r"[/\\]", given)[-1])
    return name.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore").strip(". ") or "file"
