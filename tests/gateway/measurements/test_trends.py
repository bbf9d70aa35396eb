import csv
import io
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import numpy as np
import pytest

from tests.stack import eventually
from vasomon.db.store.measurements import Origin, add_measurements, replace_measurements
from vasomon.domain.findings import Code, Evidence, Measurement
from vasomon.pipeline.jobs import Stage, lock_patient
from vasomon_gateway.measurements.spreadsheet import as_csv

# Across the border of two partitions.
START = datetime(2025, 3, 9, 21, tzinfo=UTC)


def rate(value, evidence=Evidence.MEASURED, interval=None):
    return Measurement(Code.HEART_RATE, value, "/min", None, "ecg", evidence, interval)


@pytest.fixture(scope="module")
def history(stack):
    """Six hours of rates, with none in the third."""
    patient, rng = stack.new_patient(), np.random.default_rng(1)
    values = {30 * n: round(rng.gamma(9, 8), 1) for n in range(720) if n // 120 != 2}
    with stack.db() as db, db.transaction():
        for time_s, value in values.items():
            at = START + timedelta(seconds=time_s)
            db.execute("SELECT ensure_partitions(%s)", (at,))
            add_measurements(db, {Origin(patient.id, at, uuid4()): [rate(value)]})
    return patient, values


def trends(patient, **params):
    period = {"since": START.isoformat(), "until": (START + timedelta(hours=6)).isoformat()}
    return patient.get(f"/v1/patients/{patient.id}/trends", **{"code": "heart_rate"} | period | params).json()


def roll_up(patient):
    with patient.stack.db() as db:
        db.execute("UPDATE stale_hours SET due_at = now() WHERE patient_id = %s", (patient.id,))
        eventually(
            lambda: not db.execute("SELECT FROM stale_hours WHERE patient_id = %s", (patient.id,)).rowcount
        )


def test_buckets_are_exact_before_and_after_the_roll_up(history):
    patient, values = history
    for prepare in (lambda _: None, roll_up):
        prepare(patient)
        for width_s in (30, 900, 3600, 21600):
            expected = {}
            for time_s, value in values.items():
                expected.setdefault(START + timedelta(seconds=time_s // width_s * width_s), []).append(value)
            (series,) = trends(patient, bucket_s=width_s)["series"]
            assert [
                (datetime.fromisoformat(b["start"]), b["count"], b["min"], b["median"], b["max"])
                for b in series["buckets"]
            ] == [(at, len(v), min(v), pytest.approx(np.median(v)), max(v)) for at, v in expected.items()]


def test_a_superseded_value_leaves_a_trend_at_once_and_grades_stay_apart(stack, history, patient):
    first, second = (Origin(patient.id, START + timedelta(minutes=n), uuid4()) for n in (1, 2))
    with stack.db() as db, db.transaction():
        add_measurements(db, {first: [rate(60), rate(100, Evidence.EXPERIMENTAL, (90, 110))]})
        add_measurements(db, {second: [rate(70), rate(110, Evidence.EXPERIMENTAL, (100, 130))]})
    roll_up(patient)
    guess, measured = trends(patient, bucket_s=3600)["series"]
    assert (guess["evidence"], guess["buckets"][0]["interval"]) == ("experimental", [95, 120])
    assert (measured["buckets"][0]["median"], measured["buckets"][0]["interval"]) == (65, None)
    with stack.db() as db, db.transaction():
        lock_patient(db, Stage.INFERENCE, patient.id)
        replace_measurements(db, second, [])
    assert [s["buckets"][0]["max"] for s in trends(patient, bucket_s=3600)["series"]] == [100, 60]


def test_a_span_is_widened_to_whole_buckets(history):
    found = trends(history[0], since="2025-03-09T23:20:00+02:00", until="2025-03-09T22:10:00Z", bucket_s=3600)
    assert (found["since"], found["until"]) == ("2025-03-09T21:00:00Z", "2025-03-09T23:00:00Z")
    assert [bucket["count"] for bucket in found["series"][0]["buckets"]] == [120, 120]
    assert trends(history[0])["bucket_s"] == 60
    assert trends(history[0], method="ppg")["series"] == []


@pytest.mark.parametrize(
    ("field", "params"),
    [
        ("since", {"since": "2020-01-01T00:00:00Z"}),
        ("since", {"since": "2025-03-09T21:00:00"}),
        ("until", {"until": "2025-03-01T00:00:00Z"}),
        ("bucket_s", {"bucket_s": 30, "since": "2025-03-01T00:00:00Z"}),
        ("bucket_s", {"bucket_s": 7}),
        ("code", {"code": list(Code)[:9]}),
    ],
)
def test_limits_name_their_field(history, field, params):
    problem = trends(history[0], **params)
    assert (problem["status"], problem["field"]) == (422, field)


def test_the_list_and_the_table_obey_the_same_filters(history):
    patient, values = history
    span = {"since": "2025-03-09T21:00:30Z", "until": "2025-03-10T02:00:00Z"}
    expected = [value for time_s, value in values.items() if 30 <= time_s < 5 * 3600]
    assert [item["value"] for item in patient.own("measurements", **span)] == expected[::-1]
    assert patient.own("measurements", evidence=["estimated", "experimental"]) == []
    table = patient.get(f"/v1/patients/{patient.id}/measurements.csv", **span)
    assert table.headers["content-type"] == "text/csv; charset=utf-8"
    assert table.content.startswith(b"\xef\xbb\xbfmeasured_at,")
    rows = list(csv.DictReader(io.StringIO(table.content.decode("utf-8-sig"))))
    assert [float(row["value"]) for row in rows] == expected
    assert (rows[0]["measured_at"], rows[0]["evidence"], rows[0]["site"]) == (span["since"], "measured", "")


def test_no_text_becomes_a_formula_and_numbers_stay_numbers():
    (row,) = csv.reader(io.StringIO(as_csv([["=1+1", " @A1", "-x", ["+a", "b"], 'a,"b"\n=c', -0.15]])))
    assert row == ["'=1+1", "' @A1", "'-x", "'+a b", 'a,"b"\n=c', "-0.15"]
