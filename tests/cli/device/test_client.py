"""When the device client tells the server its time, and what it leaves out for an older server."""

from dataclasses import replace

import httpx
import msgspec
import pytest

from tests.stack import ago
from vasomon.domain.signals import ChannelKind
from vasomon_cli.device import client
from vasomon_cli.device.client import DeviceClient

ACCEPTED = 202, {"id": "1"}
UNKNOWN_FIELD = 422, {"detail": "sent_at: Object contains unknown field `sent_at`.", "field": "sent_at"}
UNKNOWN_KIND = 422, {"detail": "channels[1].kind: Invalid enum value 'accel_x'. Use one of ecg, ppg."}


@pytest.fixture
def times_sent(monkeypatch, ecg_channel):
    """Sends until the scripted answers are used up, and returns each request's `sent_at`."""

    def run(answers, **options):
        times = []

        def post(_self, _url, content):
            times.append(msgspec.msgpack.decode(content).get("sent_at"))
            status, body = answers[len(times) - 1]
            return httpx.Response(status, json=body)

        monkeypatch.setattr(client.httpx.Client, "post", post)
        with DeviceClient("http://127.0.0.1", "token", **options) as device:
            while len(times) < len(answers):
                device.send(ago(3600), [ecg_channel])
        return times

    return run


def test_each_attempt_has_its_own_time_of_sending(times_sent):
    first, second = times_sent([(503, {}), ACCEPTED], uses_own_clock=True)
    assert ago(60) < first < second


def test_a_start_from_another_clock_goes_without_it(times_sent):
    assert times_sent([ACCEPTED]) == [None]


def test_an_older_server_gets_it_only_once(times_sent):
    first, *rest = times_sent([UNKNOWN_FIELD, ACCEPTED, ACCEPTED], uses_own_clock=True)
    assert first
    assert rest == [None, None]


def test_an_older_server_gets_the_recording_without_its_acceleration(monkeypatch, ecg_channel, capsys):
    counts = []

    def post(_self, _url, content):
        counts.append(len(msgspec.msgpack.decode(content)["channels"]))
        status, body = UNKNOWN_KIND if counts[-1] > 1 else ACCEPTED
        return httpx.Response(status, json=body)

    monkeypatch.setattr(client.httpx.Client, "post", post)
    with DeviceClient("http://127.0.0.1", "token") as device:
        for _ in range(2):
            assert device.send(ago(60), [ecg_channel, replace(ecg_channel, kind=ChannelKind.ACCEL_X)]) == "1"
    assert counts == [2, 1, 1]
    assert capsys.readouterr().err.count("too old to take acceleration") == 1
