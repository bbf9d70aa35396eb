import json
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from tests.stack import ago, eventually
from vasomon.db.connections import Database, connect
from vasomon.http.tokens import Role
from vasomon.settings import Settings
from vasomon_accounts.sign_in.queries import add_person
from vasomon_ingest.upkeep.partitions import WEEKS_AHEAD
from vasomon_ingest.upkeep.retention import expire_waveforms, start_retention

pytestmark = pytest.mark.full

MONDAY = datetime(2021, 3, 1, tzinfo=UTC)
DAY = 2880


def at(number):
    return MONDAY + timedelta(seconds=30 * number)


class Archive:
    """Recordings by their number, counted in half minutes from `MONDAY`."""

    def __init__(self, settings):
        self.db = connect(settings)
        self.db.autocommit = True
        self.patient = add_person(self.db, Role.PATIENT, "P", "p", "some words for these tests")
        url = make_conninfo(settings.require("database_url"), options="-c role=vasomon_ingest")
        self.ingest = Database(Settings(database_url=url))

    def add(self, first, count=1, db=None):
        (db or self.db).execute("SELECT ensure_partitions(%s)", (at(first),))
        (db or self.db).execute(
            """
            WITH added AS (
                INSERT INTO recordings
                SELECT gen_random_uuid(), t, t + interval '30 s', t, %(patient)s, %(patient)s, false, ''
                FROM generate_series(%(first)s, %(last)s, interval '30 s') AS t RETURNING *)
            INSERT INTO samples SELECT id, started_at, %(samples)b FROM added
            """,
            {
                "patient": self.patient,
                "first": at(first),
                "last": at(first + count - 1),
                "samples": os.urandom(6000),
            },
        )

    def id(self, number):
        return self.db.execute("SELECT id FROM recordings WHERE started_at = %s", (at(number),)).fetchone().id

    def alert(self, first, last, recording_id, rule=""):
        self.db.execute(
            "INSERT INTO alerts (patient_id, rule, severity, state, summary, late, started_at, last_seen_at,"
            " recording_id) VALUES (%s, %s, '', 'resolved', '', false, %s, %s, %s)",
            (self.patient, rule, at(first + 0.5), at(last + 0.5), recording_id),
        )

    def kept(self):
        rows = self.db.execute("SELECT started_at FROM samples")
        return {(row.started_at - MONDAY) // timedelta(seconds=30) for row in rows}

    def size(self):
        return self.db.execute("SELECT pg_total_relation_size('samples_20210301') AS size").fetchone().size

    def expire(self):
        return expire_waveforms(self.ingest, 30)


@pytest.fixture
def archive(idle_settings):
    made = Archive(idle_settings)
    yield made
    made.ingest.close()
    made.db.close()


def test_a_days_waveforms_give_their_space_back_but_for_those_still_needed(archive):
    archive.add(0, DAY)
    archive.alert(100, 110, archive.id(105))
    archive.alert(500, 900, None)
    db, patient = archive.db, archive.patient
    db.execute(
        "INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, parked_at)"
        " VALUES (%s, %s, %s, 'dsp', 'live', now())",
        (archive.id(2000), patient, at(2000)),
    )
    db.execute(
        "WITH r AS (INSERT INTO readings (patient_id, kind, taken_at, entered_by) VALUES (%s, '', %s, %s)"
        " RETURNING *) INSERT INTO calibrations SELECT id, id, NULL, true, %s, taken_at, '' FROM r",
        (patient, at(DAY - 1), patient, archive.id(DAY - 1)),
    )
    full, lasting = archive.size(), {*range(100, 111), DAY - 1}
    assert archive.expire() == DAY - len(lasting) - 241
    assert archive.kept() == lasting | set(range(1880, 2121))
    assert archive.size() < full / 8
    assert archive.expire() == 0
    db.execute("DELETE FROM pending")
    assert (archive.expire(), archive.kept()) == (241, lasting)
    assert archive.size() < full / 50
    assert db.execute("SELECT FROM recordings").rowcount == DAY


def test_an_episode_is_spared_in_both_of_its_weeks_and_a_latecomer_expires(archive):
    archive.add(7 * DAY - 50, 50)
    archive.add(7 * DAY, 50)
    archive.alert(7 * DAY - 30, 7 * DAY + 9, archive.id(7 * DAY + 2))
    assert archive.expire() == 60
    archive.add(5)
    assert (archive.expire(), archive.kept()) == (1, set(range(7 * DAY - 30, 7 * DAY + 10)))


def test_an_alert_that_waited_for_an_oximeter_spares_only_the_time_until_it_eased(archive):
    archive.add(0, 50)
    archive.alert(5, 9, archive.id(7), rule="low_spo2")
    archive.db.execute(
        "WITH a AS (UPDATE alerts SET recovered_at = %s WHERE patient_id = %s RETURNING *)"
        " INSERT INTO alert_details (alert_id, first_at, worst, latest, retracted, eased_at)"
        " SELECT id, started_at, '{}', '{}', false, %s FROM a",
        (at(45), archive.patient, at(13.5)),
    )
    assert (archive.expire(), archive.kept()) == (41, set(range(5, 14)))


@pytest.mark.parametrize("rule", ["ecg_off", "cuff_reading_needed"])
def test_an_alert_about_a_lasting_state_spares_only_its_own_recording(archive, rule):
    archive.add(0, 50)
    archive.alert(5, 45, archive.id(7), rule=rule)
    assert (archive.expire(), archive.kept()) == (49, {7})


def test_nothing_within_the_retention_expires(archive):
    ages = {days: (ago(days * 86400) - MONDAY) // timedelta(seconds=30) for days in (0, 29.9, 37.1)}
    for number in ages.values():
        archive.add(number)
    assert (archive.expire(), archive.kept()) == (1, {ages[0], ages[29.9]})
    with pytest.raises(psycopg.errors.RaiseException), archive.ingest.transaction() as db:
        db.execute("SELECT expire_samples(now())")


def test_it_gives_way_to_a_backup(archive, idle_settings):
    archive.add(0, 5)
    with connect(idle_settings) as backup:
        backup.execute("LOCK TABLE samples IN ACCESS SHARE MODE")
        assert (archive.expire(), len(archive.kept())) == (0, 5)
    assert archive.expire() == 5


@pytest.mark.parametrize("erased", [False, True])
def test_what_is_written_or_erased_during_the_copy_counts(archive, idle_settings, erased):
    archive.add(0, 50)
    archive.alert(40, 60, archive.id(40))
    with ThreadPoolExecutor() as pool, connect(idle_settings) as writer:
        if erased:
            writer.execute("SELECT erase_patient(%s)", (archive.patient,))
        else:
            archive.add(55, db=writer)
        expiry = pool.submit(archive.expire)
        sleeping = (
            "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"
        )
        eventually(lambda: archive.db.execute(sleeping).rowcount)
        writer.commit()
        expiry.result()
    assert archive.kept() == (set() if erased else {*range(40, 50), 55})


@pytest.mark.parametrize(("setting", "kept"), [(None, {0}), ("forever", {0}), ("30", set())])
def test_only_a_number_of_days_deletes(archive, monkeypatch, setting, kept):
    archive.add(0)
    monkeypatch.setattr(
        "vasomon_ingest.upkeep.retention.repeat_in_background", lambda name, work, interval_s: work()
    )
    start_retention(Settings(raw_retention_days=setting), archive.ingest)
    assert archive.kept() == kept


def test_ingest_makes_partitions_ahead(stack):
    query = "SELECT to_regclass('samples' || to_char(date_trunc('week', %s, 'UTC'), '_YYYYMMDD')) AS found"
    with stack.db() as db:
        eventually(lambda: db.execute(query, (ago(-WEEKS_AHEAD * 7 * 86400),)).fetchone().found)


def test_an_expired_recording_is_still_known_exported_and_erased(stack, patient, ecg_channel):
    # A week of its own, since the stack is everyone's.
    started_at, own = ago(3333 * 86400), f"/v1/patients/{patient.id}"
    patient.wait_done(recording_id := patient.send(started_at, [ecg_channel]))
    values = patient.own("measurements")
    with stack.db() as db:
        eventually(lambda: db.execute("SELECT expire_samples(%s) AS n", (started_at,)).fetchone().n)
    assert patient.send(started_at, [ecg_channel]) == recording_id
    assert patient.get(f"{own}/waveforms/{recording_id}").status_code == 410
    assert values
    assert patient.own("measurements") == values
    lines = [json.loads(line) for line in patient.get(f"{own}/export").text.splitlines()]
    assert [(r["id"], r["channels"]) for r in lines if r["type"] == "recording"] == [(recording_id, None)]
    bundle = patient.get("/fhir/Observation", patient=str(patient.id)).raise_for_status()
    assert "dataAbsentReason" in bundle.text
    assert "valueSampledData" not in bundle.text
    with stack.db() as db:
        db.execute("SELECT erase_patient(%s)", (patient.id,))
        assert not db.execute("SELECT FROM features WHERE patient_id = %s", (patient.id,)).rowcount
