"""The rule for ventricular tachycardia, and how it shares fast beats with the rule for a fast heart rate."""

from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest

from tests.notify.findings import asystole, vt, window
from tests.notify.model import Patient, at
from tests.notify.stored import judge
from tests.stack import ago
from vasomon.db.connections import connect
from vasomon.domain.findings import Event, EventKind
from vasomon.domain.rules.window_rule import Sender, Window
from vasomon_notify.store.due import patients_with_work_due

WARNING, URGENT = (f"ventricular_tachycardia {severity} open" for severity in ("warning", "urgent"))
SHORT, WHOLE, NORMAL = vt((10, 13)), vt((0.5, 29.5), heart_rate=120), window()
FAST_RUN = vt((10, 16), rate_bpm=180.0, fast=True, heart_rate=90)
OFF = {"enabled": False}


@pytest.mark.parametrize(
    ("windows", "told", "summary"),
    [
        ([SHORT], WARNING, "at 120 /min for 3 s"),
        ([vt((5, 25))], WARNING, "at 120 /min for 20 s"),
        ([vt((12, 30)), NORMAL], WARNING, "at 120 /min for 18 s"),
        ([vt((2, 5), (22, 28))], WARNING, "at 120 /min for 6 s"),
        ([vt((2, 28), rate_bpm=None, heart_rate=None)], URGENT, "for 26 s"),
        ([vt((1, 12), (17, 29))], URGENT, "at 120 /min on and off for 28 s"),
        ([vt((14, 29.3)), vt((0.7, 15))], URGENT, "at 120 /min for 31 s"),
        ([vt((14, 27)), vt((-3, 15))], URGENT, "at 120 /min for 31 s"),
        ([WHOLE] * 14, URGENT, "at 120 /min for 5 min or more"),
    ],
)
def test_a_short_run_warns_and_a_sustained_one_is_urgent(windows, told, summary):
    patient = Patient().feed(*windows)
    assert patient.told == [told]
    assert patient.alert.episode.worst.summary == f"Ventricular tachycardia {summary}"


@pytest.mark.parametrize(
    ("interval_s", "length_s", "span_s", "told"),
    [
        (3600, 10, (1.5, 8.5), URGENT),
        (0, 10, (1.5, 8.5), URGENT),
        (3600, 30, (15, 29), URGENT),
        (3600, 30, (26, 29), WARNING),
        (3600, 30, (5, 19), WARNING),
        (10, 10, (1.5, 8.5), WARNING),
    ],
)
def test_a_run_that_the_end_of_the_signal_cuts_off_counts_as_sustained(interval_s, length_s, span_s, told):
    only = Window(uuid4(), at(0), at(length_s), vt(span_s), sender=Sender(uuid4(), interval_s, length_s))
    patient, with_more_to_come = Patient(), Patient()
    patient.arrive(only)
    with_more_to_come.arrive(replace(only, ends_recording=False))
    assert (patient.told, with_more_to_come.told) == ([told], [WARNING])


def test_short_recordings_that_follow_each_other_add_up():
    patient, sender = Patient(), Sender(uuid4(), 5, 5)
    for start_s in range(0, 30, 5):
        assert patient.told in ([], [WARNING])
        patient.arrive(Window(uuid4(), at(start_s), at(start_s + 5), vt((0.3, 4.7)), sender=sender))
    assert patient.told == [URGENT]


@pytest.mark.parametrize("take", [Patient.acknowledge, lambda patient: patient.snooze(600)])
def test_a_taken_warning_that_becomes_sustained_is_raised_at_once(take):
    patient = take(Patient().feed(vt((20, 29.5)))).feed(WHOLE)
    assert (patient.told, patient.occasions) == ([URGENT], ["opened", "worsened"])
    assert patient.alert.escalate_at


def test_repeated_short_runs_are_one_episode_until_six_quiet_hours():
    patient = Patient()
    for _ in range(5):
        patient.feed(SHORT, NORMAL, NORMAL).count += 500
    assert (patient.told, patient.occasions) == ([WARNING], ["opened"])
    assert patient.feed(NORMAL).told == [WARNING]
    patient.count += 220
    assert patient.feed(window(heart_rate=None)).told == [WARNING]
    assert patient.feed(NORMAL, SHORT).told == ["ventricular_tachycardia warning resolved", WARNING]


def test_a_much_longer_short_run_is_sent_again():
    patient = Patient().feed(SHORT).acknowledge().feed(NORMAL, vt((5, 12)))
    assert patient.occasions == ["opened"]
    assert patient.feed(NORMAL, vt((5, 20))).occasions == ["opened", "worsened"]


