"""The rule for atrial fibrillation (AF), and how it shares its windows with that for an irregular rhythm."""

import random
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest

from tests.notify.findings import AF, IRREGULAR_PULSE, MISSED_AF, SINUS, window
from tests.notify.model import Patient
from tests.notify.stored import judge
from vasomon.domain.findings import REGULARITY_UNKNOWN_LABEL
from vasomon.domain.rules.window_rule import Sender
from vasomon_notify.store import windows as stored_windows

WARNED, IRREGULAR = ["atrial_fibrillation warning open"], ["irregular_rhythm warning open"]
UNJUDGED, HOUR_S, WINDOWS_A_DAY = window(), 3600, 2880


@pytest.mark.parametrize(
    ("interval_s", "registered_s", "windows"),
    [
        (30, 30, [AF] * 8),
        (30, 30, [AF, AF, MISSED_AF, AF, AF, AF, SINUS, AF, AF, AF]),
        (30, 30, [AF, UNJUDGED] * 7 + [AF]),
        (60, 60, [AF] * 4),
        (300, 300, [AF] * 4),
        (900, 900, [AF] * 3),
        (8 * HOUR_S, 8 * HOUR_S, [AF, AF]),
        (8 * HOUR_S, 8 * HOUR_S, [AF, UNJUDGED, AF]),
        (8 * HOUR_S, 8 * HOUR_S, [AF, SINUS, AF, SINUS, SINUS, AF]),
        (24 * HOUR_S, 24 * HOUR_S, [AF, AF]),
        (8 * HOUR_S, 30, [AF] * 3),
    ],
)
def test_af_warns_once_it_is_confirmed_and_no_sooner(interval_s, registered_s, windows):
    patient = Patient(interval_s, registered_s).feed(*windows[:-1])
    assert patient.told == []
    assert (patient.feed(windows[-1], *[AF] * 12).told, patient.occasions) == (WARNED, ["opened"])


@pytest.mark.parametrize("interval_s", [30, 300, 8 * HOUR_S])
def test_isolated_false_windows_raise_nothing(interval_s):
    assert Patient(interval_s).feed(*[AF, *[SINUS] * 4] * 8).told == []


@pytest.mark.parametrize("seed", range(10))
def test_a_model_that_misses_one_window_in_ten_gives_one_alert_within_ten_minutes(seed):
    rng = random.Random(seed)
    patient = Patient().feed(*(AF if rng.random() < 0.9 else MISSED_AF for _ in range(20)))
    assert patient.told == WARNED
    patient.feed(*(AF if rng.random() < 0.9 else MISSED_AF for _ in range(200)))
    assert (patient.told, patient.occasions) == (WARNED, ["opened"])


def test_bouts_on_many_days_are_one_alert_that_ends_after_thirty_days_without_one():
    patient = Patient().feed(*[AF] * 12).acknowledge()
    for days in (1, 1, 6, 25):
        patient.count += days * WINDOWS_A_DAY
        patient.feed(*[SINUS] * 25, *[AF] * 12, *[SINUS] * 25)
    assert (patient.told, patient.occasions) == (["atrial_fibrillation warning acknowledged"], ["opened"])
    patient.count += 29 * WINDOWS_A_DAY
    patient.feed(AF, SINUS).count += WINDOWS_A_DAY
    assert not patient.feed(UNJUDGED).alert.is_over
    assert patient.feed(SINUS).alert.is_over
    assert patient.feed(*[AF] * 8).occasions == ["opened", "opened"]


def test_late_windows_that_come_between_can_retract_the_alert():
    patient = Patient()
    for number in (0, 30, 60):
        patient.arrive(patient.make(AF, number))
    assert patient.told == WARNED
    patient.arrive(patient.make(SINUS, 10))
    assert patient.told == []


