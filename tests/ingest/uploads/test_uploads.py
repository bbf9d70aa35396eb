"""Files go to a real stack as multipart forms. The ECG is real; only its stated rate is changed."""

import asyncio
import json
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import uuid4

import numpy as np
import pytest

from tests.notify.findings import window
from tests.notify.stored import judge
from tests.stack import ago, eventually
from vasomon.db.store.samples import load_channels
from vasomon.http.limits import MAX_UPLOAD_BYTES
from vasomon.http.problems import Problem
from vasomon.http.tokens import Role
from vasomon.pipeline.jobs import Lane
from vasomon_ingest.uploads.reader_process import read_in_child
from vasomon_ingest.uploads.reader_protocol import ReadRequest
from vasomon_ingest.uploads.routes import MAX_UPLOADS_PER_PERSON
from vasomon_ingest.uploads.schemas import MAX_FILES
from vasomon_ingest.uploads.scratch import remove_abandoned, scratch_folder

pytestmark = pytest.mark.full

START = ago(3 * 86400)
NAME = "Zelda O'Quux"
FAST, NORMAL = 170, 70


def csv(samples, title="ECG (mV)"):
    return "\n".join([title, *map(str, samples)]) + "\n"


def upload(sender, patient, files, **fields):
    parts = [("files", item) for item in (files.items() if isinstance(files, dict) else files)]
    data = {"started_at": START.isoformat(), "fs": 360} | fields
    return sender.request("POST", f"/v1/uploads?patient_id={patient.id}", files=parts, data=data)


def analysed(person, response):
    assert response.status_code == 202, response.text
    path = f"/v1/uploads/{response.json()['id']}"
    eventually(lambda: person.get(path).json()["status"] == "done")
    return person.get(path).json()


def stored(stack, patient):
    with stack.db() as db:
        tables = ("uploads", "recordings", "pending")
        return [db.execute(f"SELECT FROM {t} WHERE patient_id = %s", (patient.id,)).rowcount for t in tables]


def scratch_folders():
    return set(Path(tempfile.gettempdir()).glob("vasomon-upload-*"))


@pytest.fixture(scope="module")
def owner(stack):
    """A patient for whom nothing is ever stored."""
    return stack.new_patient()


def test_a_file_is_analysed_once_and_is_no_device(stack, toy_ecg):
    doctor = stack.new_person(Role.DOCTOR)
    patient, ecg = stack.new_patient(doctor), toy_ecg[0][: 90 * 360]
    done = analysed(patient, upload(doctor, patient, {"a.csv": csv(ecg)}, posture="lying"))
    assert [done[key] for key in ("recordings", "analysed", "parked", "progress")] == [3, 3, 0, 1]
    assert done["channels"] == [{"kind": "ecg", "site": None, "sample_rate_hz": 360}]
    assert datetime.fromisoformat(done["ended_at"]) == START + timedelta(seconds=90)
    assert upload(patient, patient, {"b.csv": csv(ecg)}, posture="lying").json() == done
    moved = upload(patient, patient, {"a.csv": csv(ecg)}, started_at=ago(999).isoformat())
    assert (moved.status_code, moved.json()["field"]) == (409, "started_at")
    assert patient.items("/v1/uploads", patient_id=patient.id) == [done]
    assert len(patient.own("windows")) == 3
    assert patient.own("measurements", code="heart_rate")
    (device,) = doctor.items(f"/v1/accounts/patients/{patient.id}/devices")
    assert device["last_seen_at"] is None
    with stack.db() as db:
        rows = db.execute("SELECT * FROM recordings WHERE patient_id = %s ORDER BY 2", (patient.id,))
        rows = rows.fetchall()
        samples = [load_channels(db, row.id, row.started_at)[0].samples for row in rows]
        assert {(row.late, row.posture) for row in rows} == {(True, "lying")}
        np.testing.assert_array_equal(np.concatenate(samples), ecg)
        db.execute(
            "INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, parked_at)"
            " VALUES (%s, %s, %s, 'dsp', 'backfill', now())",
            (rows[0].id, patient.id, START),
        )
        stuck = patient.get(f"/v1/uploads/{done['id']}").json()
        db.execute("DELETE FROM pending WHERE patient_id = %s", (patient.id,))
    assert [stuck[key] for key in ("status", "analysed", "parked")] == ["parked", 2, 1]


