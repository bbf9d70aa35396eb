"""A device sends, but not what is needed. The windows go through the real tables."""

from datetime import timedelta

import pytest

from tests.notify.findings import asystole, window
from tests.notify.stored import judge
from tests.stack import ago
from vasomon_accounts.devices.queries import add_device, load_by_token

BOTH = {"ecg": None, "ppg_red": None, "ppg_ir": None}


class Wearer:
    def __init__(self, stack, db):
        self.db, self.patient, self.start, self.count = db, stack.new_patient(), ago(7200), 0
        self.device_id = load_by_token(db, self.patient.device_token).id

    def add_device(self, interval_s=30):
        device_id = load_by_token(self.db, add_device(self.db, self.patient.id, "x", interval_s)).id
        self.db.execute("UPDATE devices SET last_seen_at = now() WHERE patient_id = %s", (self.patient.id,))
        return device_id

    def send(self, findings, count=1, step_s=30, **fields):
        for _ in range(count):
            start, self.count = self.start + timedelta(seconds=self.count), self.count + step_s
            judge(self.db, self.patient.id, start, findings, **{"device_id": self.device_id} | fields)
        return sorted(alert["rule"] for alert in self.patient.own("alerts", state="open"))


@pytest.fixture
def wearer(stack):
    with stack.db() as db:
        yield Wearer(stack, db)


def test_a_channel_that_the_device_stops_sending_is_missed_until_it_is_back(wearer):
    working = window(spo2=97, channels=BOTH)
    wearer.send(working)
    assert wearer.send(window(channels={"ppg": None}), 10) == ["ecg_off", "oximeter_off"]
    assert wearer.send(working, 2) == []


def test_a_channel_that_it_never_had_is_not_missed(wearer):
    assert wearer.send(window(channels={"ppg": None}), 11) == []


def test_a_device_that_is_all_off_and_an_arrest_each_raise_one_alert(wearer):
    assert wearer.send(window(heart_rate=None, channels=dict.fromkeys(BOTH, "flat")), 10) == [
        "signal_unusable"
    ]
    wearer.send(window(spo2=97, channels=BOTH), 2)
    assert wearer.send(asystole(), 11) == ["asystole"]


def test_a_patch_that_is_off_is_missed_although_a_ring_gives_a_rate(wearer):
    ring = wearer.add_device()
    for _ in range(10):
        wearer.send(window(heart_rate=None, channels={"ecg": "flat"}), step_s=7)
        found = wearer.send(window(channels={"ppg": None}), step_s=23, device_id=ring)
    assert found == ["ecg_off"]


def test_a_device_that_goes_round_the_same_samples_alerts_until_it_is_replaced(wearer):
    for number in range(10):
        found = wearer.send(window(), content_hash=bytes([number % 2]))
    assert found == ["samples_repeated"]
    successor = wearer.add_device()
    wearer.db.execute("UPDATE devices SET revoked_at = now() WHERE id = %s", (wearer.device_id,))
    assert wearer.send(window(), device_id=successor) == []


@pytest.mark.parametrize(("step_s", "expected"), [(900, ["high_pressure"]), (30, [])])
def test_a_device_is_judged_by_its_interval_unless_it_sends_more_often(wearer, step_s, expected):
    device = {"device_id": wearer.add_device(900), "step_s": step_s}
    wearer.send(window(systolic=120), **device)
    assert wearer.send(window(systolic=205), 2, **device) == expected
