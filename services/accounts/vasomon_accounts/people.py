"""People, care links and devices."""

import unicodedata
from uuid import UUID, uuid4

from vasomon.database import Connection
from vasomon.tokens import DEVICE_TOKEN_PREFIX, Role, new_secret, secret_hash
from vasomon_accounts.passwords import hash_password


def normal_username(username: str) -> str:
    return unicodedata.normalize("NFKC", username).strip().casefold()


def add_person(
    db: Connection, role: Role, name: str, username: str, password: str, *, simulated: bool = False
) -> UUID:
    person_id = uuid4()
    db.execute(
        "INSERT INTO people (id, role, name, username, password_hash, simulated)"
        " VALUES (%s, %s, %s, %s, %s, %s)",
        (person_id, role, name, normal_username(username), hash_password(password), simulated),
    )
    return person_id


def add_care_link(db: Connection, doctor_id: UUID, patient_id: UUID) -> None:
    db.execute("INSERT INTO care_links (doctor_id, patient_id) VALUES (%s, %s)", (doctor_id, patient_id))


def add_device(db: Connection, patient_id: UUID, sensor_model: str) -> str:
    """Returns the device's token, of which only a hash is kept."""
    token = new_secret(DEVICE_TOKEN_PREFIX)
    db.execute(
        "INSERT INTO devices (patient_id, token_hash, sensor_model) VALUES (%s, %s, %s)",
        (patient_id, secret_hash(token), sensor_model),
    )
    return token