def test_header_text_is_not_kept_and_erasure_takes_the_rest(stack, patient, ecg_channel):
    counts = np.round(ecg_channel.samples * 200).astype("<i2")
    lines = [f"Zelda 3 360 {len(counts)}"]
    signals = (("mV", f"ECG {NAME}"), ("Zelda", f"ABP {NAME}"), ("mV", NAME))
    lines += [f"Zelda.dat 16 200/{unit} 16 0 0 0 0 {name}" for unit, name in signals]
    files = {
        "../../Zelda.hea": "\n".join([*lines, f"# {NAME}\n"]),
        "/x/Zelda.dat": np.repeat(counts, 3).tobytes(),
    }
    first = analysed(patient, upload(patient, patient, files))
    second = analysed(patient, upload(patient, patient, files, channel=["1=ecg", "2=pressure"]))
    assert first["notes"][0].startswith("Left out '…'")
    assert "unknown unit" in second["notes"][0]
    export = patient.get(f"/v1/patients/{patient.id}/export").text
    lines = [json.loads(line) for line in export.splitlines()]
    assert [line["id"] for line in lines if line["type"] == "upload"] == [first["id"], second["id"]]
    assert sum(line.get("action") == "upload_file" for line in lines) == 2
    assert not any(word in export + stack.output for word in ("Zelda", "Quux"))
    with stack.db() as db:
        db.execute("SELECT erase_patient(%s)", (patient.id,))
        assert not db.execute("SELECT FROM devices WHERE id = %s", (first["id"],)).rowcount
    assert stored(stack, patient) == [0, 0, 0]


GOOD = {"a.csv": csv([0.1, 0.2] * 2000)}


