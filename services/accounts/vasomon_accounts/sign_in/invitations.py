"""Single-use codes: a doctor's invitation, a patient's token, and a reset of either's access."""

import secrets
from datetime import datetime
from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.http.tokens import Person, secret_hash

# Crockford's base 32, which has no letters that look like digits. Twelve make 60 bits.
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LOOKALIKES = str.maketrans("OIL", "011")


class Invitation(BaseModel):
    code: str = Field(
        description="Shown once. Its holder redeems it at /v1/auth/registration", examples=["7KQ2-M9XD-4TBE"]
    )
    expires_at: datetime


def invite(db: Connection, person_id: UUID, issuer: Person, valid_days: float) -> Invitation:
    """An earlier code of this person stops working."""
    code = "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(3))
    (row,) = db.execute(
        """
        INSERT INTO invitations (person_id, code_hash, issued_by, expires_at)
        VALUES (%s, %s, %s, now() + %s * interval '1 day')
        ON CONFLICT (person_id) DO UPDATE
        SET code_hash = excluded.code_hash, issued_by = excluded.issued_by, expires_at = excluded.expires_at
        RETURNING expires_at
        """,
        (person_id, _code_hash(code), issuer.id, valid_days),
    ).fetchall()
    return Invitation(code=code, expires_at=row.expires_at)


def redeem(db: Connection, code: str) -> UUID | None:
    """Whose code it was. Of two at once, the second waits for the first and then finds nothing."""
    # The person first, which is the order in which a reset takes the two.
    owner = (
        "SELECT FROM people WHERE id = (SELECT person_id FROM invitations WHERE code_hash = %s) FOR UPDATE"
    )
    db.execute(owner, (_code_hash(code),))
    row = db.execute(
        "DELETE FROM invitations WHERE code_hash = %s AND expires_at > now() RETURNING person_id",
        (_code_hash(code),),
    ).fetchone()
    return row.person_id if row else None


def _code_hash(code: str) -> bytes:
    return secret_hash("".join(filter(str.isalnum, code.upper())).translate(_LOOKALIKES))
