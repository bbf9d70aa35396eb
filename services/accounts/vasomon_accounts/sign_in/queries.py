"""Reads, sets and clears what a person signs in with, and ends their sign-ins."""

from dataclasses import dataclass
from uuid import UUID, uuid4

from vasomon.db.connections import Connection, fetch_optional, fetch_optional_value
from vasomon.http.tokens import Person, Role, new_secret, secret_hash
from vasomon_accounts.personal_details.search import searchable
from vasomon_accounts.sign_in.credential_rules import normalize_username
from vasomon_accounts.sign_in.password_hashes import hash_password

_CLIENT_KEYS_KEPT = 20


@dataclass(frozen=True, repr=False)
class Credentials:
    """`is_known_client` is true if the request came with a client key that was issued to this person."""

    person_id: UUID
    role: str
    password_hash: str | None
    pin_hash: str | None
    totp_secret: bytes | None
    is_known_client: bool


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
    """Adds someone who can sign in at once. Over HTTP, people are invited and choose their password."""
    person_id, password_hash, pin_hash = uuid4(), hash_password(password), hash_password(pin) if pin else None
    db.execute(
        "INSERT INTO people (id, role, name, search_name, username, password_hash, pin_hash, simulated)"
        " VALUES (%s, %s, %s, %s, %s, %s, %s, %s)",
        (
            person_id,
            role,
            name,
            searchable(name),
            normalize_username(username),
            password_hash,
            pin_hash,
            simulated,
        ),
    )
    return person_id


def find_credentials(db: Connection, username: str, client_key: str) -> Credentials | None:
    if not username.isprintable():
        return None
    query = """
        SELECT id AS person_id, role, password_hash, pin_hash, totp_secret,
               EXISTS (SELECT FROM client_keys WHERE key_hash = %s AND person_id = people.id)
                   AS is_known_client
        FROM people WHERE username = %s AND removed_at IS NULL
    """
    parameters = (secret_hash(client_key), normalize_username(username))
    return fetch_optional(db, Credentials, query, parameters)


def set_credentials(db: Connection, person_id: UUID, username: str, password_hash: str) -> Person | None:
    """Returns None if nobody has this id."""
    update = "UPDATE people SET username = %s, password_hash = %s WHERE id = %s RETURNING role"
    role = fetch_optional_value(db, str, update, (username, password_hash, person_id))
    return Person(person_id, Role(role)) if role else None


def clear_credentials(db: Connection, person_id: UUID) -> None:
    """Cancels the password, PIN, TOTP secret, client keys and sign-ins. The username stays.

    The codes that were issued to this person or by them are cancelled too, since a thief may hold them.
    """
    db.execute(
        "UPDATE people SET password_hash = NULL, pin_hash = NULL, totp_secret = NULL, totp_offered = NULL"
        " WHERE id = %s",
        (person_id,),
    )
    delete_client_keys(db, person_id)
    db.execute("DELETE FROM invitations WHERE %s IN (person_id, issued_by)", (person_id,))
    end_sign_ins(db, person_id)


def end_sign_ins(db: Connection, person_id: UUID, keep: UUID | None = None) -> None:
    """Ends every sign-in of the person, except the one whose id is `keep`."""
    db.execute(
        "UPDATE sign_ins SET revoked_at = now() WHERE person_id = %s AND revoked_at IS NULL"
        " AND id IS DISTINCT FROM %s",
        (person_id, keep),
    )


def issue_client_key(db: Connection, person: Person) -> str:
    """Returns a key by which a later sign-in is recognised as coming from the same client."""
    key = new_secret("vsc_")
    db.execute("INSERT INTO client_keys (key_hash, person_id) VALUES (%s, %s)", (secret_hash(key), person.id))
    db.execute(
        "DELETE FROM client_keys WHERE key_hash IN (SELECT key_hash FROM client_keys WHERE person_id = %s"
        " ORDER BY created_at DESC OFFSET %s FOR UPDATE SKIP LOCKED)",
        (person.id, _CLIENT_KEYS_KEPT),
    )
    return key


def delete_client_keys(db: Connection, person_id: UUID) -> None:
    db.execute("DELETE FROM client_keys WHERE person_id = %s", (person_id,))
