"""Floors on public recordings of wearables, by the protocol of the benchmark.

Each holds for the whole of a set, and for its held-out half.
"""

from functools import cache

import pytest

from benchmarks.wearables.records import (
    ALL_KINDS,
    HEALTHY_SETS,
    HEART_KINDS,
    analyse_set,
    heart_rate,
    of_rhythm,
    true_alarms,
)
from benchmarks.wearables.wrists import score_rates
from vasomon.domain.signals import ChannelKind


@pytest.fixture(scope="module")
def analysed(data_dir):
    return cache(
        lambda name, hidden=False: list(analyse_set(data_dir / name, HEART_KINDS if hidden else ALL_KINDS))
    )


def held_out_and_whole(records):
    return score_rates(record for record in records if record.is_held_out), score_rates(records)


def test_rates_in_exercise(analysed):
    for score in held_out_and_whole(analysed("wrist_exercise")):
        assert score.rated_percent >= 90
        assert score.mean_error_bpm <= 1.2
        assert score.far_off_percent <= 1


def test_rates_in_exercise_without_acceleration(analysed):
    records = analysed("wrist_exercise", hidden=True)
    for score in held_out_and_whole(records):
        assert score.rated_percent >= 15
        assert score.far_off_percent <= 3
    rates = [rate for record in records for found in record.findings if (rate := heart_rate(found))]
    assert {rate.evidence for rate in rates} == {"estimated"}


@pytest.mark.parametrize(("hidden", "least_percent"), [(False, 55), (True, 25)])
def test_rates_at_a_desk(analysed, hidden, least_percent):
    records = analysed("wrist_daily", hidden=hidden)
    for score in held_out_and_whole(records):
        assert score.rated_percent >= least_percent
        assert score.under_40 == 0
        assert score.far_off_percent <= 1
    without_rate = [found for record in records for found in record.findings if not heart_rate(found)]
    assert not [event for found in without_rate for event in found.events if event.end_s > 0]


def test_healthy_people_page_nobody(analysed):
    records = [record for name in HEALTHY_SETS for record in analysed(name)]
    assert sum(record.hours for record in records) > 40
    assert sum(record.urgent_alerts for record in records) <= 1


def test_ectopic_beats_in_a_finger_page_nobody_and_fast_rhythms_do(analysed):
    records = analysed("finger_rhythm")
    assert not any(record.urgent_alerts for record in of_rhythm(records, "sinus", "pac", "pvc"))
    assert sum(bool(record.urgent_alerts) for record in of_rhythm(records, "svt", "vt")) >= 16


@pytest.mark.parametrize(("alarm", "least_from_ppg"), [("Tachycardia", 16), ("Bradycardia", 13)])
def test_true_alarms_still_page(data_dir, alarm, least_from_ppg):
    records = true_alarms(data_dir / "alarms", alarm)
    silent = [record.header.stem for record in records if not record.urgent_alerts]
    # These two run at about 42 a minute, which is inside the urgent limit.
    assert len(records) > 15 and set(silent) <= {"b588s", "b734s"}
    from_ppg = true_alarms(data_dir / "alarms", alarm, {ChannelKind.PPG})
    assert sum(record.urgent_alerts > 0 for record in from_ppg) >= least_from_ppg
