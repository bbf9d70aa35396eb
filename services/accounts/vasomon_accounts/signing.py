"""Access tokens. Only accounts can sign one; the other services get the public key from the database."""

import hashlib
import time
from uuid import UUID

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from vasomon.database import Connection
from vasomon.errors import UserError
from vasomon.settings import MIN_SECRET_LENGTH, Settings
from vasomon.tokens import ALGORITHM, AUDIENCE, Person

MIN_DISTINCT_CHARACTERS = 10


class Signer:
    def __init__(self, settings: Settings) -> None:
        secret = settings.require("signing_secret")
        if len(secret) < MIN_SECRET_LENGTH or len(set(secret)) < MIN_DISTINCT_CHARACTERS:
            raise UserError("VASOMON_SIGNING_SECRET is too weak. Make one with `openssl rand -hex 32`.")
        self._key = Ed25519PrivateKey.from_private_bytes(hashlib.sha256(secret.encode()).digest())
        self._public_key = self._key.public_key().public_bytes_raw()
        self._key_id = hashlib.sha256(self._public_key).hexdigest()[:16]
        self.lifetime_s = settings.access_token_lifetime_s

    def access_token(self, db: Connection, person: Person, sign_in_id: UUID) -> str:
        # Published here rather than at start, so that accounts can start while the database is down.
        db.execute(
            "INSERT INTO signing_keys (id, public_key) VALUES (%s, %s) ON CONFLICT DO NOTHING",
            (self._key_id, self._public_key),
        )
        claims = {
            "sub": str(person.id),
            "role": person.role,
            "sid": str(sign_in_id),
            "aud": AUDIENCE,
            "exp": int(time.time()) + self.lifetime_s,
        }
        return jwt.encode(claims, self._key, ALGORITHM, headers={"kid": self._key_id})
