"""The lines of an export. Each is a JSON object with a `type` and the columns of one row."""

from collections.abc import Mapping

import msgspec

from vasomon.db.store.samples import unpack_channels
from vasomon_gateway.recordings.waveforms.schemas import channel_with_samples

MEDIA_TYPE = "application/x-ndjson"
LAST_LINE = b'{"type":"end"}\n'


def line_of(row_type: str, row: Mapping[str, object]) -> bytes:
    item = {"type": row_type, **row}
    if row_type == "recording" and isinstance(packed := row["channels"], bytes):
        item["channels"] = [channel_with_samples(channel) for channel in unpack_channels(packed)]
    return msgspec.json.encode(item) + b"\n"
