"""The destinations that messages may go to. Only the operator sets their URLs; people choose one by name."""

import base64
import binascii
from typing import Annotated, Literal
from urllib.parse import urlsplit
from uuid import UUID

import apprise
import msgspec
from msgspec import Meta, Struct

from vasomon.db.connections import Connection
from vasomon.errors import UserError
from vasomon.settings import Settings

SMTP_SCHEMES = ("smtp", "smtp+starttls", "smtps")
_LEAST_SECRET_BYTES = 24


class Destination(Struct, frozen=True, forbid_unknown_fields=True):
    name: Annotated[str, Meta(pattern=r"^[a-z0-9_-]{1,40}$")]
    url: str
    sender: str | None = None
    secret: str | None = None
    domains: list[str] = []
    default: bool = False
    on_call: bool = False
    to: str | None = None

    @property
    def kind(self) -> Literal["smtp", "webhook", "apprise"]:
        scheme = self.url.partition("://")[0]
        return "smtp" if scheme in SMTP_SCHEMES else "webhook" if scheme in ("http", "https") else "apprise"

    @property
    def needs(self) -> Literal["email", "phone"] | None:
        """The contact detail that a person must have to be reached through this destination."""
        return "email" if self.kind == "smtp" else "phone" if "{phone}" in self.url else None

    def url_for(self, phone: str | None, person_id: UUID | str | None) -> str:
        """A phone number is digits and an id is hexadecimal, so neither can point the URL to another host."""
        return self.url.replace("{phone}", phone or "").replace("{person_id}", str(person_id or "on-call"))

    @property
    def signing_key(self) -> bytes:
        try:
            return base64.b64decode((self.secret or "").removeprefix("whsec_"), validate=True)
        except binascii.Error:
            return b""


def read_destinations(settings: Settings) -> list[Destination]:
    if settings.destinations is None:
        return []
    try:
        destinations = msgspec.json.decode(settings.destinations.get_secret_value(), type=list[Destination])
    except msgspec.DecodeError as error:
        raise UserError(f"VASOMON_DESTINATIONS: {error}") from None
    for destination in destinations:
        twice = sum(other.name == destination.name for other in destinations) > 1
        if fault := "its name is used twice" if twice else _fault(destination):
            raise UserError(f"VASOMON_DESTINATIONS: {destination.name}: {fault}.")
    if destinations and settings.public_url is None:
        raise UserError("VASOMON_PUBLIC_URL is not set, and messages need it for their link.")
    return destinations


def publish(db: Connection, destinations: list[Destination]) -> None:
    """Stores the destinations without their secrets, for the gateway and the outbox to choose from."""
    db.execute("SELECT pg_advisory_xact_lock(hashtextextended('vasomon.destinations', 0))")
    db.execute("DELETE FROM destinations")
    for position, d in enumerate(destinations):
        db.execute(
            "INSERT INTO destinations VALUES (%s, %s, %s, %s, %s)",
            (d.name, position, d.needs, d.default, d.on_call),
        )


def _fault(d: Destination) -> str | None:
    if d.kind != "apprise" and not _has_host(d.url):
        return "its url has no host, or a bad port"
    if d.kind == "smtp" and not d.sender:
        return "e-mail needs a `sender`"
    if d.kind == "webhook" and len(d.signing_key) < _LEAST_SECRET_BYTES:
        return "a webhook needs a `secret`: whsec_ followed by the output of `openssl rand -base64 32`"
    if d.kind == "apprise" and not apprise.Apprise.instantiate(d.url_for("+15555550100", "a")):
        return "Apprise does not recognise its url"
    return (
        f"an on-call destination needs the {d.needs} in `to`" if d.on_call and d.needs and not d.to else None
    )


def _has_host(url: str) -> bool:
    try:
        return bool(urlsplit(url).hostname) and urlsplit(url).port != 0
    except ValueError:
        return False
