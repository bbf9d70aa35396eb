"""Decodes the stored samples and features of some recordings, with whichever Vasomon it imports."""

import dataclasses
import hashlib
import json
import os
import sys
from importlib import import_module
from pathlib import Path

import msgspec
import numpy as np
import psycopg

import vasomon

_DECODERS = {"samples": ("channels", "unpack_channels"), "features": ("windows", "unpack_features")}


def find_function(name):
    """The decoders are internal, so each version may keep them in another module."""
    package = Path(vasomon.__file__).parent
    (path,) = (path for path in package.rglob("*.py") if f"\ndef {name}(" in path.read_text())
    return getattr(import_module(".".join(path.relative_to(package.parent).with_suffix("").parts)), name)


def as_json(value):
    """Fields that hold their default are included, because a changed default changes what a row means."""
    if isinstance(value, msgspec.Struct):
        return as_json(msgspec.structs.asdict(value))
    if dataclasses.is_dataclass(value):
        return {field.name: as_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    if isinstance(value, np.ndarray | bytes):
        return hashlib.sha256(value).hexdigest()
    # NaN would not equal itself.
    return "NaN" if value != value else value


if __name__ == "__main__":
    recording_ids, decoded = json.load(sys.stdin), {}
    with psycopg.connect(os.environ["VASOMON_DATABASE_URL"]) as db:
        for table, (column, function) in _DECODERS.items():
            decode = find_function(function)
            query = f"SELECT recording_id::text, {column} FROM {table} WHERE recording_id = ANY(%s::uuid[])"
            decoded[table] = {key: as_json(decode(row)) for key, row in db.execute(query, (recording_ids,))}
    json.dump(decoded, sys.stdout)
