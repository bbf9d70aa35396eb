"""Runs the commands of docs/operate/backup.md as they are printed."""

import itertools
import json
import re
import subprocess
import threading
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import pytest

from tests.servers import PASSWORDS, bare_server, owned_database
from tests.stack import Stack, User, ago, clean_env, eventually, open_folder
from vasomon.db.migrations.rights import RIGHTS
from vasomon.domain.signals import Site
from vasomon.pipeline.jobs import Stage, lock_patient
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

pytestmark = pytest.mark.full

PAGE = Path(__file__).parents[2] / "docs/operate/backup.md"
DUMP, RESTORE, COPY, COPY_BACK = re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)[:4]


def shell(script, folder, **env):
    run = subprocess.run(["sh", "-ec", script], cwd=folder, env=clean_env(**env), capture_output=True)
    assert run.returncode == 0, run.stderr.decode()


def racing():
    recording = SimulatedPatient(1).record(Physiology(heart_rate_bpm=165))
    return [channel for channel in recording.channels if channel.site in (Site.CHEST, Site.LEFT_FINGER)]


def whole_record(patient):
    """The export, but for the accesses that reading it adds, and what the other routes answer."""
    own = f"/v1/patients/{patient.id}"
    lines = [json.loads(line) for line in patient.get(f"{own}/export").text.splitlines()]
    lists = [patient.own(what) for what in ("measurements", "windows", "alerts", "readings")]
    waveform = patient.get(f"{own}/waveforms/{lists[1][0]['recording_id']}").raise_for_status().json()
    assert all(lists)
    return [line for line in lines if line["type"] != "access"], lists, waveform


def outcome(patient):
    """What does not depend on where a recording was finished."""
    values = [(m["recording_id"], m["code"], m["method"], m["value"]) for m in patient.own("measurements")]
    return sorted(values), [(a["rule"], a["state"], a["recording_id"]) for a in patient.own("alerts")]


@dataclass
class Original:
    folder: Path
    path: str
    settled: User
    record: tuple
    in_flight: list
    busy: User
    acknowledged: list


def keep_sending(patient, ids, stop):
    channels, start = racing(), ago(86400)
    for number in itertools.takewhile(lambda _: not stop.wait(0.05), itertools.count()):
        ids.append(patient.send(start + timedelta(seconds=30 * number), channels))


@pytest.fixture(scope="module")
def original():
    with open_folder() as folder:
        with Stack(folder / "data") as stack:
            settled, busy, *held = (stack.new_patient() for _ in range(2 + len(Stage)))
            cuff = {"kind": "cuff", "site": "left_brachial", "systolic": 120, "diastolic": 80}
            settled.request("POST", f"/v1/patients/{settled.id}/readings", json=cuff).raise_for_status()
            settled.wait_done(settled.send(ago(30), racing()))
            with stack.db() as db:
                waiting = "SELECT FROM pending WHERE patient_id = %s"
                eventually(lambda: not db.execute(waiting, (settled.id,)).rowcount)
            settled.wait_escalated()
            record, ids, stop = whole_record(settled), [], threading.Event()
            traffic = threading.Thread(target=keep_sending, args=(busy, ids, stop))
            traffic.start()
            try:
                eventually(lambda: len(ids) > 3)
                flying, acknowledged = back_up_with_one_at_each_stage(stack, folder, held, ids)
            finally:
                stop.set()
                traffic.join()
            for patient, recording_id in flying:
                patient.wait_done(recording_id)
            in_flight = [(patient, recording_id, outcome(patient)) for patient, recording_id in flying]
            path = subprocess.check_output(
                ["sh", "-c", '. ./env.sh; echo "$PATH"'], cwd=stack.data_dir, text=True
            )
        yield Original(folder, path.strip(), settled, record, in_flight, busy, acknowledged)


def back_up_with_one_at_each_stage(stack, folder, patients, traffic_ids):
    flying = []
    with stack.db() as db, db.transaction():
        for patient, stage in zip(patients, reversed(Stage), strict=True):
            lock_patient(db, stage, patient.id)
            flying.append((patient, key := patient.send(ago(30), racing())))
            query = "SELECT FROM pending WHERE recording_id = %s AND stage = %s"
            eventually(lambda: db.execute(query, (key, stage)).rowcount)  # noqa: B023
        acknowledged = list(traffic_ids)
        shell(COPY + DUMP, folder, D=str(stack.data_dir), B=str(folder / "backup"))
        assert len(traffic_ids) > len(acknowledged)
    return flying, acknowledged


def check(original, stack):
    assert whole_record(replace(original.settled, stack=stack)) == original.record
    for patient, recording_id, expected in original.in_flight:
        patient = replace(patient, stack=stack)
        patient.wait_done(recording_id)
        assert all(expected)
        assert outcome(patient) == expected
    busy = replace(original.busy, stack=stack)
    busy.wait_done(*original.acknowledged, busy.send(ago(30), racing()))
    analysed = [value["recording_id"] for value in busy.own("measurements", code="heart_rate")]
    assert len(analysed) == len(set(analysed))
    assert set(analysed) > set(original.acknowledged)
    with stack.db() as db:
        users = {row.usename for row in db.execute("SELECT usename FROM pg_stat_activity")}
    assert users >= {f"vasomon_{service}" for service in RIGHTS}


def test_a_dump_restores_on_a_new_server_under_another_owner(original):
    with bare_server() as server:
        env = {"VASOMON_DATABASE_URL": owned_database(server, "restored"), **PASSWORDS}
        shell(RESTORE, original.folder, PATH=original.path, **env)
        with Stack(original.folder / "elsewhere", env=env) as stack:
            check(original, stack)


def test_a_copy_of_vasomon_up_starts_as_a_data_folder(original):
    shell(COPY_BACK, original.folder, B="backup", R="restored")
    with Stack(original.folder / "restored") as stack:
        check(original, stack)
