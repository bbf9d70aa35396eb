"""Episodes that are over by the time anyone hears of them."""

from datetime import timedelta
from uuid import uuid4

import pytest

from tests.notify.findings import asystole, window
from tests.notify.model import Patient, at, is_in_inbox
from vasomon_notify.life_cycle.events import Upload

FAST, CALM = [window(heart_rate=170)] * 2, [window()] * 6


def late_patient():
    patient = Patient()
    patient.now = at(4 * 3600)
    return patient


@pytest.mark.parametrize("newest_first", [False, True])
def test_many_finished_episodes_make_one_message_and_one_escalation(newest_first):
    patient = late_patient()
    windows = [patient.make(one, number, late=True) for number, one in enumerate((FAST + CALM) * 18)]
    for one in reversed(windows) if newest_first else windows:
        patient.arrive(one)
    patient.wait(19 * 60)
    assert patient.told == ["tachycardia urgent resolved"] * 18
    assert patient.occasions == ["opened", "escalated", "escalated", "escalated"]
    (lead_id,) = {message.alert_id for message in patient.messages}
    patient.acknowledge(patient.stored[lead_id]).wait(3600)
    assert (len(patient.messages), sum(map(is_in_inbox, patient.alerts))) == (4, 17)


def test_a_finished_arrest_does_not_hide_behind_a_finished_fast_rate():
    patient = late_patient().feed(*FAST, *CALM, asystole(), *CALM, *FAST, *CALM, asystole(), *CALM, late=True)
    patient.wait(300)
    rules = [(patient.stored[message.alert_id].rule, message.occasion) for message in patient.messages]
    assert rules == [("tachycardia", "opened"), ("asystole", "opened"), ("asystole", "escalated")]


def test_live_episodes_are_each_sent_and_then_escalate_as_one():
    patient = Patient().feed(*(FAST + CALM) * 3)
    assert patient.occasions.count("opened") == 3
    patient.messages.clear()
    patient.wait(900)
    assert {message.alert_id for message in patient.messages} == {patient.alerts[0].id}


@pytest.mark.parametrize(
    "go_on", [lambda p: p.wait(61), lambda p: p.feed(window(spo2=75))], ids=["late", "live"]
)
def test_an_episode_that_turns_out_to_go_on_gets_its_own_message(go_on):
    patient = Patient()
    patient.now = at(900)
    patient.feed(*FAST, *CALM, window(spo2=75), window(spo2=75), late=True).wait(200)
    patient.acknowledge(patient.alerts[0])
    assert len(patient.messages) == 1
    go_on(patient)
    assert (patient.messages[-1].alert_id, patient.messages[-1].occasion) == (patient.alerts[1].id, "opened")


@pytest.mark.parametrize("hours", [0.2, 20])
def test_one_late_episode_that_breaks_several_rules_and_shows_no_recovery_makes_one_escalation(hours):
    patient = Patient()
    patient.now = at(3600 * hours)
    patient.feed(*[window(heart_rate=170, spo2=75, systolic=70)] * 3, late=True).wait(600)
    assert (len(patient.alerts), patient.occasions) == (4, ["opened", "escalated", "escalated"])


def test_episodes_that_went_with_a_retracted_one_are_sent_themselves():
    patient = late_patient()
    low = window(spo2=80)
    windows = [
        patient.make(one, n, late=True)
        for n, one in enumerate([low, window(spo2=97), low, *[window(spo2=97)] * 4, *FAST, *CALM])
    ]
    for one in [windows[0], *windows[2:], windows[1]]:
        patient.arrive(one)
    assert (patient.told, patient.messages[-1].alert_id) == (
        ["tachycardia urgent resolved"],
        patient.alert.id,
    )


@pytest.mark.parametrize(("minutes", "state", "occasions"), [(3, "open", ["opened"]), (120, "resolved", [])])
def test_an_arrest_at_the_end_of_a_file_is_sent_if_the_file_has_only_just_ended(minutes, state, occasions):
    patient = Patient()
    patient.now = at(90) + timedelta(minutes=minutes)
    patient.feed(window(), asystole(), asystole(), late=True, upload=Upload(uuid4(), at(90), patient.now))
    assert (patient.alert.state, patient.occasions) == (state, occasions)
    assert patient.acknowledge().alert.state == "resolved"
