"""Sends one message. An error names no address or secret, because it is logged and shown to people."""

import base64
import hmac
import smtplib
import ssl
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from email.message import EmailMessage
from email.utils import format_datetime
from functools import cache
from urllib.parse import unquote, urlsplit
from uuid import UUID

import apprise
import httpx
import msgspec

from vasomon_notify.delivery.destinations import Destination
from vasomon_notify.delivery.messages import Message

TIMEOUT_S = 10.0
_SMTP_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}


@dataclass(frozen=True)
class Recipient:
    person_id: UUID | None
    email: str | None
    phone: str | None


class Undelivered(Exception):
    """A message was not delivered. If the failure is `permanent`, the message is not retried."""

    def __init__(self, cause: str, *, permanent: bool = False) -> None:
        super().__init__(cause)
        self.permanent = permanent


def send(destination: Destination, recipient: Recipient, message: Message) -> None:
    if destination.needs and not getattr(recipient, destination.needs):
        raise Undelivered(f"the recipient has no {destination.needs}", permanent=True)
    transport = {"smtp": _by_smtp, "webhook": _by_webhook, "apprise": _by_apprise}[destination.kind]
    try:
        transport(destination, recipient, message)
    except (OSError, httpx.TransportError) as error:
        raise Undelivered(type(error).__name__) from None


def _by_smtp(destination: Destination, recipient: Recipient, message: Message) -> None:
    address = recipient.email or ""
    if destination.domains and address.rpartition("@")[2] not in map(str.lower, destination.domains):
        raise Undelivered("the address is outside the allowed domains", permanent=True)
    mail = EmailMessage()
    mail["From"], mail["To"] = destination.sender, address
    # The library would decode "=?utf-8?q?=0A?=" in a name as a line break, which lets a name add a header.
    mail["Subject"] = message.title.replace("=?", "= ?")
    mail["Message-ID"], mail["Date"] = f"<{message.id}@vasomon>", format_datetime(datetime.now(UTC))
    mail["Auto-Submitted"] = "auto-generated"
    mail.set_content(message.body)
    try:
        with _smtp_session(destination.url) as session:
            session.send_message(mail, to_addrs=[address])
    except smtplib.SMTPRecipientsRefused as error:
        code = next(iter(error.recipients.values()))[0]
        raise Undelivered(f"SMTP {code} for the address", permanent=code >= 500) from None
    except smtplib.SMTPResponseException as error:
        # This is not permanent: once the operator corrects the sender or password, a retry succeeds.
        raise Undelivered(f"SMTP {error.smtp_code}") from None


def _smtp_session(url: str) -> smtplib.SMTP:
    parts = urlsplit(url)
    host, port = parts.hostname or "", parts.port or _SMTP_PORTS[parts.scheme]
    session = (
        smtplib.SMTP_SSL(host, port, "vasomon", timeout=TIMEOUT_S, context=_tls())
        if parts.scheme == "smtps"
        else smtplib.SMTP(host, port, "vasomon", timeout=TIMEOUT_S)
    )
    try:
        if parts.scheme == "smtp+starttls":
            session.starttls(context=_tls())
        if parts.username:
            session.login(unquote(parts.username), unquote(parts.password or ""))
    except OSError:
        session.close()
        raise
    return session


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _by_webhook(destination: Destination, recipient: Recipient, message: Message) -> None:
    """Signs as Standard Webhooks specifies. Follows no redirect, which would leave the allowed address."""
    now, kind = int(time.time()), "alert" if "alert_id" in message.data else "test"
    event = {"type": f"vasomon.{kind}", "timestamp": datetime.fromtimestamp(now, UTC), "data": message.data}
    body = msgspec.json.encode(event)
    signature = hmac.digest(destination.signing_key, f"{message.id}.{now}.".encode() + body, "sha256")
    headers = {
        "content-type": "application/json",
        "webhook-id": str(message.id),
        "webhook-timestamp": str(now),
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    url = destination.url_for(recipient.phone, recipient.person_id)
    with httpx.stream(
        "POST", url, content=body, headers=headers, timeout=TIMEOUT_S, verify=_tls()
    ) as response:
        if not response.is_success:
            raise Undelivered(f"HTTP {response.status_code}", permanent=response.status_code == 410)


def _by_apprise(destination: Destination, recipient: Recipient, message: Message) -> None:
    service = apprise.Apprise()
    if not service.add(destination.url_for(recipient.phone, recipient.person_id)):
        raise Undelivered("Apprise refuses the recipient", permanent=True)
    kind = apprise.NotifyType.FAILURE if message.urgent else apprise.NotifyType.WARNING
    if not service.notify(message.body, message.title, kind, body_format=apprise.NotifyFormat.TEXT):
        raise Undelivered("the service did not accept the message")
