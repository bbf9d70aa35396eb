"""Single-use codes for registering: a doctor's invitation, a patient's token, or a reset code."""

import secrets
from datetime import datetime
from uuid import UUID

from vasomon.db.connections import Connection, fetch_optional_value, fetch_value
from vasomon.http.tokens import Person, secret_hash
from vasomon_accounts.sign_in.schemas import Invitation

# Crockford's base 32, which has no letters that look like digits. A code of 12 characters has 60 bits.
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LOOKALIKES = str.maketrans("OIL", "011")


def invite(db: Connection, person_id: UUID, issuer: Person, valid_days: float) -> Invitation:
    """Issues a new code for the person. Their earlier code stops working."""
    code = "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(3))
    expires_at = fetch_value(
        db,
        datetime,
        """
        INSERT INTO invitations (person_id, code_hash, issued_by, expires_at)
        VALUES (%s, %s, %s, now() + %s * interval '1 day')
        ON CONFLICT (person_id) DO UPDATE
        SET code_hash = excluded.code_hash, issued_by = excluded.issued_by, expires_at = excluded.expires_at
        RETURNING expires_at
        """,
        (person_id, _code_hash(code), issuer.id, valid_days),
    )
    return Invitation(code=code, expires_at=expires_at)


def redeem(db: Connection, code: str) -> UUID | None:
    """Uses up the code and returns its owner's id, or None if the code is unknown, used or expired.

    If two requests bring the same code at once, the second waits for the first and then gets None.
    """
    # A reset locks the person before the invitation. Locking in the same order avoids a deadlock.
    lock_owner = (
        "SELECT FROM people WHERE id = (SELECT person_id FROM invitations WHERE code_hash = %s) FOR UPDATE"
    )
    db.execute(lock_owner, (_code_hash(code),))
    delete = "DELETE FROM invitations WHERE code_hash = %s AND expires_at > now() RETURNING person_id"
    return fetch_optional_value(db, UUID, delete, (_code_hash(code),))


def _code_hash(code: str) -> bytes:
    return secret_hash("".join(filter(str.isalnum, code.upper())).translate(_LOOKALIKES))
