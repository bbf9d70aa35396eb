"""What is sent when a patient who already has an alert gets worse, or stays as they are."""

import pytest

from tests.notify.findings import asystole, reading, window
from tests.notify.model import DOCTOR, Patient
from vasomon.domain.findings import Event, EventKind
from vasomon.domain.signals import Site
from vasomon_notify.life_cycle.decision import Level


def test_an_arrest_after_a_pause_is_sent_and_shown_although_nobody_has_taken_the_pause():
    patient = Patient().feed(asystole(10, 15), asystole())
    episode, arrest = patient.alert.episode, patient.windows[-1]
    assert (episode.worst.summary, episode.worst.recording_id) == ("No heartbeat for 30 s", arrest.origin_id)
    patient.feed(*[asystole()] * 5)
    assert (patient.alert.episode.worst.summary, patient.occasions) == (
        "No heartbeat for 3 min",
        ["opened", "worsened"],
    )


def test_an_acknowledged_arrest_that_goes_on_is_sent_again_at_growing_intervals():
    patient, sent_after_s = Patient().feed(asystole()), []
    for _ in range(24):
        if patient.acknowledge().feed(asystole()).alert.state == "open":
            sent_after_s.append(patient.alert.episode.worst.level)
    assert sent_after_s == [90, 150, 240, 360, 540]


@pytest.mark.parametrize(
    ("next_one", "state"), [(asystole(5, 18), "open"), (asystole(5, 10), "acknowledged")]
)
def test_a_new_arrest_soon_after_an_acknowledged_one_is_sent_and_a_short_pause_is_not(next_one, state):
    patient = Patient().feed(asystole(5, 18)).acknowledge().feed(window(), window(), next_one)
    assert patient.told == [f"asystole urgent {state}"]


def test_a_recovery_does_not_make_an_acknowledged_arrest_look_worse():
    patient = (
        Patient().feed(asystole(), window(), window(), asystole(5, 18)).acknowledge().feed(*[window()] * 4)
    )
    assert (patient.told, patient.occasions) == (["asystole urgent resolved"], ["opened"])


@pytest.mark.parametrize(
    "take", [Patient.acknowledge, lambda patient: patient.snooze(60)], ids=["taken", "snoozed"]
)
@pytest.mark.parametrize(
    ("code", "first", "steady", "worse"),
    [
        ("spo2", 83, 80, 72),
        ("heart_rate", 145, 160, 190),
        ("heart_rate", 38, 34, 28),
        ("systolic", 78, 72, 55),
        ("systolic", 225, 235, 250),
        ("diastolic", 131, 138, 145),
        ("mean_pressure", 48, 44, 38),
        ("respiratory_rate", 26, 30, 34),
        ("respiratory_rate", 8, 7, 5),
    ],
)
def test_a_clear_further_step_is_sent_to_the_doctor_who_took_the_alert(take, code, first, steady, worse):
    patient = Patient(news2={"enabled": False}).feed(*[window(**{code: first})] * 10)
    patient.messages.clear()
    take(patient).feed(*[window(**{code: steady})] * 4)
    assert patient.messages == []
    patient.feed(*[window(**{code: worse})] * 3, window(**{code: steady}))
    assert [(message.occasion, message.taken_by) for message in patient.messages] == [("worsened", DOCTOR)]
    episode = patient.alert.episode
    assert (patient.alert.state, episode.worst.values[0].value, episode.latest.values[0].value) == (
        "open",
        worse,
        steady,
    )


def test_a_slow_slide_adds_up():
    patient = Patient().feed(window(spo2=84), window(spo2=84)).acknowledge()
    states = [patient.feed(window(spo2=value)).alert.state for value in (83, 82, 81, 80, 79)]
    assert states == ["acknowledged"] * 4 + ["open"]


def test_a_relapse_is_measured_from_how_the_patient_was_when_the_doctor_looked():
    patient = Patient().feed(*(window(spo2=value) for value in (72, 72, 88))).acknowledge()
    assert patient.feed(window(spo2=76)).alert.state == "open"


def test_a_much_faster_run_of_beats_is_a_step_although_the_mean_rate_is_steady():
    def fast(run_bpm):
        return window(Event(EventKind.TACHYCARDIA, 0, 30, run_bpm), heart_rate=150)

    patient = Patient().feed(fast(155.0)).acknowledge()
    assert [patient.feed(fast(rate)).alert.state for rate in (168.0, 220.0)] == ["acknowledged", "open"]


def test_getting_worse_does_not_put_off_an_escalation():
    patient = Patient().feed(*[window(spo2=84)] * 20)
    due_at = patient.alert.escalate_at
    patient.feed(window(spo2=70))
    assert (patient.alert.escalate_at, patient.messages[-1][1:3]) == (due_at, ("worsened", Level.CARE_TEAM))


def test_the_acknowledgement_of_an_urgent_alert_expires_if_it_goes_on():
    patient = Patient().feed(*[window(spo2=83)] * 2).acknowledge().feed(*[window(spo2=83)] * 119)
    assert patient.occasions == ["opened"]
    alert = patient.feed(window(spo2=83)).alert
    assert (alert.state, bool(alert.escalate_at), patient.occasions) == ("open", True, ["opened", "reminder"])


def test_the_acknowledgement_of_one_reading_expires_only_with_another():
    patient = Patient()
    patient.enter(reading(abi=0.33, site=Site.LEFT_ANKLE))
    patient.acknowledge().wait(7200)
    assert (patient.told, patient.occasions) == (["low_abi urgent acknowledged"], ["opened"])
    patient.enter(reading(abi=0.33, site=Site.LEFT_ANKLE))
    patient.wait(1)
    assert patient.occasions == ["opened", "reminder"]


def test_the_tail_of_a_long_fast_run_is_not_taken_for_the_worst_of_it():
    tail = window(Event(EventKind.TACHYCARDIA, 0, 1, 172.0), heart_rate=73)
    episode = Patient().feed(window(heart_rate=170), tail).alert.episode
    assert (episode.worst.values[0].value, episode.latest.summary) == (170, "Fast heart rate: 172 /min")
