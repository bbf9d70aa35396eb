"""Stored results are changed by hand, to stand for those of an older release."""

import signal
import subprocess
from datetime import timedelta
from uuid import UUID, uuid4

import numpy as np
import pytest
from psycopg.conninfo import make_conninfo

from tests.dsp import scenes
from tests.stack import VASOMON, ago, clean_env, eventually, run_vasomon
from vasomon.db.connections import connect
from vasomon.db.store.recording_ids import new_recording_id
from vasomon.db.store.samples import pack_channels
from vasomon.domain.signals import split_windows
from vasomon.pipeline import jobs, reanalysis
from vasomon.pipeline.jobs import Job, Lane, Stage, Task

pytestmark = pytest.mark.full

PAUSE = [*np.arange(10, 0, -0.8), *np.arange(17, 30, 0.8)]


def beating(rate_bpm):
    return [scenes.drawn_ecg(np.arange(0.3, 30, 60 / rate_bpm), 30)]


def env_of(stack, service="inference"):
    url = make_conninfo(stack.env["VASOMON_DATABASE_URL"], options=f"-c role=vasomon_{service}")
    return stack.env | {"VASOMON_DATABASE_URL": url}


def reanalyze(patient, *flags):
    run = run_vasomon("reanalyze", "--patient", patient.id, *flags, **env_of(patient.stack))
    assert run.returncode == 0, run.stderr
    return run.stdout


def sent(patient, started_at, channels):
    patient.wait_done(recording_id := patient.send(started_at, channels))
    return recording_id


def swap_samples(patient, recording_id, channels):
    with patient.stack.db() as db:
        query = "UPDATE samples SET channels = %b WHERE recording_id = %s"
        db.execute(query, (pack_channels(channels), recording_id))


def rates(patient):
    return [round(value["value"]) for value in patient.own("measurements", code="heart_rate")]


def test_the_same_methods_change_nothing_even_across_a_seam(patient):
    ecg = scenes.drawn_ecg([*np.arange(27.3, 0, -0.8), *np.arange(32.7, 60, 0.8)], 60)
    start = ago(200)
    for window in split_windows([ecg]):
        sent(patient, start + timedelta(seconds=window.start_s), window.channels)
    (_,) = patient.wait_escalated()
    before = [patient.own(what) for what in ("alerts", "measurements", "windows")]
    assert all(before)
    assert "analysed again: 2" in reanalyze(patient)
    assert [patient.own(what) for what in ("alerts", "measurements", "windows")] == before


@pytest.mark.parametrize("found_then", [beating(170), [scenes.drawn_ecg(PAUSE, 30)]], ids=["rate", "event"])
def test_an_alert_is_annotated_but_none_is_raised_cleared_or_sent(stack, patient, found_then):
    calm, alarming = sent(patient, ago(200), beating(70)), sent(patient, ago(100), found_then)
    (alert,) = patient.wait_escalated()
    swap_samples(patient, calm, beating(30))
    swap_samples(patient, alarming, beating(70))
    messages = "SELECT FROM deliveries JOIN alerts ON alerts.id = alert_id WHERE patient_id = %s"
    with stack.db() as db:
        told = db.execute(messages, (patient.id,)).rowcount
        reanalyze(patient)
        assert db.execute(messages, (patient.id,)).rowcount == told
    assert rates(patient) == [70, 30]
    (after,) = patient.own("alerts")
    assert "new analysis" in after["annotation"]
    assert after | {"annotation": None} == alert


def test_only_the_span_is_done_and_without_samples_inference_alone_runs(stack, patient):
    starts = [ago(seconds) for seconds in (3000, 2000, 1000)]
    for started_at in starts:
        sent(patient, started_at, beating(70))
    with stack.db() as db:
        db.execute("UPDATE measurements SET value = 1 WHERE patient_id = %s", (patient.id,))
        db.execute(
            "DELETE FROM samples USING recordings WHERE id = recording_id AND patient_id = %s", (patient.id,)
        )
    reanalyze(patient, "--since", starts[1].isoformat(), "--until", starts[2].isoformat())
    assert rates(patient) == [1, 70, 1]


