import json
from types import SimpleNamespace
from uuid import uuid4

import pytest

from tests.notify.receivers import MailServer
from vasomon.domain.rules import RULES
from vasomon.errors import UserError
from vasomon.settings import Settings
from vasomon_notify.delivery.destinations import Destination, read_destinations
from vasomon_notify.delivery.messages import compose
from vasomon_notify.delivery.transports import Recipient, Undelivered, send

NAME = "=?utf-8?q?x=0ABcc:_y@example.org?= Eve\u2028Bcc: x@example.org\r\n<b>{phone}</b>"


def delivery(to_patient=False):
    patient_id = uuid4()
    person_id = patient_id if to_patient else uuid4()
    alert = {
        "rule": "low_spo2",
        "severity": "urgent",
        "summary": "Low oxygen saturation: 82 %",
        "latest_summary": "Low oxygen saturation: 87 %",
        "late": False,
    }
    return SimpleNamespace(
        id=uuid4(),
        alert_id=uuid4(),
        occasion="opened",
        person_id=person_id,
        patient_id=patient_id,
        patient_name=NAME,
        **alert,
    )


@pytest.mark.parametrize(
    ("destinations", "cause"),
    [
        ([{"name": "a", "url": "smtp://u:hunter2@127.0.0.1"}], "sender"),
        ([{"name": "a", "url": "https://127.0.0.1/hunter2"}], "secret"),
        ([{"name": "a", "url": "nonesuch://hunter2"}], "Apprise"),
        ([{"name": "a", "url": "smtp://127.0.0.1", "sender": "a@example.org", "on_call": True}], "`to`"),
        ([{"name": "a", "url": "json://127.0.0.1"}] * 2, "twice"),
        ([{"name": "a", "url": "json://127.0.0.1", "defualt": True}], "defualt"),
        ([{"name": "a", "url": "json://127.0.0.1"}], "VASOMON_PUBLIC_URL"),
    ],
)
def test_a_bad_destination_is_refused_by_cause_and_without_its_secret(destinations, cause):
    with pytest.raises(UserError, match=cause) as refusal:
        read_destinations(Settings(destinations=json.dumps(destinations)))
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("to_patient", [False, True])
def test_a_message_says_whom_and_what_only_when_the_operator_opts_in(to_patient):
    plain, full = (
        compose(delivery(to_patient), "https://v.example.org/", with_details=flag) for flag in (False, True)
    )
    assert not any(
        word in f"{plain.title}{plain.body}{plain.data}" for word in ("Eve", "oxygen", "spo2", "82 %", "87 %")
    )
    assert "https://v.example.org/#/alerts/" in plain.body
    assert (RULES["low_spo2"].for_patient if to_patient else "82 %") in full.body
    assert ("Latest: Low oxygen saturation: 87 %" in full.body) != to_patient


def test_a_name_stays_text_in_a_mail_and_a_foreign_domain_gets_none():
    server = MailServer()
    try:
        mail = Destination(
            "mail", f"smtp://127.0.0.1:{server.port}", "v@example.org", domains=["Example.org"]
        )
        message = compose(delivery(), "https://v.example.org", with_details=True)
        send(mail, Recipient(None, "doctor@example.org", None), message)
        with pytest.raises(Undelivered, match="allowed domains"):
            send(mail, Recipient(None, "doctor@example.com", None), message)
    finally:
        server.close()
    ((recipients, received),) = server.mails
    assert (recipients, received["Bcc"], received.get_content_type()) == (
        ["doctor@example.org"],
        None,
        "text/plain",
    )
    assert received["Subject"].endswith("Eve Bcc: x@example.org <b>{phone}</b>")