def test_an_irregular_rhythm_that_is_not_confirmed_as_af_still_warns():
    assert Patient().feed(*[IRREGULAR_PULSE] * 10).told == IRREGULAR
    assert Patient().feed(*[AF, MISSED_AF] * 10).told == IRREGULAR
    assert Patient(8 * HOUR_S).feed(IRREGULAR_PULSE).told == IRREGULAR


@pytest.mark.parametrize(("interval_s", "count"), [(30, 10), (8 * HOUR_S, 1)])
def test_with_the_rule_off_af_warns_as_an_irregular_rhythm(interval_s, count):
    assert Patient(interval_s, atrial_fibrillation={"enabled": False}).feed(*[AF] * count).told == IRREGULAR


def test_switching_the_rule_off_ends_its_cover():
    patient = Patient().feed(*[AF] * 12)
    patient.limits = Patient(atrial_fibrillation={"enabled": False}).limits
    assert set(patient.feed(AF).told) == {"atrial_fibrillation warning resolved", *IRREGULAR}


def test_an_irregular_pulse_is_no_news_in_a_patient_with_an_af_alert():
    patient = Patient().feed(*[AF] * 8)
    patient.count += 3 * WINDOWS_A_DAY
    assert patient.feed(*[IRREGULAR_PULSE] * 30, sender=Sender(uuid4(), 30, 30)).told == WARNED


def test_af_that_nobody_was_told_of_does_not_silence_an_irregular_pulse():
    patient = Patient().feed(*[AF] * 8, late=True)
    assert patient.messages == []
    assert len(patient.feed(*[IRREGULAR_PULSE] * 10).messages) == 1


def test_the_af_alert_takes_the_place_of_one_for_an_irregular_rhythm():
    patient = Patient().feed(*[IRREGULAR_PULSE] * 10, *[AF] * 8)
    assert patient.told == ["irregular_rhythm warning resolved", *WARNED]
    assert "atrial fibrillation has taken the place" in patient.alerts[0].annotation


def test_a_rhythm_of_unknown_regularity_neither_clears_nor_interrupts():
    unknown = window(label=REGULARITY_UNKNOWN_LABEL)
    patient = Patient().feed(*[IRREGULAR_PULSE, unknown] * 10, *[unknown] * 30)
    assert patient.told == IRREGULAR
    assert patient.feed(*[window()] * 20).told == ["irregular_rhythm warning resolved"]


@pytest.fixture
def windows_read(monkeypatch):
    """Has the number of stored windows in each page of history that is loaded."""
    counts, load = [], stored_windows.load_windows

    def counting(*args):
        counts.append(len(rows := load(*args)))
        return rows

    monkeypatch.setattr(stored_windows, "load_windows", counting)
    return counts


def rules_of(db, patient):
    return [row.rule for row in db.execute("SELECT rule FROM alerts WHERE patient_id = %s", (patient.id,))]


def test_ordinary_windows_and_steady_af_read_no_history(stack, patient, windows_read):
    start = datetime.now(UTC) - timedelta(hours=1)
    with stack.db() as db:
        for number, findings in enumerate([*[AF] * 20, *[SINUS] * 20]):
            if number == 8:
                assert rules_of(db, patient) == ["atrial_fibrillation"]
                windows_read.clear()
            judge(db, patient.id, start + timedelta(seconds=30 * number), findings)
    assert windows_read == []


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (0, 2, 1)])
def test_ecgs_confirm_each_other_across_hours_of_pulse_that_are_not_read(stack, patient, windows_read, order):
    start = datetime.now(UTC) - timedelta(hours=6)
    with stack.db() as db:
        for minute in range(0, 300, 3):
            judge(db, patient.id, start + timedelta(minutes=minute + 1), UNJUDGED, device_id=uuid4())
        for index in order:
            assert rules_of(db, patient) == []
            windows_read.clear()
            judge(db, patient.id, start + timedelta(hours=2.5 * index), AF)
        assert rules_of(db, patient) == ["atrial_fibrillation"]
    assert sum(windows_read) < 25
