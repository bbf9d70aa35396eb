"""When the device client tells the server its time."""

import httpx
import msgspec
import pytest

from tests.stack import ago
from vasomon_cli.device import client
from vasomon_cli.device.client import DeviceClient

ACCEPTED = 202, {"id": "1"}
UNKNOWN_FIELD = 422, {"detail": "sent_at: Object contains unknown field `sent_at`.", "field": "sent_at"}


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
