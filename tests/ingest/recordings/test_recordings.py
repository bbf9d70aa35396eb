import base64
import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import msgspec
import numpy as np
import pytest

from tests.stack import ago
from vasomon.db.store.samples import load_channels
from vasomon.http.limits import MAX_RECORDING_BYTES

JSON = {"Content-Type": "application/json"}
MSGPACK = {"Content-Type": "application/msgpack"}
GZIP = {"Content-Encoding": "gzip"}


def body(channel=None, **fields):
    channel = {"kind": "ecg", "sample_rate_hz": 250, "samples": [0.5, None, -1.25, 2]} | (channel or {})
    whole = {"started_at": ago(40).isoformat(), "channels": [channel]} | fields
    return {name: value for name, value in whole.items() if value is not None}


def clockless(**fields):
    return body(**{"started_at": None, "boot_id": "b1", "sequence": 7, "age_s": 31.0} | fields)


def real(ecg_channel):
    return {"sample_rate_hz": ecg_channel.sample_rate_hz, "samples": ecg_channel.samples.tolist()}


def accepted(response):
    assert response.status_code == 202, response.text
    return response.json()["id"]


def refusal(response):
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == response.status_code
    return response.status_code, response.json().get("field")


def stored_count(patient):
    with patient.stack.db() as db:
        return db.execute("SELECT FROM recordings WHERE patient_id = %s", (patient.id,)).rowcount


@pytest.fixture(scope="module")
def sender(stack):
    """A patient whose device never gets a recording accepted."""
    return stack.new_patient()


def test_every_encoding_of_a_recording_is_the_same_recording(stack, patient):
    plain = body({"site": "chest", "unit": "mV"})

    def packed(values, dtype, **fields):
        data = np.array(values, np.dtype(dtype).newbyteorder("<")).tobytes()
        channel = plain["channels"][0] | {"samples": data, "sample_format": dtype, **fields}
        return plain | {"channels": [channel]}

    counts = packed([1124, -32768, 774, 1424], "int16", gain=200, baseline=1024)
    requests = [
        (JSON, json.dumps(plain).encode()),
        (JSON | GZIP, gzip.compress(json.dumps(plain).encode())),
        (JSON, json.dumps(counts, default=lambda data: base64.b64encode(data).decode()).encode()),
        (MSGPACK, msgspec.msgpack.encode(plain)),
        (MSGPACK | GZIP, gzip.compress(msgspec.msgpack.encode(counts))),
        (MSGPACK, msgspec.msgpack.encode(packed([2, -(2**31), -5, 8], "int32", gain=4))),
        (MSGPACK, msgspec.msgpack.encode(packed([0.5, -np.nan, -1.25, 2], "float32"))),
    ]
    (recording_id,) = {accepted(patient.post_recording(headers, content=data)) for headers, data in requests}
    with stack.db() as db:
        (channel,) = load_channels(db, recording_id, datetime.fromisoformat(plain["started_at"]))
    np.testing.assert_array_equal(channel.samples, [0.5, np.nan, -1.25, 2])


@pytest.mark.parametrize("make", [body, clockless])
def test_resends_at_once_and_later_give_one_id_and_one_result(patient, ecg_channel, make):
    recording = make(channel=real(ecg_channel))
    with ThreadPoolExecutor(6) as pool:
        (recording_id,) = set(pool.map(lambda _: accepted(patient.post_recording(json=recording)), range(6)))
    patient.wait_done(recording_id)
    assert accepted(patient.post_recording(json=recording)) == recording_id
    assert patient.status(recording_id) == "done"
    assert [m["recording_id"] for m in patient.own("measurements", code="heart_rate")] == [recording_id]


def test_the_same_moment_in_another_zone_is_a_resend(patient):
    moment = ago(50)
    elsewhere = moment.astimezone(timezone(timedelta(hours=5, minutes=30)))
    ids = {accepted(patient.post_recording(json=body(started_at=t.isoformat()))) for t in (moment, elsewhere)}
    assert len(ids) == 1


