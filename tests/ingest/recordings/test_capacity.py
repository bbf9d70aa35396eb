"""Past capacity, ingest says when to come back, and whoever floods it delays only themselves."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from tests.stack import Stack, ago, eventually, open_folder
from vasomon.pipeline.jobs import Lane, Stage, claim
from vasomon_cli.device.client import DeviceClient
from vasomon_ingest.recordings.admission import MAX_BACKFILL_WHILE_LIVE_LAGS, MAX_WAITING, overloaded
from vasomon_ingest.recordings.batching import MAX_OPEN_REQUESTS_PER_DEVICE

pytestmark = pytest.mark.full

MAX_BACKLOG = 600


@pytest.fixture(scope="module")
def stack():
    with (
        open_folder() as folder,
        Stack(folder / "data", env={"VASOMON_MAX_BACKLOG": str(MAX_BACKLOG)}, demo=False) as running,
    ):
        yield running


@pytest.fixture
def dsp(stack):
    """Stopped, so that a backlog builds up."""
    worker = stack.child("dsp")
    with stack.db() as db:
        eventually(lambda: not db.execute("SELECT FROM pending").rowcount)
    worker.suspend()
    yield worker
    worker.resume()


def post(patient, started_at, sample=1):
    channels = [{"kind": "ecg", "sample_rate_hz": 250, "samples": [sample]}]
    return patient.post_recording(json={"started_at": started_at.isoformat(), "channels": channels})


def flood(patient, count, at_once=4):
    first = ago(120)
    with ThreadPoolExecutor(at_once) as pool:
        return list(pool.map(lambda n: post(patient, first + timedelta(milliseconds=n)), range(count)))


def test_a_flood_fills_only_its_own_share_and_then_the_backlog_is_capped(stack, dsp, ecg_channel):
    greedy, other, third = (stack.new_patient() for _ in range(3))
    answers = flood(greedy, MAX_WAITING[Lane.LIVE] + 3)
    refused = [answer for answer in answers if answer.status_code != 202]
    assert [(answer.status_code, answer.headers["retry-after"]) for answer in refused] == [(429, "5")] * 3
    own = post(other, ago(30)).json()["id"]
    with stack.db() as db:
        query = "SELECT recording_id::text FROM pending WHERE stage = 'dsp' ORDER BY turn_at"
        order = [row.recording_id for row in db.execute(query)]
    assert len(order) - order.index(own) > 10, "it comes before the flood's last, which arrived earlier"

    late_ones = (post(other, ago(3600 + n)) for n in range(1000))
    assert eventually(lambda: next(late_ones).status_code == 503), "late data gives way first"
    assert {answer.status_code for answer in flood(other, 20)} == {202}
    flood(third, MAX_BACKLOG - MAX_WAITING[Lane.LIVE])
    live_ones = (post(third, ago(30) - timedelta(milliseconds=n)) for n in range(1000))
    refusal = next(answer for answer in live_ones if answer.status_code != 202)
    assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "5")
    assert refusal.json()["detail"] == overloaded().details.detail

    threading.Timer(2, dsp.resume).start()
    with DeviceClient(stack.url, third.device_token, patience_s=0) as device:
        third.wait_done(device.send(ago(200), [ecg_channel]))


def test_a_bulk_of_late_data_waits_while_live_analysis_lags_but_a_little_does_not(stack, dsp):
    bulk, other = stack.new_patient(), stack.new_patient()
    post(other, ago(30)).raise_for_status()
    late_ones = (post(bulk, ago(3600) - timedelta(seconds=10 * n)) for n in range(1000))
    for _ in range(MAX_BACKFILL_WHILE_LIVE_LAGS):
        next(late_ones).raise_for_status()

    def next_status(lag_s):
        with stack.db() as db:
            db.execute("UPDATE pending SET queued_at = now() - make_interval(secs => %s)", (lag_s,))
        return next(late_ones).status_code

    eventually(lambda: next_status(2) == 429)
    assert post(other, ago(3600)).status_code == 202
    eventually(lambda: next_status(60) == 202)


def test_work_is_claimed_by_turn_not_by_the_time_of_the_signal(stack, dsp):
    first, second = stack.new_patient(), stack.new_patient()
    ids = [post(patient, ago(age_s)).json()["id"] for patient, age_s in ((first, 3600), (second, 9000))]
    with stack.db() as db, db.transaction(force_rollback=True):
        (job,) = claim(db, Stage.DSP, Lane.BACKFILL, retries=False, limit=1, lease_s=1)
    assert str(job.recording_id) == ids[0]


def test_a_locked_patient_and_bad_recordings_hold_up_nobody_in_their_batch(stack):
    locked, *others = (stack.new_patient() for _ in range(7))
    start = ago(60)
    post(others[0], start, sample=2).raise_for_status()
    with stack.db() as db, ThreadPoolExecutor(8) as pool:
        with db.transaction():
            db.execute("SELECT FROM people WHERE id = %s FOR UPDATE", (locked.id,))
            held_up = pool.submit(post, locked, start)
            samples = [1, "x", 1, 1, 1, 1]
            answers = list(pool.map(post, others, [start] * 6, samples))
            assert [answer.status_code for answer in answers] == [409, 422, 202, 202, 202, 202]
            assert not held_up.done()
        assert held_up.result().status_code == 202
    for patient, answer in zip(others[2:], answers[2:], strict=True):
        assert patient.get(f"/v1/recordings/{answer.json()['id']}").json()["patient_id"] == str(patient.id)


def test_a_device_has_a_limit_on_open_requests(stack):
    patient, first = stack.new_patient(), ago(120)
    with stack.db() as db, ThreadPoolExecutor(MAX_OPEN_REQUESTS_PER_DEVICE + 3) as pool:
        with db.transaction():
            db.execute("SELECT FROM people WHERE id = %s FOR UPDATE", (patient.id,))
            starts = (first + timedelta(seconds=n) for n in range(MAX_OPEN_REQUESTS_PER_DEVICE + 3))
            sent = [pool.submit(post, patient, start) for start in starts]
            eventually(lambda: sum(answer.done() for answer in sent) == 3)
            assert post(stack.new_patient(), first).status_code == 202
        statuses = sorted(answer.result().status_code for answer in sent)
    assert statuses == [202] * MAX_OPEN_REQUESTS_PER_DEVICE + [429] * 3