@pytest.mark.parametrize(
    ("files", "fields", "field", "cause"),
    [
        (GOOD, {"started_at": ""}, "started_at", "does not say when"),
        (GOOD, {"started_at": "2026-01-01T00:00:00"}, "started_at", "timezone"),
        (GOOD, {"started_at": "2999-01-01T00:00:00Z"}, "started_at", "future"),
        (GOOD, {"started_at": "1985-01-01T00:00:00Z"}, "started_at", "days ago"),
        (GOOD, {"fs": ""}, "fs", "the field fs"),
        (GOOD, {"fs": "nan"}, "fs", "finite"),
        (GOOD, {"channel": "1=eeg"}, "channel", "not a kind"),
        (
            {"a.csv": csv(["1," * 30] * 999, "a rather long name for a column," * 30)},
            {},
            "channel",
            "kinds are",
        ),
        (GOOD, {"rate": "1"}, "rate", "not permitted"),
        (GOOD | {"b.csv": "1"}, {}, "files", "one file at a time"),
        ([("a/x.csv", "1"), ("b/x.csv", "2")], {}, "files", "Two files are called"),
        ({"a.csv": csv([0.1, 0.2] * 9000 + [1e20])}, {}, "files", "From 30 s on"),
        ({"a.hea": "a 1 360 100\n../a.dat 16 200 16 0 0 0 0 ECG\n"}, {}, "files", "its own folder"),
        ({f"{n}.dat": "1" for n in range(MAX_FILES + 1)}, {}, "body", str(MAX_FILES)),
    ],
)
def test_a_refusal_names_cause_and_field_and_stores_nothing(stack, owner, files, fields, field, cause):
    problem = upload(owner, owner, files, **fields).json()
    assert (problem["status"] // 100, problem["field"]) == (4, field)
    assert cause in problem["detail"]
    assert "--" not in problem["detail"]
    assert "vasomon-upload" not in problem["detail"]
    assert stored(stack, owner) == [0, 0, 0]


PART = '--b\r\nContent-Disposition: form-data; name="files"; filename="a.csv"\r\n\r\nECG\n1\n2\n'


@contextmanager
def begun(sender, patient_id, length=10**6):
    """An upload whose body stops after its first few bytes."""
    url = sender.stack.http.base_url
    with socket.create_connection((url.host, url.port), timeout=30) as connection:
        head = (
            f"POST /v1/uploads?patient_id={patient_id} HTTP/1.1\r\nHost: x\r\nContent-Length: {length}\r\n"
            f"Authorization: Bearer {sender.token}\r\nContent-Type: multipart/form-data; boundary=b\r\n\r\n"
        )
        connection.sendall((head + PART).encode())
        yield connection


def test_access_size_and_turns_are_settled_before_the_body(stack, owner):
    for status, patient_id, length in ((404, uuid4(), 10**6), (413, owner.id, MAX_UPLOAD_BYTES + 1)):
        with begun(owner, patient_id, length) as connection:
            assert int(connection.recv(99).split()[1]) == status
    before = scratch_folders()
    with ExitStack() as held:
        for _ in range(MAX_UPLOADS_PER_PERSON):
            held.enter_context(begun(owner, owner.id))
        eventually(lambda: len(scratch_folders() - before) >= MAX_UPLOADS_PER_PERSON)
        assert upload(owner, owner, GOOD).status_code == 429
    eventually(lambda: scratch_folders() <= before)
    assert stored(stack, owner) == [0, 0, 0]


def test_a_body_without_its_last_boundary_is_refused(owner):
    with begun(owner, owner.id, len(PART)) as connection:
        assert int(connection.recv(99).split()[1]) == 400


def test_only_a_dead_servers_folder_is_cleared_away():
    script = "import os, vasomon_ingest.uploads.scratch as s\nwith s.scratch_folder() as f:\n"
    script += " (f / 'a').touch(); assert f.exists(); print(f, end='', flush=True); os._exit(0)"
    left = Path(
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.decode()
    )
    with scratch_folder() as in_use:
        remove_abandoned()
        assert (left.exists(), in_use.exists()) == (False, True)


def test_reading_has_a_time_limit(tmp_path):
    order = ReadRequest(str(tmp_path), START, 360, [], None, datetime.now(UTC), 10)
    with pytest.raises(Problem, match="takes over"):
        asyncio.run(read_in_child(order, time_limit_s=0.05))


@pytest.mark.parametrize(
    ("age_s", "of_file"),
    [(3600, ("urgent", "resolved", True, False, False)), (60, ("urgent", "open", True, True, True))],
)
def test_an_urgent_episode_in_a_file_is_sent_only_if_the_file_is_current_and_hides_no_live_one(
    stack, patient, ecg_channel, age_s, of_file
):
    fast = replace(ecg_channel, sample_rate_hz=720.0, samples=np.tile(ecg_channel.samples, 2))
    files = {"a.csv": csv(fast.samples)}
    analysed(patient, upload(patient, patient, files, fs=720, started_at=ago(age_s).isoformat()))
    patient.wait_done(patient.send(ago(30), [fast]))
    with stack.db() as db:
        query = "SELECT * FROM alerts WHERE patient_id = %s AND rule = 'tachycardia' ORDER BY opened_at"
        alerts = db.execute(query, (patient.id,)).fetchall()
    assert [(a.severity, a.state, a.late, a.notified, bool(a.escalate_at)) for a in alerts] == [
        of_file,
        ("urgent", "open", False, True, True),
    ]


@pytest.fixture
def episodes(stack):
    """Feeds notify heart rates, as (source, first window, rates), and gives each alert's times in windows."""

    def feed(db, patient_id, upload_id, index, rate):
        start, lane = START + timedelta(seconds=30 * index), Lane.BACKFILL if upload_id else Lane.LIVE
        judge(db, patient_id, start, window(heart_rate=rate), lane, device_id=upload_id)

    def run(*steps):
        with stack.db() as db:
            db.execute("SELECT ensure_partitions(%s) a, ensure_partitions(%s) b", (START, ago(2 * 86400)))
            (owner,) = db.execute("INSERT INTO people (role, name) VALUES ('patient', 'x') RETURNING id")
            (file,) = db.execute(
                "INSERT INTO uploads (patient_id, started_at, ended_at, recordings, channels, notes,"
                " content_hash) VALUES (%s, now(), now(), 1, '[]', '{}', '') RETURNING id",
                (owner.id,),
            )
            for source, first, rates in steps:
                for index, rate in enumerate(rates, first):
                    feed(db, owner.id, file.id if source == "file" else None, index, rate)
            query = "SELECT * FROM alerts WHERE patient_id = %s AND merged_into IS NULL ORDER BY opened_at"
            return [
                (
                    "file" if a.upload_id else "live",
                    a.state,
                    *(t and (t - START).total_seconds() / 30 for t in (a.started_at, a.recovered_at)),
                )
                for a in db.execute(query, (owner.id,))
            ]

    return run


CALM = [NORMAL] * 4


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (
            [("file", 0, [FAST, FAST, *CALM, FAST])],
            [("file", "resolved", 0, 6), ("file", "resolved", 6, None)],
        ),
        ([("file", 0, [FAST, NORMAL]), ("file", 3, CALM), ("file", 2, [FAST])], [("file", "resolved", 0, 7)]),
        ([("live", 0, [FAST]), ("file", 1, CALM), ("live", 5, [NORMAL])], [("live", "open", 0, None)]),
        ([("file", 1, CALM), ("live", 0, [FAST])], [("live", "open", 0, None)]),
        (
            [("live", 0, [FAST, *CALM]), ("file", 3, [FAST])],
            [("live", "resolved", 0, 5), ("file", "resolved", 3, None)],
        ),
        (
            [("file", 2, [FAST]), ("live", 0, [FAST, *CALM])],
            [("file", "resolved", 2, None), ("live", "resolved", 0, 5)],
        ),
    ],
)
def test_a_files_episodes_and_a_devices_leave_each_other_alone(episodes, steps, expected):
    assert episodes(*steps) == expected
