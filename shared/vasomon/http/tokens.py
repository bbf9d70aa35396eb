"""Finds the person or device that a token belongs to.

Every check reads the database, so a revocation takes effect at once.
"""

import hashlib
import re
import secrets
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple
from uuid import UUID

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from vasomon.db.connections import Connection, fetch_optional, fetch_optional_value

ALGORITHM = "EdDSA"
AUDIENCE = "vasomon"
DEVICE_TOKEN_PREFIX = "vsd_"
WORKING_DEVICES = """
    SELECT devices.id FROM devices JOIN people ON people.id = patient_id
    WHERE revoked_at IS NULL AND removed_at IS NULL
"""


class Role(StrEnum):
    ADMIN = "admin"
    DOCTOR = "doctor"
    PATIENT = "patient"


@dataclass(frozen=True)
class Person:
    id: UUID
    role: Role
    sign_in_id: UUID | None = None


@dataclass(frozen=True)
class Device:
    id: UUID


class _PersonRow(NamedTuple):
    id: UUID
    role: str


def new_secret(prefix: str) -> str:
    return prefix + secrets.token_urlsafe(32)


def secret_hash(secret: str) -> bytes:
    """A fast hash is enough for 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def identify(db: Connection, token: str) -> Person | Device | None:
    return _device(db, token) if token.startswith(DEVICE_TOKEN_PREFIX) else _person(db, token)


def _device(db: Connection, token: str) -> Device | None:
    return fetch_optional(db, Device, f"{WORKING_DEVICES} AND token_hash = %s", (secret_hash(token),))


def _person(db: Connection, token: str) -> Person | None:
    try:
        key = _public_key(db, jwt.get_unverified_header(token).get("kid", ""))
        claims = jwt.decode(token, key, [ALGORITHM], audience=AUDIENCE, options={"require": ["exp", "sid"]})
    except jwt.InvalidTokenError:
        return None
    row = fetch_optional(
        db,
        _PersonRow,
        "SELECT people.id, role FROM sign_ins JOIN people ON people.id = person_id"
        " WHERE sign_ins.id = %s AND revoked_at IS NULL AND removed_at IS NULL",
        (claims["sid"],),
    )
    return Person(row.id, Role(row.role), UUID(claims["sid"])) if row else None


def _public_key(db: Connection, key_id: str) -> Ed25519PublicKey:
    query = "SELECT public_key FROM signing_keys WHERE id = %s AND retired_at IS NULL"
    key = fetch_optional_value(db, bytes, query, (key_id,)) if re.fullmatch("[0-9a-f]{16}", key_id) else None
    if key is None:
        raise jwt.InvalidTokenError("unknown signing key")
    return Ed25519PublicKey.from_public_bytes(key)
