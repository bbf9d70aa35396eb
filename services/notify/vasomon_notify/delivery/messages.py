"""Composes the text of a message.

By default a message holds a link, but neither the patient's name nor the finding. The operator can add those
with VASOMON_MESSAGE_DETAILS.
"""

from dataclasses import dataclass
from uuid import UUID

from vasomon.domain.rules import RULES, AlertKind, Rule, Severity
from vasomon.json_types import JsonObject
from vasomon_notify.delivery.queries import ClaimedDelivery

_OCCASIONS = {
    "worsened": "It has become worse.",
    "escalated": "Nobody has acknowledged it yet.",
    "reminder": "It needs a doctor to take it again.",
}
_LATE = "The data arrived late. This happened earlier, and may or may not still be going on."
_MORE = (
    "Other episodes in the same data get no message of their own, so look at all of this patient's alerts."
)


@dataclass(frozen=True)
class Message:
    """A webhook receives `data`. The other destinations receive `title` and `body`."""

    id: UUID
    title: str
    body: str
    urgent: bool
    data: JsonObject


def compose(delivery: ClaimedDelivery, public_url: str, *, with_details: bool) -> Message:
    recipient_id = str(delivery.person_id) if delivery.person_id else None
    data: JsonObject = {"occasion": delivery.occasion, "recipient_id": recipient_id}
    if delivery.rule is None:
        return Message(delivery.id, "Vasomon: test", "This is the test that you asked for.", False, data)
    rule, to_patient = RULES[delivery.rule], delivery.person_id == delivery.patient_id
    link = f"{public_url.rstrip('/')}/#/alerts/{delivery.alert_id}"
    data |= {"alert_id": str(delivery.alert_id), "patient_id": str(delivery.patient_id)}
    data |= {"severity": delivery.severity, "late": delivery.late, "kind": rule.kind, "link": link}
    what = "technical alert" if rule.kind == AlertKind.TECHNICAL else f"{delivery.severity} alert"
    title = f"Vasomon: {what}"
    lines = [_to_patient(rule, with_details) if to_patient else _to_staff(delivery, with_details)]
    if delivery.late:
        title += " (late)"
        lines.append(_LATE if to_patient else f"{_LATE} {_MORE}")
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


def _to_patient(rule: Rule, with_details: bool) -> str:
    if with_details:
        return rule.for_patient
    if rule.kind == AlertKind.TECHNICAL:
        return "Your monitor needs attention. Open Vasomon to see what to do."
    return (
        "There is a warning for you. Open Vasomon now. If you feel very unwell, call the emergency services."
    )


def _to_staff(delivery: ClaimedDelivery, with_details: bool) -> str:
    text = f"{delivery.patient_name}: {delivery.summary}." if with_details else "A patient has an alert."
    differs = with_details and delivery.latest_summary not in (None, delivery.summary)
    parts = [
        text,
        f"Latest: {delivery.latest_summary}." if differs else "",
        _OCCASIONS.get(delivery.occasion, ""),
    ]
    if delivery.person_id is None:
        parts.append(f"If the patient is not yours, ask for emergency access to {delivery.patient_id}.")
    return " ".join(filter(None, parts))
