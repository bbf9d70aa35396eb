"""A doctor acts through the gateway while values keep coming, in any order."""

import threading
from datetime import timedelta

import pytest
from psycopg.types.json import Jsonb

from tests.notify.findings import window
from tests.notify.stored import add_alert, judge
from tests.stack import ago, eventually
from vasomon.domain.findings import Event, EventKind
from vasomon.domain.signals import Site
from vasomon.http.tokens import Role

NORMAL, FAST, VERY_FAST = (window(heart_rate=rate_bpm) for rate_bpm in (70, 135, 170))


class Ward:
    """A patient and their doctor. Windows are 30 s long, and numbered."""

    def __init__(self, stack, db):
        self.db, self.start, self.doctor = db, ago(3600), stack.new_person(Role.DOCTOR)
        self.patient = stack.new_patient(self.doctor)

    def feed(self, findings, *numbers):
        for number in numbers:
            judge(self.db, self.patient.id, self.start + timedelta(seconds=30 * number), findings)
        return self.doctor.items("/v1/alerts")

    def act(self, alert, action, **body):
        path = f"/v1/alerts/{alert['id']}/{action}"
        return self.doctor.request("POST", path, json=body).raise_for_status().json()

    def messages(self):
        return [delivery["occasion"] for delivery in self.doctor.items("/v1/deliveries")][::-1]


@pytest.fixture
def ward(stack):
    with stack.db() as db:
        yield Ward(stack, db)


def urgent_then_warning(ward):
    """Two alerts, which window 3 will join."""
    ward.feed(VERY_FAST, 0)
    ward.feed(NORMAL, 1, 2, 4, 5)
    return ward.feed(FAST, 6, 7, 8, 9)[::-1]


@pytest.mark.parametrize(("action", "body"), [("acknowledgement", {}), ("snooze", {"minutes": 600})])
def test_taking_a_warning_does_not_take_the_urgent_alert_merged_into_it(ward, action, body):
    _, warning = urgent_then_warning(ward)
    ward.act(warning, action, **body)
    (alert,) = ward.feed(FAST, 3)
    assert (alert["severity"], alert["state"], bool(alert["escalate_at"])) == ("urgent", "open", True)
    assert ward.act(alert, "acknowledgement")["escalate_at"] is None


def test_the_acknowledgement_of_the_worse_alert_holds_through_a_merge(ward):
    urgent, _ = urgent_then_warning(ward)
    ward.act(urgent, "acknowledgement", note="Seen")
    (alert,) = ward.feed(FAST, 3)
    assert (alert["severity"], alert["state"], alert["note"]) == ("urgent", "acknowledged", "Seen")


def test_a_snooze_still_ends_after_a_recovery_that_was_none(ward):
    (alert,) = ward.feed(VERY_FAST, 0)
    ward.act(alert, "snooze", minutes=30)
    assert ward.feed(NORMAL, 1, 2, 4, 5)[0]["state"] == "resolved"
    assert ward.feed(VERY_FAST, 3)[0]["state"] == "snoozed"
    ward.db.execute("UPDATE alerts SET snoozed_until = now() WHERE id = %s", (alert["id"],))
    eventually(lambda: "reminder" in ward.messages())


def test_an_acknowledged_leg_alerts_again_when_it_gets_worse(ward):
    def abi(value, number):
        (alert,) = ward.feed(window(abi=value, abi_change=value - 1.1, site=Site.LEFT_ANKLE), number)
        return alert

    ward.act(abi(0.88, 0), "acknowledgement")
    assert [abi(0.8, 1)["state"], abi(0.7, 2)["state"]] == ["acknowledged", "open"]
    ward.act(abi(0.62, 3), "acknowledgement")
    assert (abi(0.56, 4)["state"], ward.messages()) == ("open", ["opened", "worsened", "worsened"])


