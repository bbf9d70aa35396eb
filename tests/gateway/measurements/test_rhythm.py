"""AF burden, ventricular beats and their events, as clients get them."""

from datetime import timedelta
from uuid import uuid4

import pytest

from tests.gateway.measurements.test_trends import START, roll_up, trends
from tests.rhythms import judged, record, store
from tests.stack import ago

CODES = ["af_burden", "labelled_beats", "ventricular_beats", "ventricular_share"]


def overall(patient, bucket_s):
    return {
        series["code"]: [(b["overall"], b["judged_s"], b["judged_beats"]) for b in series["buckets"]]
        for series in trends(patient, code=CODES, bucket_s=bucket_s)["series"]
    }


def test_a_trend_pools_what_was_judged_whatever_the_lengths_and_gaps(patient):
    windows = {
        0: judged(af=True, ventricular=range(4), beats=10, length_s=10),
        1: judged(beats=30),
        2: judged(af=None, beats=None),
        70: judged(ventricular=range(1), beats=60, length_s=10),
    }
    ids = {minute: uuid4() for minute in windows}
    for minute, window in windows.items():
        store(patient, ids[minute], START + timedelta(minutes=minute), window)
    for prepare in (lambda _: None, roll_up):
        prepare(patient)
        assert overall(patient, 21600) == {
            "af_burden": [(20, 50, None)],
            "labelled_beats": [(100, 50, None)],
            "ventricular_beats": [(5, 50, None)],
            "ventricular_share": [(pytest.approx(5, abs=0.01), None, 100)],
        }
        for bucket_s in (900, 3600):
            assert overall(patient, bucket_s)["af_burden"] == [(25, 40, None), (0, 10, None)]
    store(patient, ids[1], START + timedelta(minutes=1), judged(beats=70))
    assert overall(patient, 3600)["ventricular_share"][0] == (5, None, 80)
    assert trends(patient)["series"][0]["buckets"][0]["overall"] is None


def test_beats_events_and_values_reach_every_export(patient):
    recording_id = record(patient, ago(60), judged(af=True, ventricular=range(5, 11)))
    path = f"/v1/patients/{patient.id}"
    waveform = patient.get(f"{path}/waveforms/{recording_id}").json()
    beats = waveform["channels"][0]["beats"]
    assert [index for index, beat in enumerate(beats) if beat["ventricular"]] == list(range(5, 11))
    kinds = {event["kind"] for event in waveform["windows"][0]["events"]}
    assert {"atrial_fibrillation", "ventricular_tachycardia"} <= kinds
    assert ",ventricular_beats,6.0,beats,,ecg,estimated," in patient.get(f"{path}/measurements.csv").text
    search = {"patient": str(patient.id), "code": "urn:vasomon:code|ventricular_beats"}
    (entry,) = patient.get("/fhir/Observation", **search).json()["entry"]
    quantity = entry["resource"]["valueQuantity"]
    assert (quantity["value"], quantity["code"]) == (6, "{beats}")
    assert entry["resource"]["code"]["text"] == "Ventricular beats in one window of ECG (estimated)"
    assert not {value["code"] for value in patient.get(f"{path}/summary").json()["latest"]} & set(CODES)
