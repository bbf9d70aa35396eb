"""Making people, care links and devices, and ending someone's access."""

import unicodedata
from uuid import UUID, uuid4

from vasomon.db.connections import Connection
from vasomon.http.tokens import DEVICE_TOKEN_PREFIX, Role, new_secret, secret_hash
from vasomon_accounts.sign_in.password_hashes import hash_password


def normal_username(username: str) -> str:
    return unicodedata.normalize("NFKC", username).strip().casefold()


def searchable(text: str) -> str:
    """Without case or accents. Done here, since the database's own folding depends on its locale."""
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if not unicodedata.combining(c))


def add_person(
    db: Connection,
    role: Role,
    name: str,
    username: str,
    password: str,
    *,
    pin: str | None = None,
    simulated: bool = False,
) -> UUID:
    """Someone who can sign in at once. Over HTTP, people are invited and choose their own password."""
    person_id, pin_hash = uuid4(), hash_password(pin) if pin else None
    db.execute(
        "INSERT INTO people (id, role, name, search_name, username, password_hash, pin_hash, simulated)"
        " VALUES (%s, %s, %s, %s, %s, %s, %s, %s)",
        (
            person_id,
            role,
            name,
            searchable(name),
            normal_username(username),
            hash_password(password),
            pin_hash,
            simulated,
        ),
    )
    return person_id


def add_care_link(db: Connection, doctor_id: UUID, patient_id: UUID) -> None:
    db.execute(
        "INSERT INTO care_links (doctor_id, patient_id) VALUES (%s, %s) ON CONFLICT DO NOTHING",
        (doctor_id, patient_id),
    )


def add_device(db: Connection, patient_id: UUID, sensor_model: str, expected_interval_s: float = 30) -> str:
    """Returns the device's token, of which only a hash is kept."""
    token = new_secret(DEVICE_TOKEN_PREFIX)
    db.execute(
        "INSERT INTO devices (patient_id, token_hash, sensor_model, expected_interval_s)"
        " VALUES (%s, %s, %s, %s)",
        (patient_id, secret_hash(token), sensor_model, expected_interval_s),
    )
    return token


def end_sign_ins(db: Connection, person_id: UUID, but: UUID | None = None) -> None:
    db.execute(
        "UPDATE sign_ins SET revoked_at = now() WHERE person_id = %s AND revoked_at IS NULL"
        " AND id IS DISTINCT FROM %s",
        (person_id, but),
    )


def clear_credentials(db: Connection, person_id: UUID) -> None:
    """Nothing that this person, or a thief, knew or held works any more. The username stays."""
    db.execute(
        "UPDATE people SET password_hash = NULL, pin_hash = NULL, totp_secret = NULL, totp_offered = NULL"
        " WHERE id = %s",
        (person_id,),
    )
    db.execute("DELETE FROM client_keys WHERE person_id = %s", (person_id,))
    db.execute("DELETE FROM invitations WHERE %s IN (person_id, issued_by)", (person_id,))
    end_sign_ins(db, person_id)
