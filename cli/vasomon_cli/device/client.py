"""Sends recordings the way the device guide asks a device to."""

import random
import re
import sys
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Self

import httpx
import msgspec
import numpy as np

from vasomon.db.store.codec import exact_gain
from vasomon.domain.signals import Channel, Posture
from vasomon.errors import UserError
from vasomon_ingest.recordings.decoding import MSGPACK
from vasomon_ingest.recordings.schemas import ChannelBody, RecordingBody, SampleFormat

_RETRIED_STATUSES = {429, 500, 502, 503, 504}
_MAX_PAUSE_S = 30.0
_RETRY_WHILE_BUSY_S = 900.0
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class DeviceClient:
    """Sending a recording twice is safe, so the client retries after a failure, for `patience_s` seconds.

    Once the server has answered with `Retry-After`, the client retries for at least 15 minutes.

    Set `uses_own_clock` if every `started_at` is worked out from this machine's clock, however long ago it
    is. The client then sends the time of each attempt, so that the server can correct that clock.
    """

    def __init__(
        self, url: str, token: str, patience_s: float = 15.0, *, uses_own_clock: bool = False
    ) -> None:
        token = token.strip()
        if not (token and token.isascii() and token.isprintable()):
            raise UserError("--token is not a device token.")
        self._url = _recordings_url(url)
        self._patience_s, self._printed = patience_s, ""
        self._sends_time, self._sends_acceleration = uses_own_clock, True
        headers = {"Authorization": f"Bearer {token}", "Content-Type": MSGPACK}
        # A proxy from the environment cannot reach this machine's loopback.
        self._http = httpx.Client(headers=headers, timeout=30, trust_env=self._url.host not in _LOOPBACK)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def send(self, started_at: datetime, channels: Sequence[Channel], posture: Posture | None = None) -> str:
        """Returns the recording's id."""
        body = _recording_body(started_at, channels, posture)
        start_s, patience_s, pause_s = time.monotonic(), self._patience_s, 0.25
        while True:
            try:
                response = self._post(body)
            except httpx.TransportError as error:
                failure = f"Cannot reach {self._url}: {error}."
            else:
                if response.status_code == 202:
                    return str(response.json()["id"])
                failure = f"{self._url} answered {response.status_code}: {_detail(response)}"
                if response.status_code not in _RETRIED_STATUSES:
                    raise UserError(failure)
                if asked_s := _retry_after_s(response):
                    # The random part keeps devices that were refused together from retrying together.
                    pause_s = asked_s * random.uniform(1, 1.5)
                    patience_s = max(patience_s, _RETRY_WHILE_BUSY_S)
                    self._print_once(failure)
            if time.monotonic() + pause_s > start_s + patience_s:
                raise UserError(failure)
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, _MAX_PAUSE_S)

    def _post(self, body: RecordingBody) -> httpx.Response:
        if self._sends_acceleration:
            response = self._post_with_time(body)
            if not _refuses_acceleration(response):
                return response
            self._sends_acceleration = False
            print("vasomon: The server is too old to take acceleration, so it is left out.", file=sys.stderr)
        channels = [channel for channel in body.channels if not channel.kind.is_acceleration]
        return self._post_with_time(msgspec.structs.replace(body, channels=channels))

    def _post_with_time(self, body: RecordingBody) -> httpx.Response:
        if self._sends_time:
            timed = msgspec.structs.replace(body, sent_at=datetime.now(UTC))
            response = self._http.post(self._url, content=msgspec.msgpack.encode(timed))
            if not _refuses_time_of_sending(response):
                return response
            self._sends_time = False
        return self._http.post(self._url, content=msgspec.msgpack.encode(body))

    def _print_once(self, failure: str) -> None:
        if failure != self._printed:
            self._printed = failure
            print(f"vasomon: {failure} Waiting.", file=sys.stderr)

    def enter_reading(self, access_token: str, recording_id: str, reading: Mapping[str, object]) -> None:
        """Enters a reading for the patient of this recording, as the person who has this access token."""
        headers = {"Authorization": f"Bearer {access_token.strip()}", "Content-Type": "application/json"}
        try:
            patient_id = self._http.get(f"{self._url}/{recording_id}").raise_for_status().json()["patient_id"]
            url = self._url.join(f"patients/{patient_id}/readings")
            self._http.post(url, json=reading, headers=headers).raise_for_status()
        except httpx.HTTPStatusError as error:
            raise UserError(f"A reading was refused: {_detail(error.response)}") from None
        except httpx.TransportError as error:
            raise UserError(f"Cannot reach {self._url}: {error}.") from None


def pack_recording(
    started_at: datetime, channels: Sequence[Channel], posture: Posture | None = None
) -> bytes:
    return msgspec.msgpack.encode(_recording_body(started_at, channels, posture))


def _recording_body(
    started_at: datetime, channels: Sequence[Channel], posture: Posture | None
) -> RecordingBody:
    bodies = [_pack_channel(channel) for channel in channels if len(channel.samples)]
    return RecordingBody(bodies, started_at, posture)


def _pack_channel(channel: Channel) -> ChannelBody:
    packed, sample_format, gain = _pack_samples(channel)
    c = channel
    return ChannelBody(c.kind, c.sample_rate_hz, packed, c.site, c.unit, c.offset_s, sample_format, gain)


def _pack_samples(channel: Channel) -> tuple[bytes, SampleFormat, float]:
    """Returns the bytes, the format and the gain, in the smallest format that keeps every value exactly."""
    lost = np.isnan(channel.samples)
    gain = None if lost.all() else exact_gain(channel.samples[~lost])
    if gain is not None and 1e-12 <= gain <= 1e12:
        counts = np.rint(channel.samples * gain)
        for name in ("int16", "int32"):
            limits = np.iinfo(name)
            if np.abs(counts[~lost]).max() <= limits.max:
                whole = np.where(lost, limits.min, counts).astype(np.dtype(name).newbyteorder("<"))
                return whole.tobytes(), name, gain
    return channel.samples.astype("<f8").tobytes(), "float64", 1.0


def _recordings_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url.strip().rstrip("/") + "/v1/recordings")
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host:
        raise UserError(f"--url {url} is not an address such as http://127.0.0.1:8000.")
    return parsed


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"{response.reason_phrase}. Is --url a Vasomon server?"


def _refuses_time_of_sending(response: httpx.Response) -> bool:
    """An older server does not know the field."""
    return response.status_code == HTTPStatus.UNPROCESSABLE_ENTITY and _detail(response).startswith(
        "sent_at:"
    )


def _refuses_acceleration(response: httpx.Response) -> bool:
    """An older server does not know its kinds."""
    return response.status_code == HTTPStatus.UNPROCESSABLE_ENTITY and bool(
        re.match(r"channels\[\d+\]\.kind: .*'accel_[xyz]'", _detail(response))
    )


def _retry_after_s(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "")
    return float(text) if text.isdecimal() else 0.0
