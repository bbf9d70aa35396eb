"""A doctor acts through the gateway while values keep coming, in any order."""

import threading
from datetime import timedelta
from uuid import uuid4

import pytest

from tests.notify.rules.test_rules import ESCALATION, window
from tests.stack import ago, eventually
from vasomon.db.store.findings import StoredWindow, save_windows
from vasomon.domain.findings import Event, EventKind
from vasomon.domain.signals import Site
from vasomon.http.tokens import Role
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon_notify.worker import handle

NORMAL, FAST, VERY_FAST = (window(heart_rate=rate_bpm) for rate_bpm in (70, 135, 170))


class Ward:
    """A patient and their doctor. Windows are 30 s long, and numbered."""

    def __init__(self, stack, db):
        self.db, self.start, self.doctor = db, ago(3600), stack.new_person(Role.DOCTOR)
        self.patient = stack.new_patient(self.doctor)

    def feed(self, findings, *numbers):
        for number in numbers:
            start = self.start + timedelta(seconds=30 * number)
            stored = StoredWindow(uuid4(), start, start + timedelta(seconds=30), findings)
            self.db.execute("SELECT ensure_partitions(%s)", (start,))
            with self.db.transaction():
                save_windows(self.db, [(self.patient.id, stored)])
                job = Job(stored.origin_id, self.patient.id, start, Stage.NOTIFY, Lane.LIVE)
                handle(ESCALATION, timedelta(0), self.db, [job])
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
    assert (abi(0.58, 4)["state"], ward.messages()) == ("open", ["opened", "worsened", "worsened"])


def test_an_acknowledged_pause_does_not_hide_the_arrest_that_follows(ward):
    pause, arrest = (window(Event(EventKind.ASYSTOLE, 0, end_s), heart_rate=None) for end_s in (4.5, 30))
    ward.act(ward.feed(pause, 0)[0], "acknowledgement")
    assert ward.feed(pause, 1)[0]["state"] == "acknowledged"
    (alert,) = ward.feed(arrest, 2)
    assert (alert["state"], alert["summary"]) == ("open", "No heartbeat for 30 s")
    ward.act(alert, "acknowledgement")
    assert ward.feed(arrest, 3, 4)[0]["state"] == "acknowledged"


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