@pytest.mark.parametrize(("make", "field"), [(body, "started_at"), (clockless, "sequence")])
@pytest.mark.parametrize(
    "change", [{"samples": [0.5, None, -1.25, 3]}, {"sample_rate_hz": 500}, {"kind": "ppg"}]
)
def test_the_same_identity_with_other_content_is_a_conflict(patient, make, field, change):
    first = make()
    accepted(patient.post_recording(json=first))
    second = first | {"channels": [first["channels"][0] | change]}
    assert refusal(patient.post_recording(json=second)) == (409, field)
    assert stored_count(patient) == 1


def test_a_clockless_identity_holds_across_partitions_but_not_across_boots_or_devices(stack, patient):
    before = ago(3600)
    first = accepted(patient.post_recording(json=clockless(age_s=3600)))
    status = patient.get(f"/v1/recordings/{first}").json()
    assert before <= datetime.fromisoformat(status["started_at"]) <= ago(3599)
    assert accepted(patient.post_recording(json=clockless(age_s=30 * 86400))) == first
    assert accepted(patient.post_recording(json=clockless(boot_id="b2"))) != first
    assert accepted(stack.new_patient().post_recording(json=clockless())) != first


def test_consecutive_clockless_recordings_meet_despite_network_delay(patient, ecg_channel):
    sent = [
        clockless(channel=real(ecg_channel), sequence=n, age_s=age_s)
        for n, age_s in enumerate((160, 128.5, 60))
    ]
    first, second, third = (
        patient.get(f"/v1/recordings/{accepted(patient.post_recording(json=r))}").json() for r in sent
    )
    assert second["started_at"] == first["ended_at"]
    assert third["started_at"] > second["ended_at"]


@pytest.mark.parametrize(("age_s", "late"), [(200, False), (400, True), (800 * 86400, True)])
def test_a_recording_is_late_after_five_minutes_and_still_analysed(patient, ecg_channel, age_s, late):
    recording_id = patient.send(ago(age_s), [ecg_channel])
    patient.wait_done(recording_id)
    assert patient.get(f"/v1/recordings/{recording_id}").json()["late"] is late


def test_a_long_recording_gets_a_rate_for_each_window_across_a_partition_boundary(patient, toy_ecg):
    ecg, fs = toy_ecg
    sunday = (ago(0) - timedelta(days=ago(0).weekday() + 71)).replace(hour=23, minute=59, second=20)
    channel = {"sample_rate_hz": fs, "samples": ecg[: 90 * fs].tolist()}
    patient.wait_done(accepted(patient.post_recording(json=body(channel, started_at=sunday.isoformat()))))
    times = [datetime.fromisoformat(m["measured_at"]) for m in patient.own("measurements", code="heart_rate")]
    assert times == [sunday + timedelta(seconds=s) for s in (60, 30, 0)]


def channel_fault(field, **change):
    return body(change), f"channels[0].{field}"