def test_an_acknowledged_pause_does_not_hide_the_arrest_that_follows(ward):
    pause, arrest = (window(Event(EventKind.ASYSTOLE, 0, end_s), heart_rate=None) for end_s in (4.5, 30))
    ward.act(ward.feed(pause, 0)[0], "acknowledgement")
    assert ward.feed(pause, 1)[0]["state"] == "acknowledged"
    (alert,) = ward.feed(arrest, 2)
    assert (alert["state"], alert["summary"]) == ("open", "No heartbeat for 30 s")
    ward.act(alert, "acknowledgement")
    assert ward.feed(arrest, 3)[0]["state"] == "acknowledged"
    (alert,) = ward.feed(arrest, 4)
    assert (alert["state"], alert["summary"]) == ("open", "No heartbeat for 90 s")


def test_an_acknowledgement_during_an_erasure_waits_for_it(stack, ward):
    (alert,) = ward.feed(FAST, 0, 1, 2, 3)
    statuses, path = [], f"/v1/alerts/{alert['id']}/acknowledgement"
    call = threading.Thread(target=lambda: statuses.append(ward.doctor.request("POST", path).status_code))
    blocked = "SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"
    with ward.db.transaction():
        # As far as erase_patient has come before it deletes.
        ward.db.execute("SELECT FROM people WHERE id = %s FOR UPDATE", (ward.patient.id,))
        call.start()
        eventually(lambda: ward.db.execute(blocked).rowcount)
        ward.db.execute("SELECT erase_patient(%s)", (ward.patient.id,))
    call.join()
    assert statuses == [404]


def test_an_alert_shows_its_worst_and_its_latest_evidence(ward):
    for number, spo2 in enumerate((83, 83, 72, 80)):
        alerts = ward.feed(window(spo2=spo2), number)
    ((worst, latest),) = ((alert, alert["latest"]) for alert in alerts)
    shown = [(one["summary"], one["values"][0]["value"]) for one in (worst, latest)]
    assert shown == [("Low oxygen saturation: 72 %", 72), ("Low oxygen saturation: 80 %", 80)]
    assert worst["waveform_url"] != latest["waveform_url"]


def test_the_clock_ends_the_acknowledgement_of_an_urgent_alert_that_goes_on(ward):
    (alert,) = ward.feed(VERY_FAST, 110)
    ward.act(alert, "acknowledgement")
    ward.db.execute(
        "UPDATE alerts SET acknowledged_at = now() - interval '61 min' WHERE id = %s", (alert["id"],)
    )
    eventually(lambda: "reminder" in ward.messages())
    again = ward.doctor.get(f"/v1/alerts/{alert['id']}").json()
    assert (again["state"], "acknowledgement expired" in str(again["history"])) == ("open", True)


def test_a_late_recovery_splits_an_alert_and_a_late_normal_value_retracts_one(ward):
    ward.feed(VERY_FAST, 0, 5)
    assert [alert["state"] for alert in ward.feed(NORMAL, 1, 2, 3, 4)] == ["open", "resolved"]
    blip, *_ = ward.feed(window(heart_rate=None, spo2=80), 6, 8)
    assert blip["id"] not in [alert["id"] for alert in ward.feed(window(heart_rate=None, spo2=97), 7)]
    retracted = ward.doctor.get(f"/v1/alerts/{blip['id']}").json()
    assert (retracted["state"], retracted["waiting"], "did not last" in retracted["annotation"]) == (
        "resolved",
        False,
        True,
    )


def test_an_alert_from_the_release_before_carries_on(ward):
    start, end = ward.start, ward.start + timedelta(seconds=60)
    value = {"code": "spo2", "value": 83, "unit": "%", "site": None, "method": "x", "evidence": "estimated"}
    alert_id = add_alert(
        *(ward.db, ward.patient.id, "low_spo2"),
        severity="urgent",
        state="acknowledged",
        summary="Low oxygen saturation: 83 %",
        started_at=start,
        last_seen_at=end,
        notified=True,
        acknowledged_at=ago(0),
        evidence=Jsonb([value | {"measured_at": start.isoformat()}]),
    )

    def after(spo2, *numbers):
        return [(alert["id"], alert["state"]) for alert in ward.feed(window(spo2=spo2), *numbers)]

    states = [after(82, 2, 3), after(72, 4), after(97, 5, 6, 7, 8)]
    assert states == [[(str(alert_id), state)] for state in ("acknowledged", "open", "resolved")]
    assert ward.messages()[0] == "worsened"
