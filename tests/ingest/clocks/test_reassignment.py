"""Whose a recording is after its device has been given to another patient."""

from datetime import timedelta

import pytest

from tests.ingest.devices import PATIENTS, ClockedDevice, is_near
from tests.stack import ago
from vasomon.http.tokens import Role

HOUR_S = 3600


@pytest.fixture(scope="module")
def doctor(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture
def old(stack, doctor):
    return stack.new_patient(doctor)


@pytest.fixture
def new(stack, doctor):
    return stack.new_patient(doctor)


@pytest.mark.parametrize("tells_time", [False, True])
@pytest.mark.parametrize("offset_s", [-25, -HOUR_S, -48 * HOUR_S, -1e9])
def test_the_first_recording_with_the_new_token_is_the_new_patients_and_live(
    doctor, old, new, offset_s, tells_time
):
    before = ClockedDevice(old, offset_s, tells_time)
    device = before.reassigned(doctor, new)
    stored = device.send(ago(30))
    assert (stored.patient_id, stored.late) == (new.id, False)
    assert before.post(ago(30)).status_code == 401


def test_with_the_new_token_only_a_time_of_sending_shows_that_data_is_the_previous_patients(doctor, old, new):
    device = ClockedDevice(old, -HOUR_S).reassigned(doctor, new)
    assert device.send(ago(600)).patient_id == old.id
    clockless = {"boot_id": "b", "channels": [{"kind": "ecg", "sample_rate_hz": 250, "samples": [1]}]}
    for age_s, patient in ((900, old), (0, new)):
        answer = device.patient.post_recording(json=clockless | {"sequence": age_s, "age_s": age_s})
        assert patient.get(f"/v1/recordings/{answer.json()['id']}").status_code == 200
    device.tells_time = False
    assert device.send(ago(500)).patient_id == new.id


def test_a_back_fill_with_the_new_token_is_not_taken_for_live_after_its_first_recording(doctor, old, new):
    device, first = ClockedDevice(old, tells_time=False).reassigned(doctor, new), ago(HOUR_S)
    starts = [first + timedelta(seconds=30 * n) for n in range(4)]
    _, *rest = map(device.send, starts)
    assert [(row.started_at, row.late) for row in rest] == [(start, True) for start in starts[1:]]


def test_a_resend_with_the_new_token_stays_the_previous_patients(doctor, old, new):
    device, start = ClockedDevice(old, tells_time=False), ago(HOUR_S)
    stored = device.send(start)
    assert device.reassigned(doctor, new).send(start) == stored


def test_with_a_kept_token_the_corrected_time_decides(doctor, old, new):
    device = ClockedDevice(old, -HOUR_S)
    device.send(ago(200))
    device = device.reassigned(doctor, new, keep_token=True)
    assert device.patient.device_token == old.device_token
    device.tells_time = False
    buffered, after = device.send(ago(100)), device.send(ago(-2), duration_s=1)
    assert (buffered.patient_id, after.patient_id) == (old.id, new.id)
    assert is_near(after.started_at, ago(0))


def test_erasure_leaves_nothing_of_a_devices_clock_or_refusals(stack, old):
    device = ClockedDevice(old, -HOUR_S)
    device_id = device.send(ago(60)).device_id
    old.post_recording(json={})

    def rows():
        tables = ("device_clocks", "device_refusals", "corrected_recordings")
        with stack.db() as db:
            return [
                db.execute(f"SELECT FROM {t} WHERE device_id = %s", (device_id,)).rowcount for t in tables
            ]

    assert rows() == [1, 1, 1]
    admin = stack.new_person(Role.ADMIN)
    admin.request(
        "POST", f"{PATIENTS}/{old.id}/erasure", json={"reason": "Asked for by the patient"}
    ).raise_for_status()
    assert rows() == [0, 0, 0]