def test_a_recording_on_its_way_still_alerts_and_an_interrupted_run_says_how_to_go_on(stack, patient):
    sent(patient, ago(5000), beating(70))
    command = [*VASOMON, "reanalyze", "--patient", str(patient.id)]
    with stack.db() as db, db.transaction():
        jobs.lock_patient(db, Stage.NOTIFY, patient.id)
        recording_id = patient.send(ago(60), beating(170))
        stage = "SELECT FROM pending WHERE recording_id = %s AND stage = 'notify' AND task = 'recording'"
        eventually(lambda: db.execute(stage, (recording_id,)).rowcount)
        with stack.db() as other:
            other.execute(
                "UPDATE measurements SET value = 1 WHERE patient_id = %s AND value < 100", (patient.id,)
            )
        run = subprocess.Popen(
            command,
            env=clean_env(**env_of(stack)),
            stderr=subprocess.PIPE,
            text=True,
            # Tests that run in a shell's background would pass on that SIGINT is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        eventually(lambda: rates(patient) == [170, 70])
        assert db.execute(stage, (recording_id,)).rowcount
        run.send_signal(signal.SIGINT)
        advice = run.communicate(timeout=60)[1]
    assert "analysed again: 2" in reanalyze(patient, *advice.split()[-2:])
    assert [(alert["rule"], alert["late"]) for alert in patient.own("alerts")] == [("tachycardia", False)]


def test_a_parked_recording_is_left_as_it_is_and_reported(stack, patient):
    recording_id = sent(patient, started_at := ago(100), beating(70))
    with stack.db() as db:
        with db.transaction():
            jobs.enqueue(db, job := Job(UUID(recording_id), patient.id, started_at, Stage.NOTIFY, Lane.LIVE))
            jobs.park(db, job, "test")
        run = run_vasomon("reanalyze", "--patient", patient.id, **env_of(stack))
        left = db.execute("DELETE FROM pending WHERE patient_id = %s RETURNING stage, task", (patient.id,))
        assert left.fetchall() == [("notify", "recording")]
    assert (run.returncode, "left out: 1" in run.stderr) == (1, True)


@pytest.mark.parametrize("everyone", [False, True])
def test_portions_are_bounded_and_hold_each_recording_once(idle_settings, everyone):
    patient_id, starts = uuid4(), [ago(9000) + timedelta(seconds=30 * (n // 3)) for n in range(150)]
    with connect(idle_settings) as db:
        for start in starts:
            db.execute("SELECT ensure_partitions(%s)", (start,))
            row = (new_recording_id(start), start, start, start, patient_id, uuid4())
            db.execute("INSERT INTO recordings VALUES (%s, %s, %s, %s, %s, %s, false, '')", row)
        selection = reanalysis.Selection(None if everyone else patient_id, min(starts), ago(0))
        found = list(reanalysis.portions(db, selection))
        assert [len(portion) for portion in found] == [64, 64, 22]
        assert len({row.id for portion in found for row in portion}) == 150
        (first,) = reanalysis.enqueue(db, found[0][:1])
        overdue = Job(first, patient_id, starts[0], Stage.DSP, Lane.LIVE, task=Task.RECORDING)
        assert not jobs.advance(db, [overdue])


@pytest.mark.parametrize(
    ("flags", "service", "words"),
    [
        (["--since", "yesterday"], "inference", "--since needs a time"),
        (["--patient", uuid4()], "inference", "No recording matches"),
        ([], "dsp", "Use the inference service's"),
    ],
)
def test_a_refusal_names_its_cause(stack, flags, service, words):
    run = run_vasomon("reanalyze", *flags, **env_of(stack, service))
    assert (run.returncode, words in run.stderr) == (1, True), run.stderr
