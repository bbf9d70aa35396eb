"""The last step of changing the signing secret, which an operator runs at the command line."""

from dataclasses import dataclass
from uuid import UUID

from vasomon.db.connections import Connection, fetch_all
from vasomon.db.store.audit import audit
from vasomon_accounts.sign_in.signing import Signer


@dataclass(frozen=True)
class _EncryptedTotp:
    id: UUID
    totp_secret: bytes


def retire_keys(db: Connection, signer: Signer) -> int:
    """Retires every signing key but the current one, and returns how many it retired.

    Afterwards, tokens signed with an earlier secret are refused, and no earlier secret is needed.
    """
    _reencrypt_totp_secrets(db, signer)
    db.execute("UPDATE signing_keys SET retired_at = NULL WHERE id = %s", (signer.key_id,))
    audit(db, None, "retire_keys")
    retire = "UPDATE signing_keys SET retired_at = now() WHERE id <> %s AND retired_at IS NULL"
    return db.execute(retire, (signer.key_id,)).rowcount


def _reencrypt_totp_secrets(db: Connection, signer: Signer) -> None:
    """Secrets that were offered but not yet confirmed are dropped."""
    query = "SELECT id, totp_secret FROM people WHERE totp_secret IS NOT NULL FOR UPDATE"
    for person in fetch_all(db, _EncryptedTotp, query):
        encrypted = signer.encrypt(signer.decrypt(person.totp_secret))
        db.execute("UPDATE people SET totp_secret = %s WHERE id = %s", (encrypted, person.id))
    db.execute("UPDATE people SET totp_offered = NULL WHERE totp_offered IS NOT NULL")
