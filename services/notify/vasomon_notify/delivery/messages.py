"""What a message says. Unless the operator opts in, that is a link, and nothing about whom or what. Pure."""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

from vasomon.domain.rules import RULES, AlertKind, Severity

_OCCASIONS = {
    "worsened": "It has become worse.",
    "escalated": "Nobody has acknowledged it yet.",
    "reminder": "Its snooze has ended.",
}


@dataclass(frozen=True)
class Message:
    """`data` is what a webhook gets."""

    id: UUID
    title: str
    body: str
    urgent: bool
    data: dict[str, Any]


def compose(delivery: Any, public_url: str, *, with_details: bool) -> Message:
    """`delivery` is the outbox row, joined with its alert and the patient's name."""
    data: dict[str, Any] = {"occasion": delivery.occasion, "recipient_id": delivery.person_id}
    if delivery.alert_id is None:
        return Message(delivery.id, "Vasomon: test", "This is the test that you asked for.", False, data)
    rule, to_patient = RULES[delivery.rule], delivery.person_id == delivery.patient_id
    link = f"{public_url.rstrip('/')}/#/alerts/{delivery.alert_id}"
    data |= {name: getattr(delivery, name) for name in ("alert_id", "patient_id", "severity", "late")}
    data |= {"kind": rule.kind, "link": link}
    what = "technical alert" if rule.kind == AlertKind.TECHNICAL else f"{delivery.severity} alert"
    title = f"Vasomon: {what}" + " (late)" * delivery.late
    lines = [_to_patient(delivery, with_details) if to_patient else _to_staff(delivery, with_details)]
    lines += ["The data arrived late, so this is not happening now, or not only now."] * delivery.late
    if with_details:
        data |= {"rule": delivery.rule, "summary": delivery.summary, "patient_name": delivery.patient_name}
        title += "" if to_patient else f" for {delivery.patient_name}"
    return Message(
        delivery.id,
        " ".join(title.split()),
        "\n\n".join([*lines, link]),
        delivery.severity == Severity.URGENT,
        data,
    )


def _to_patient(delivery: Any, with_details: bool) -> str:
    rule = RULES[delivery.rule]
    if with_details:
        return rule.for_patient
    if rule.kind == AlertKind.TECHNICAL:
        return "Your monitor needs attention. Open Vasomon to see what to do."
    return (
        "There is a warning for you. Open Vasomon now. If you feel very unwell, call the emergency services."
    )


def _to_staff(delivery: Any, with_details: bool) -> str:
    text = f"{delivery.patient_name}: {delivery.summary}." if with_details else "A patient has an alert."
    parts = [text, _OCCASIONS.get(delivery.occasion, "")]
    if delivery.person_id is None:
        parts.append(f"If the patient is not yours, ask for emergency access to {delivery.patient_id}.")
    return " ".join(filter(None, parts))
