"""TOTP for whoever has enrolled, and else a PIN for admins."""

import time
from typing import Any
from uuid import UUID

import pyotp
from pyotp.utils import strings_equal

from vasomon.db.connections import Connection, Database
from vasomon.http.tokens import Role
from vasomon_accounts.sign_in.password_hashes import password_matches
from vasomon_accounts.sign_in.signing import Signer

_STEP_S = 30


def factor_needed(person: Any) -> str | None:
    return "totp" if person.totp_secret else "pin" if person.role == Role.ADMIN else None


def factor_matches(database: Database, signer: Signer, person: Any, code: str) -> bool:
    code = "".join(code.split())
    if factor_needed(person) == "pin":
        return password_matches(code, person.pin_hash)
    with database.transaction() as db:
        return spend_totp(db, person.id, signer.unseal(person.totp_secret), code)


def spend_totp(db: Connection, person_id: UUID, secret: str, code: str) -> bool:
    """A code works once, so that one seen over a shoulder is of no use. Clocks may differ by a step."""
    now, totp = int(time.time()) // _STEP_S, pyotp.TOTP(secret)
    steps = [
        step
        for step in (now - 1, now, now + 1)
        if code.isascii() and strings_equal(totp.generate_otp(step), code)
    ]
    spend = "UPDATE people SET totp_last_step = %s WHERE id = %s AND coalesce(totp_last_step, 0) < %s"
    return any(db.execute(spend, (step, person_id, step)).rowcount for step in steps)