def test_a_run_that_the_rule_for_a_fast_rate_calls_urgent_stays_urgent_and_pages_once():
    fast = vt((0.5, 29.5), rate_bpm=180.0, fast=True, heart_rate=180)
    patient = Patient().feed(FAST_RUN)
    assert patient.told == [URGENT]
    assert (patient.feed(fast, fast, fast, NORMAL).told, patient.occasions) == ([URGENT], ["opened"])


def test_a_doctors_limits_for_a_fast_rate_decide_that():
    assert Patient(tachycardia={"limit": 180, "urgent_limit": 200}).feed(FAST_RUN).told == [WARNING]
    assert Patient(tachycardia=OFF).feed(FAST_RUN).told == [WARNING]
    assert Patient(tachycardia=OFF).feed(WHOLE).told == [URGENT]


def test_a_fast_run_that_began_in_the_window_before_is_left_to_this_rule_too():
    rest = window(Event(EventKind.TACHYCARDIA, -4, 1, 170.0), *vt((0, 1)).events)
    assert Patient().feed(vt((26, 30)), rest).told == [URGENT]


def test_a_fast_rate_that_is_mostly_not_ventricular_keeps_its_own_alert():
    both = window(Event(EventKind.TACHYCARDIA, 0, 30, 160.0), *SHORT.events, heart_rate=160)
    assert Patient().feed(both).told == ["tachycardia urgent open", WARNING]
    assert Patient().feed(*[vt((10, 13), heart_rate=135)] * 4).told == ["tachycardia warning open", WARNING]


@pytest.mark.parametrize(
    ("windows", "told"),
    [
        ([FAST_RUN], ["tachycardia urgent open"]),
        ([vt((1, 29), rate_bpm=None, heart_rate=None)], ["tachycardia urgent open"]),
        ([vt((1, 29), rate_bpm=135.0, heart_rate=135)] * 4, ["tachycardia warning open"]),
        ([vt((1, 29), heart_rate=None)] * 10, ["signal_unusable warning open"]),
        ([SHORT], []),
    ],
)
def test_with_the_rule_off_the_other_rules_see_the_beats(windows, told):
    assert Patient(ventricular_tachycardia=OFF).feed(*windows).told == told


def test_fibrillation_in_the_same_window_has_the_only_alert_unless_its_rule_is_off():
    both = window(Event(EventKind.VENTRICULAR_FLUTTER_FIBRILLATION, 1, 29), *WHOLE.events, heart_rate=None)
    assert Patient().feed(both).told == ["ventricular_flutter_fibrillation urgent open"]
    assert Patient(ventricular_flutter_fibrillation=OFF).feed(both).told == [URGENT]


@pytest.mark.parametrize(
    ("then", "is_sent"),
    [
        ([WHOLE] * 20, False),
        ([NORMAL, SHORT] * 70, False),
        ([NORMAL, WHOLE], True),
        ([vt((0.5, 29.5), rate_bpm=145.0)], True),
        ([NORMAL, SHORT, *[NORMAL] * 25, vt((10, 16), rate_bpm=135.0, fast=True)], True),
    ],
    ids=["steady", "short runs for over an hour", "sustained again", "faster", "an urgent run later"],
)
def test_what_follows_an_acknowledged_sustained_run(then, is_sent):
    patient = Patient().feed(WHOLE).acknowledge().feed(*then)
    assert patient.occasions == ["opened", "worsened"][: 1 + is_sent]


def test_an_acknowledgement_runs_out_while_the_run_goes_on():
    assert Patient().feed(WHOLE).acknowledge().feed(*[WHOLE] * 121).occasions == ["opened", "reminder"]


def test_in_late_data_a_sustained_run_is_not_hidden_behind_a_pause():
    patient = Patient().feed(asystole(10, 15), *[NORMAL] * 4, FAST_RUN, NORMAL, late=True)
    assert len(patient.messages) == 1
    patient.feed(WHOLE, late=True)
    assert [patient.stored[m.alert_id].rule for m in patient.messages] == [
        "asystole",
        "ventricular_tachycardia",
    ]


@pytest.mark.parametrize(("since", "is_due"), [(SHORT, False), (WHOLE, True)])
def test_the_timer_finds_the_same_acknowledgements_run_out(idle_settings, since, is_due):
    with connect(idle_settings) as db:
        (patient_id,) = db.execute(
            "INSERT INTO people (role, name) VALUES ('patient', 'x') RETURNING id"
        ).fetchone()
        judge(db, patient_id, ago(7200), WHOLE)
        judge(db, patient_id, ago(60), since)
        db.execute(
            "UPDATE alerts SET state = 'acknowledged', acknowledged_at = %s, escalate_at = NULL", (ago(7000),)
        )
        assert patients_with_work_due(db, timedelta(hours=1)) == [patient_id] * is_due
