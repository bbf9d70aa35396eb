"""A device whose recordings are all refused shows since when, and why."""

import pytest

from tests.ingest.devices import PATIENTS, ClockedDevice
from tests.stack import ago
from vasomon.http.limits import MAX_RECORDING_BYTES
from vasomon.http.tokens import Role
from vasomon_ingest.recordings.admission import overloaded, too_many
from vasomon_ingest.refusals.causes import cause_of

UNREADABLE = "It sends data in a form that Vasomon cannot read."
CONFLICTING = "It sends different recordings with the same time or number."
TOO_LARGE = bytes(MAX_RECORDING_BYTES + 1)


@pytest.fixture
def device(patient):
    return ClockedDevice(patient, tells_time=False)


def refusal(device):
    listed = device.listed()
    return listed["refused_since"], listed["refusal_cause"]


def test_each_refusal_gives_its_cause_and_the_first_gives_the_time(patient, device):
    post, start = patient.post_recording, ago(60)
    device.send(start)
    assert refusal(device) == (None, None)
    faults = [
        (lambda: device.post(ago(-150)), 422, "Its clock is ahead."),
        (lambda: post(content=TOO_LARGE), 413, "Its recordings are too large."),
        (lambda: device.post(start.replace(year=1970, day=1)), 422, "Its clock is years behind."),
        (lambda: post(content=iter([TOO_LARGE])), 413, "Its recordings are too large."),
        (lambda: post(content=b"{"), 400, UNREADABLE),
        (lambda: post(json={"<b>": 1}), 422, "Its recordings have missing or invalid values."),
        (lambda: post({"Content-Type": "text/csv"}), 415, UNREADABLE),
        (lambda: device.post(start, sample=2), 409, CONFLICTING),
    ]
    since = None
    for send, status, cause in faults:
        assert send().status_code == status
        since = since or refusal(device)[0]
        assert refusal(device) == (since, cause)


def test_a_refusal_that_rolls_its_transaction_back_is_noted(patient, device):
    def post(sequence, age_s):
        channel = {"kind": "ppg", "sample_rate_hz": 25, "samples": [1] * 750}
        return patient.post_recording(
            json={"boot_id": "b", "sequence": sequence, "age_s": age_s, "channels": [channel]}
        )

    with patient.stack.db() as db:
        query = "SELECT ended_at FROM recordings WHERE id = %s"
        (end,) = db.execute(query, (post(1, 120).json()["id"],)).fetchone()
    device.send(end, sample=2)
    assert post(2, (ago(0) - end).total_seconds()).status_code == 409
    assert refusal(device)[1] == CONFLICTING


def test_a_new_recording_or_a_resend_ends_the_refusals(patient, device):
    start = ago(60)
    for _ in range(2):
        patient.post_recording(json={})
        assert all(refusal(device))
        device.send(start)
        assert refusal(device) == (None, None)


def test_a_reassignment_ends_the_refusals(stack):
    doctor = stack.new_person(Role.DOCTOR)
    old, new = stack.new_patient(doctor), stack.new_patient(doctor)
    old.post_recording(json={})
    assert refusal(ClockedDevice(old).reassigned(doctor, new)) == (None, None)


def test_a_revoked_token_leaves_no_trace(stack):
    doctor = stack.new_person(Role.DOCTOR)
    device = ClockedDevice(patient := stack.new_patient(doctor))
    device.send(ago(60))
    doctor.request("DELETE", f"{PATIENTS}/{patient.id}/devices/{device.listed()['id']}").raise_for_status()
    assert [patient.post_recording(content=body).status_code for body in (TOO_LARGE, b"{")] == [413, 401]
    assert refusal(device) == (None, None)


def test_overload_is_not_the_devices_fault():
    assert cause_of(overloaded()) is cause_of(too_many("requests open at once")) is None
