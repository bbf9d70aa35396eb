"""Checks the fields, rates and samples of a parsed body. A refusal names the field that is at fault."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import MAXYEAR, MINYEAR, UTC, datetime, timedelta

import msgspec
import numpy as np

from vasomon.domain.signals import (
    MAX_RECORDING_S,
    SAMPLE_RATE_RANGE_HZ,
    Channel,
    FloatArray,
    Posture,
    duration_of,
    heart_channels_of,
    rate_range_text,
)
from vasomon.http.problems import Problem
from vasomon_ingest.recordings.acceleration import with_acceleration_in_g
from vasomon_ingest.recordings.schemas import (
    CHANNEL_LIMITS,
    MAX_ACCELERATION_CHANNELS,
    MAX_HEART_CHANNELS,
    MAX_MAGNITUDE,
    ChannelBody,
    RecordingBody,
)


@dataclass(frozen=True)
class BootSequence:
    """Identifies a recording from a device with no clock: one run of the device, and a number within it."""

    boot_id: str
    sequence: int


@dataclass(frozen=True)
class Recording:
    """`started_at` and `sent_at` are by the device's own clock, if it has one."""

    started_at: datetime
    received_at: datetime
    channels: list[Channel]
    boot_sequence: BootSequence | None = None
    posture: Posture | None = None
    sent_at: datetime | None = None

    @property
    def ended_at(self) -> datetime:
        return self.started_at + timedelta(seconds=duration_of(self.channels))


def hash_channels(channels: Sequence[Channel], posture: Posture | None = None) -> bytes:
    """Hashes the values and not their encoding, so a recording has one hash in JSON and MessagePack.

    Acceleration is left out. A device whose pulse sensor is stuck then repeats its hash even though its
    accelerometer works, and a file keeps the hash that it had before its acceleration was read.
    """
    digest = hashlib.sha256((posture or "").encode())
    for c in heart_channels_of(channels):
        digest.update(msgspec.msgpack.encode((c.kind, c.site, c.unit, c.sample_rate_hz, c.offset_s)))
        digest.update(len(c.samples).to_bytes(8, "little") + c.samples.astype("<f8").tobytes())
    return digest.digest()


def validate(body: RecordingBody, now: datetime) -> Recording:
    started_at, boot_sequence = _start_and_sequence(body, now)
    if boot_sequence and body.sent_at:
        raise Problem(422, "This field goes with started_at. Leave it out.", field="sent_at")
    if not MINYEAR < started_at.year < MAXYEAR:
        # In the calendar's first or last year, a change of zone or the recording's length can overflow.
        raise Problem(422, "This year is out of range. Check the device's clock.", field="started_at")
    _check_channel_counts(body.channels)
    as_sent = [_channel(channel, f"channels[{index}]") for index, channel in enumerate(body.channels)]
    channels = with_acceleration_in_g(as_sent)
    return Recording(started_at.astimezone(UTC), now, channels, boot_sequence, body.posture, body.sent_at)


def _start_and_sequence(body: RecordingBody, now: datetime) -> tuple[datetime, BootSequence | None]:
    clockless = {"boot_id": body.boot_id, "sequence": body.sequence, "age_s": body.age_s}
    given = [name for name, value in clockless.items() if value is not None]
    advice = "Send either started_at, or boot_id, sequence and age_s."
    if body.started_at is not None:
        if given:
            raise Problem(422, f"This field cannot be combined with started_at. {advice}", field=given[0])
        return body.started_at, None
    if body.boot_id is None or body.sequence is None or body.age_s is None:
        missing = next(name for name in clockless if name not in given) if given else "started_at"
        raise Problem(422, f"This field is missing. {advice}", field=missing)
    return now - timedelta(seconds=body.age_s), BootSequence(body.boot_id, body.sequence)


def _check_channel_counts(channels: Sequence[ChannelBody]) -> None:
    axes = sum(channel.kind.is_acceleration for channel in channels)
    if axes == len(channels):
        detail = (
            "Acceleration alone shows no heartbeat. Send it in one recording with the ECG, PPG or pressure."
        )
        raise Problem(422, detail, field="channels")
    if axes > MAX_ACCELERATION_CHANNELS or len(channels) - axes > MAX_HEART_CHANNELS:
        raise Problem(422, f"There are too many channels. Send {CHANNEL_LIMITS}.", field="channels")


def _channel(body: ChannelBody, path: str) -> Channel:
    low_hz, high_hz = SAMPLE_RATE_RANGE_HZ[body.kind]
    if not low_hz <= body.sample_rate_hz <= high_hz:
        detail = (
            f"{body.sample_rate_hz:g} is outside the range for {body.kind}: {rate_range_text(body.kind)}."
        )
        raise Problem(422, detail, field=f"{path}.sample_rate_hz")
    channel = Channel(
        body.kind, body.sample_rate_hz, _samples(body, path), body.site, body.unit, body.offset_s
    )
    if not len(channel.samples):
        raise Problem(422, "This channel has no samples. Leave the channel out.", field=f"{path}.samples")
    if channel.end_s > MAX_RECORDING_S:
        detail = (
            f"The samples end at {channel.end_s:.4f} s; the limit is {MAX_RECORDING_S:g} s. "
            "Send shorter recordings."
        )
        raise Problem(422, detail, field=f"{path}.samples")
    return channel


def _samples(body: ChannelBody, path: str) -> FloatArray:
    if isinstance(body.samples, bytes):
        raw, stray_nan = _unpack(body.samples, body.sample_format, path), None
    else:
        if body.sample_format is not None:
            raise Problem(
                422,
                "Only packed samples have a format. Leave it out for a list.",
                field=f"{path}.sample_format",
            )
        raw = np.array(body.samples, np.float64)
        nans = np.flatnonzero(np.isnan(raw)).tolist()
        stray_nan = next((index for index in nans if body.samples[index] is not None), None)
    with np.errstate(over="ignore", invalid="ignore"):
        # Adding zero turns -0.0 into 0.0, so equal recordings get equal hashes.
        values = (raw - body.baseline) / body.gain + 0.0
    bad = next(iter(np.flatnonzero(np.abs(values) > MAX_MAGNITUDE).tolist()), stray_nan)
    if bad is not None:
        detail = f"This is not a finite number within ±{MAX_MAGNITUDE:g}. Mark a lost sample with null."
        raise Problem(422, detail, field=f"{path}.samples[{bad}]")
    values[np.isnan(values)] = np.nan
    return values


def _unpack(packed: bytes, sample_format: str | None, path: str) -> FloatArray:
    """The most negative integer, or NaN, marks a lost sample."""
    if sample_format is None:
        detail = "Packed samples need a format. Give int16, int32, float32 or float64."
        raise Problem(422, detail, field=f"{path}.sample_format")
    dtype = np.dtype(sample_format).newbyteorder("<")
    if len(packed) % dtype.itemsize:
        detail = f"{len(packed)} bytes are not a whole number of {sample_format} samples."
        raise Problem(422, detail, field=f"{path}.samples")
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(packed, dtype).astype(np.float64)
    if dtype.kind == "i":
        values[values == -(2.0 ** (8 * dtype.itemsize - 1))] = np.nan
    return values
