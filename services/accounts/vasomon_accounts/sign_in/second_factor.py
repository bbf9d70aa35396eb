"""The second factor is a TOTP code for anyone who has set TOTP up, and a PIN for any other admin."""

import time
from typing import Literal
from uuid import UUID

import pyotp
from pyotp.utils import strings_equal

from vasomon.db.connections import Connection, Database
from vasomon.http.tokens import Role
from vasomon_accounts.sign_in.password_hashes import password_matches
from vasomon_accounts.sign_in.queries import Credentials
from vasomon_accounts.sign_in.signing import Signer

_STEP_S = 30


def factor_needed(credentials: Credentials) -> Literal["totp", "pin"] | None:
    if credentials.totp_secret:
        return "totp"
    return "pin" if credentials.role == Role.ADMIN else None


def factor_matches(database: Database, signer: Signer, credentials: Credentials, code: str) -> bool:
    code = "".join(code.split())
    if not credentials.totp_secret:
        return password_matches(code, credentials.pin_hash)
    with database.transaction() as db:
        return redeem_totp_code(db, credentials.person_id, signer.decrypt(credentials.totp_secret), code)


def redeem_totp_code(db: Connection, person_id: UUID, secret: str, code: str) -> bool:
    """A code works once, so an onlooker cannot reuse it. The app's clock may be off by one 30 s step."""
    now, totp = int(time.time()) // _STEP_S, pyotp.TOTP(secret)
    steps = [
        step
        for step in (now - 1, now, now + 1)
        if code.isascii() and strings_equal(totp.generate_otp(step), code)
    ]
    mark_used = "UPDATE people SET totp_last_step = %s WHERE id = %s AND coalesce(totp_last_step, 0) < %s"
    return any(db.execute(mark_used, (step, person_id, step)).rowcount for step in steps)
