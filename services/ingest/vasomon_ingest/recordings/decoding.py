"""Decompresses and parses the bytes of a request into a `RecordingBody`."""

import json
import re
import zlib

import msgspec

from vasomon.domain.signals import ChannelKind, Posture, Site
from vasomon.http.limits import MAX_RECORDING_BYTES
from vasomon.http.problems import Problem
from vasomon_ingest.recordings.schemas import CHANNEL_LIMITS, RecordingBody

JSON = "application/json"
MSGPACK = "application/msgpack"
_MSGPACK_TYPES = {MSGPACK, "application/x-msgpack", "application/vnd.msgpack"}
_ADVICE_BY_FIELD = {
    "kind": f"Use one of {', '.join(ChannelKind)}.",
    "site": f"Use one of {', '.join(Site)}.",
    "posture": f"Use one of {', '.join(Posture)}.",
    "started_at": "Write it like 2026-01-31T08:30:00Z.",
    "sent_at": "Write it like 2026-01-31T08:30:00Z.",
    "channels": f"Send {CHANNEL_LIMITS}.",
}


def decode_body(body: bytes, content_type: str, content_encoding: str) -> RecordingBody:
    media_type = content_type.partition(";")[0].strip().lower() or JSON
    if media_type != JSON and media_type not in _MSGPACK_TYPES:
        raise Problem(415, f"Send {JSON} or {MSGPACK}.", field="Content-Type")
    body = _decompress(body, content_encoding.strip().lower())
    try:
        return _from_json(body) if media_type == JSON else msgspec.msgpack.decode(body, type=RecordingBody)
    except msgspec.ValidationError as error:
        raise _field_problem(str(error)) from None
    except (msgspec.DecodeError, ValueError, RecursionError, OverflowError) as error:
        raise Problem(400, f"The body is not valid {media_type}: {error}.") from None


def _decompress(body: bytes, encoding: str) -> bytes:
    if encoding in ("", "identity"):
        if body.startswith(b"\x1f\x8b"):
            raise Problem(
                400, "The body is compressed with gzip. Set this header to gzip.", field="Content-Encoding"
            )
        return body
    if encoding not in ("gzip", "x-gzip"):
        raise Problem(
            415,
            "This encoding is not supported. Send the body uncompressed or as gzip.",
            field="Content-Encoding",
        )
    stream = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    try:
        plain = stream.decompress(body, MAX_RECORDING_BYTES + 1)
    except zlib.error as error:
        raise Problem(400, f"The body is not valid gzip: {error}.", field="Content-Encoding") from None
    if len(plain) > MAX_RECORDING_BYTES:
        raise Problem(
            413, f"The decompressed body exceeds {MAX_RECORDING_BYTES} bytes. Send shorter recordings."
        )
    if not stream.eof or stream.unused_data:
        raise Problem(
            400,
            "The body is not one complete gzip stream. Compress it in one piece.",
            field="Content-Encoding",
        )
    return plain


def _from_json(body: bytes) -> RecordingBody:
    try:
        return msgspec.json.decode(body, type=RecordingBody)
    except msgspec.ValidationError:
        raise
    except msgspec.DecodeError:
        # Many encoders write NaN and Infinity, which msgspec refuses as invalid JSON. Python's parser
        # accepts them, so validation can then name the field that holds one.
        return msgspec.convert(json.loads(body), RecordingBody)


def _field_problem(message: str) -> Problem:
    cause, found, path = message.rpartition(" - at `$")
    if not found:
        cause, path = message, ""
    parts = [path.strip(".`")]
    if named := re.match(r"Object (?:missing required|contains unknown) field `(.{1,40})`", cause):
        parts.append(named[1])
    field = ".".join(part for part in parts if part) or "body"
    advice = _ADVICE_BY_FIELD.get(field.rpartition(".")[2], "")
    return Problem(422, f"{cause[:200]}. {advice}".strip(), field=field)