@pytest.mark.parametrize("encode", [json.dumps, msgspec.msgpack.encode])
@pytest.mark.parametrize(
    ("recording", "field"),
    [
        *(channel_fault("sample_rate_hz", sample_rate_hz=r) for r in (0, -250, 20, 1e6, "250", float("nan"))),
        *(
            channel_fault("samples[1]", samples=[1, x])
            for x in (float("nan"), float("-inf"), 1e300, "2", True)
        ),
        channel_fault("samples", samples=[]),
        channel_fault("samples", samples=None),
        channel_fault("samples", samples=[0] * 30_001, sample_rate_hz=100),
        channel_fault("kind", kind="eeg"),
        channel_fault("site", site="nose"),
        channel_fault("unit", unit="m\0V"),
        channel_fault("offset_s", offset_s=-1),
        channel_fault("gain", gain=0),
        channel_fault("sample_format", sample_format="int16"),
        (
            body(
                {"samples": [0] * 30_000, "sample_rate_hz": 100},
                started_at=None,
                boot_id="b",
                sequence=1,
                age_s=0,
            ),
            "age_s",
        ),
        channel_fault("sample_rate", sample_rate=250),
        (body(channels=[{"kind": "ecg", "samples": [1]}]), "channels[0].sample_rate_hz"),
        (body(channels=[]), "channels"),
        (body(channels=body()["channels"] * 25), "channels"),
        (body(started_at=ago(-86400).isoformat()), "started_at"),
        (body(started_at="1970-01-01T00:00:00Z"), "started_at"),
        (body(started_at="0001-01-01T00:00:00+23:00"), "started_at"),
        (body(started_at="2026-01-01T00:00:00"), "started_at"),
        (body(started_at=None), "started_at"),
        (body(boot_id="b"), "boot_id"),
        (clockless(sequence=None), "sequence"),
        (clockless(boot_id="a\0"), "boot_id"),
        (clockless(age_s=-5), "age_s"),
        (clockless(age_s=9e9), "age_s"),
        ([], "body"),
    ],
)
def test_bad_input_is_refused_by_field_and_nothing_is_stored(sender, encode, recording, field):
    response = sender.post_recording(JSON if encode is json.dumps else MSGPACK, content=encode(recording))
    assert refusal(response) == (422, field)
    assert stored_count(sender) == 0


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"samples": b"\0\0"}, "sample_format"),
        ({"samples": b"\0\0\0", "sample_format": "int16"}, "samples"),
        ({"samples": b"", "sample_format": "int16"}, "samples"),
        ({"samples": np.array([0, np.inf], "<f4").tobytes(), "sample_format": "float32"}, "samples[1]"),
    ],
)
def test_bad_packed_samples_are_refused_by_field(sender, change, field):
    response = sender.post_recording(MSGPACK, content=msgspec.msgpack.encode(body(change)))
    assert refusal(response) == (422, f"channels[0].{field}")


@pytest.mark.parametrize(
    ("headers", "content", "status"),
    [
        (JSON, b"", 400),
        (JSON, b'{"channels": [', 400),
        (JSON, b'{"boot_id": "\xff"}', 400),
        (JSON, b'{"boot_id": "\\ud800", "channels": NaN}', 422),
        (MSGPACK, b"\xc1", 400),
        (JSON | GZIP, b"not gzip", 400),
        (JSON | GZIP, gzip.compress(json.dumps(body()).encode())[:-6], 400),
        (JSON | {"Content-Encoding": "br"}, b"{}", 415),
        ({"Content-Type": "text/csv"}, b"1,2", 415),
    ],
    ids=range(9),
)
def test_a_body_that_cannot_be_read_is_refused(sender, headers, content, status):
    assert refusal(sender.post_recording(headers, content=content))[0] == status


def test_half_a_surrogate_pair_and_undeclared_gzip_are_named(sender):
    assert refusal(sender.post_recording(JSON, content=json.dumps(body({"unit": "\ud800"})))) == (
        422,
        "channels[0].unit",
    )
    assert refusal(sender.post_recording(JSON, content=json.dumps(clockless(boot_id="\ud83d")))) == (
        422,
        "boot_id",
    )
    assert refusal(sender.post_recording(JSON, content=gzip.compress(b"{}"))) == (400, "Content-Encoding")


def test_the_size_limit_holds_declared_streamed_and_decompressed(patient):
    full = json.dumps(body()).encode().ljust(MAX_RECORDING_BYTES)
    accepted(patient.post_recording(JSON, content=full))
    accepted(patient.post_recording(JSON | GZIP, content=gzip.compress(full)))
    for headers, content in [
        (JSON, full + b" "),
        (JSON, iter([full, b" "])),
        (JSON | GZIP, gzip.compress(full * 9)),
    ]:
        response = patient.post_recording(headers, content=content)
        assert refusal(response)[0] == 413
        assert str(MAX_RECORDING_BYTES) in response.json()["detail"]
