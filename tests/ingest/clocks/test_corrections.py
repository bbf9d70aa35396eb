"""Wrong clocks, through the real API."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from tests.ingest.devices import ClockedDevice, is_near
from tests.stack import ago, eventually
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

HOUR_S, DAY_S = 3600, 86400
RESET_TO_1970_S = -round(time.time()) + 2 * HOUR_S
STEP = timedelta(seconds=30)


@pytest.mark.parametrize(
    ("offset_s", "media_type"),
    [(-600, "json"), (-2 * DAY_S, "msgpack"), (RESET_TO_1970_S, "json"), (180, "msgpack"), (9e9, "json")],
    ids=["slow", "days slow", "reset to 1970", "fast", "centuries fast"],
)
def test_a_time_of_sending_corrects_any_clock_and_recordings_still_meet(patient, offset_s, media_type):
    device, start = ClockedDevice(patient, offset_s), ago(60)
    assert device.listed()["clock_offset_s"] is None
    first, second, old = (device.send(start + n * STEP, media_type=media_type) for n in (0, 1, -100))
    assert is_near(first.started_at, start)
    assert (second.started_at, old.started_at) == (first.ended_at, first.started_at - 100 * STEP)
    assert (first.late, second.late, old.late) == (False, False, True)
    assert device.listed()["clock_offset_s"] == pytest.approx(offset_s, abs=15)


def test_a_good_clock_keeps_its_times_and_its_back_fill_is_late(patient):
    device, start = ClockedDevice(patient), ago(HOUR_S)
    stored = device.send(start)
    assert (stored.started_at, stored.late, device.listed()["clock_offset_s"]) == (start, True, 0)


@pytest.mark.parametrize(
    "first_offset_s", [0, -600, RESET_TO_1970_S, DAY_S], ids=["right", "slow", "reset to 1970", "fast"]
)
def test_a_resend_is_the_same_recording_whatever_the_clock_has_done_since(patient, first_offset_s):
    device = ClockedDevice(patient, first_offset_s)
    own_start = device.own(ago(200))
    first = device.post(own_start).json()["id"]
    assert device.post(own_start, sample=2).status_code == 409
    for n, offset_s in enumerate((first_offset_s, -HOUR_S, 0, 500)):
        device.offset_s = offset_s
        device.send(ago(150 - 35 * n), sample=3)
        assert device.post(own_start).json() == {"id": first}
        assert replace(device, tells_time=False).post(own_start).json() == {"id": first}
    with patient.stack.db() as db:
        assert db.execute("SELECT FROM recordings WHERE patient_id = %s", (patient.id,)).rowcount == 5


def test_resends_at_once_with_different_times_of_sending_are_one_recording(patient):
    own_start, devices = ago(HOUR_S), [ClockedDevice(patient, -100 * n) for n in range(6)]
    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(lambda device: device.post(own_start).json()["id"], devices))) == 1


def test_a_clock_that_is_set_back_may_show_the_same_time_for_a_new_recording(patient):
    start = ago(80)
    before = ClockedDevice(patient).send(start)
    device = ClockedDevice(patient, -60)
    after = device.send(start + 2 * STEP, sample=2)
    assert is_near(after.started_at, start + 2 * STEP)
    assert [device.post(start, sample=n).json()["id"] for n in (1, 2)] == [str(before.id), str(after.id)]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"started_at": "2026-01-01T00:00:00Z", "sent_at": "2026-01-01T00:00:00"}, "sent_at"),
        ({"boot_id": "b", "sequence": 1, "age_s": 5, "sent_at": "2026-01-01T00:00:00Z"}, "sent_at"),
        ({"started_at": "9998-01-01T00:00:00Z", "sent_at": "0001-01-01T00:00:00+23:00"}, "started_at"),
        ({"started_at": "0002-01-01T00:00:00Z", "sent_at": "9999-12-31T23:59:59-23:00"}, "started_at"),
        ({"started_at": "9999-12-31T23:59:59Z", "sent_at": "9999-12-31T23:59:59Z"}, "started_at"),
    ],
)
def test_impossible_times_are_refused_by_field(patient, fields, field):
    answer = patient.post_recording(
        json=fields | {"channels": [{"kind": "ecg", "sample_rate_hz": 250, "samples": [1] * 500}]}
    )
    assert (answer.status_code, answer.json()["field"]) == (422, field)


def test_a_fast_back_fill_with_no_time_of_sending_stays_late_at_its_own_times(patient):
    device, first = ClockedDevice(patient, tells_time=False), ago(HOUR_S)
    starts = [first + n * STEP for n in range(8)]
    assert [(row.started_at, row.late) for row in map(device.send, starts)] == [(at, True) for at in starts]
    assert device.listed()["clock_offset_s"] is None


@pytest.mark.full
def test_a_steady_stream_with_no_time_of_sending_becomes_live_and_alerts(stack):
    offsets_s = (-2 * DAY_S, RESET_TO_1970_S)
    slow, reset = devices = [ClockedDevice(stack.new_patient(), s, tells_time=False) for s in offsets_s]
    first, answers = datetime.now(UTC) - timedelta(seconds=5), []
    while not all(device.listed()["clock_offset_s"] for device in devices):
        assert len(answers) < 40
        start = first + timedelta(seconds=5 * len(answers))
        time.sleep(max(0, start.timestamp() + 5 - time.time()))
        answers.append([device.post(device.own(start), duration_s=5) for device in devices])
    assert [answer.status_code for answer in answers[0]] == [202, 422]
    assert slow.post(slow.own(first), duration_s=5).json() == answers[0][0].json()
    assert reset.listed()["refusal_cause"] is None

    racing = SimulatedPatient(1).record(Physiology(heart_rate_bpm=165)).channels[:1]
    for device in devices:
        recording_id = device.patient.send(device.own(start + timedelta(seconds=5)), racing)
        assert device.patient.get(f"/v1/recordings/{recording_id}").json()["late"] is False
        alerts = eventually(lambda device=device: device.patient.own("alerts"))
        assert ("tachycardia", False) in [(alert["rule"], alert["late"]) for alert in alerts]
