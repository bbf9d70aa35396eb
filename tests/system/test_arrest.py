from datetime import timedelta

import numpy as np
import pytest

from tests.dsp import scenes
from tests.stack import ago
from vasomon.domain.signals import split_windows


def send_in_order(patient, channels, order):
    windows, start = list(split_windows(channels)), ago(200)
    for index in order:
        patient.wait_done(patient.send(start + timedelta(seconds=30 * index), windows[index].channels))


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_pause_split_over_two_recordings_opens_one_alert(patient, order):
    ecg = scenes.drawn_ecg([*np.arange(27.3, 0, -0.8), *np.arange(32.7, 60, 0.8)], 60)
    send_in_order(patient, [ecg], order)
    (alert,) = patient.own("alerts")
    assert (alert["rule"], alert["severity"], alert["summary"]) == (
        "asystole",
        "urgent",
        "No heartbeat for 5 s",
    )


def test_fibrillation_with_no_pulse_stays_open_and_each_channel_says_why_it_has_no_rate(patient):
    ecg, ppg = scenes.ecg_and_ppg(180)
    channels = [
        scenes.overwritten(ecg, 20, 180, scenes.fibrillating),
        scenes.overwritten(ppg, 20, 180, scenes.silent),
    ]
    send_in_order(patient, channels, range(6))
    alerts = sorted((alert["rule"], alert["state"]) for alert in patient.own("alerts"))
    assert alerts == [("ventricular_flutter_fibrillation", "open")]
    ecg_quality, ppg_quality = patient.own("windows")[0]["quality"]
    assert (ecg_quality["fault"], ppg_quality["fault"]) == ("fibrillation", "no_pulse")


def test_an_arrest_that_began_during_an_outage_is_seen_in_the_first_recording_after_it(patient):
    channels = [scenes.overwritten(channel, 70, 180, scenes.silent) for channel in scenes.ecg_and_ppg(180)]
    send_in_order(patient, channels, [0, 5])
    assert {(a["rule"], a["late"]) for a in patient.own("alerts")} == {("asystole", False)}


@pytest.mark.parametrize(
    ("interval_s", "gap_s", "age_s", "expected"),
    [(900, 870, 400, ["asystole"]), (30, 2 * 86400, 30, ["asystole"]), (30, 870, 400, [])],
    ids=["every 15 minutes", "after a slow clock is corrected", "after a long outage"],
)
def test_an_arrest_is_seen_in_a_recording_that_follows_as_expected(
    patient, interval_s, gap_s, age_s, expected
):
    with patient.stack.db() as db:
        db.execute(
            "UPDATE devices SET expected_interval_s = %s WHERE patient_id = %s", (interval_s, patient.id)
        )
    channels = [scenes.overwritten(channel, 40, 90, scenes.silent) for channel in scenes.ecg_and_ppg(90)]
    beating, _, arrested = split_windows(channels)
    patient.wait_done(patient.send(ago(age_s + gap_s + 30), beating.channels))
    patient.wait_done(patient.send(ago(age_s), arrested.channels))
    assert [alert["rule"] for alert in patient.own("alerts") if alert["kind"] == "clinical"] == expected
