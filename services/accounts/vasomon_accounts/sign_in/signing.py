"""Signs access tokens and encrypts TOTP secrets. Only the accounts service has the secret for this."""

import base64
import hashlib
import time
from typing import Annotated

import jwt
from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from fastapi import Depends, Request

from vasomon.db.connections import Connection
from vasomon.errors import UserError
from vasomon.http.tokens import ALGORITHM, AUDIENCE, Person
from vasomon.settings import MIN_SECRET_LENGTH, Settings

MIN_DISTINCT_CHARACTERS = 10


class Signer:
    """The other services check a token's signature with the public key, which they read from the database."""

    def __init__(self, settings: Settings) -> None:
        secret = settings.require("signing_secret")
        if len(secret) < MIN_SECRET_LENGTH or len(set(secret)) < MIN_DISTINCT_CHARACTERS:
            raise UserError("VASOMON_SIGNING_SECRET is too weak. Make one with `openssl rand -hex 32`.")
        self._key = Ed25519PrivateKey.from_private_bytes(hashlib.sha256(secret.encode()).digest())
        self._public_key = self._key.public_key().public_bytes_raw()
        self.key_id = hashlib.sha256(self._public_key).hexdigest()[:16]
        self.lifetime_s = settings.access_token_lifetime_s
        previous = (
            [settings.previous_signing_secret.get_secret_value()] if settings.previous_signing_secret else []
        )
        self._ciphers = MultiFernet([_cipher_for(text) for text in (secret, *previous)])

    def access_token(self, db: Connection, person: Person) -> str:
        # The public key is stored here, not at start-up, so that the service can start without the database.
        db.execute(
            "INSERT INTO signing_keys (id, public_key) VALUES (%s, %s) ON CONFLICT DO NOTHING",
            (self.key_id, self._public_key),
        )
        claims = {
            "sub": str(person.id),
            "role": person.role,
            "sid": str(person.sign_in_id),
            "aud": AUDIENCE,
            "exp": int(time.time()) + self.lifetime_s,
        }
        return jwt.encode(claims, self._key, ALGORITHM, headers={"kid": self.key_id})

    def encrypt(self, text: str) -> bytes:
        return self._ciphers.encrypt(text.encode())

    def decrypt(self, encrypted: bytes) -> str:
        try:
            return self._ciphers.decrypt(encrypted).decode()
        except InvalidToken:
            raise UserError(
                "A TOTP secret was encrypted with an earlier signing secret. "
                "Set VASOMON_PREVIOUS_SIGNING_SECRET to that secret."
            ) from None


def _cipher_for(secret: str) -> Fernet:
    return Fernet(base64.urlsafe_b64encode(hashlib.sha256(b"seal:" + secret.encode()).digest()))


async def _signer(request: Request) -> Signer:
    signer: Signer = request.app.state.signer
    return signer


AppSigner = Annotated[Signer, Depends(_signer)]
