"""Who gets a message. People are numbered, and have one destination each."""

import pytest

from vasomon.domain.alerts import Severity
from vasomon_notify.escalation.recipients import Person, choose_recipients
from vasomon_notify.life_cycle import Message, Occasion

USUAL = {"contacts": [("mail", Severity.WARNING)]}
URGENT_ONLY = {"contacts": [("mail", Severity.URGENT)]}
NO_ADDRESS = {"contacts": []}
LOCKED_OUT, SENT = USUAL | {"can_sign_in": False}, USUAL | {"was_sent": True}
FAILING = SENT | {"is_failing": True}


def told(severity, *team, **message):
    people = [Person(number, **fields) for number, fields in enumerate(team)]
    found = choose_recipients(Message(None, Occasion.OPENED, **message), Severity(severity), people)
    return [number for number, destinations in found.doctors.items() if destinations] + [
        "on call"
    ] * found.on_call


@pytest.mark.parametrize(
    ("team", "expected"),
    [
        ([USUAL, USUAL], [0]),
        ([URGENT_ONLY, USUAL, USUAL], [1, 2]),
        ([URGENT_ONLY], [0]),
        ([URGENT_ONLY, URGENT_ONLY], [0]),
        ([LOCKED_OUT, USUAL], [1]),
        ([LOCKED_OUT, URGENT_ONLY], [1, 0]),
        ([LOCKED_OUT], [0, "on call"]),
        ([NO_ADDRESS], ["on call"]),
        ([], ["on call"]),
    ],
)
def test_a_warning_always_reaches_someone(team, expected):
    assert told("warning", *team) == expected


@pytest.mark.parametrize(
    ("team", "expected"),
    [([FAILING, USUAL], [1]), ([FAILING, SENT], []), ([FAILING, URGENT_ONLY], [1]), ([FAILING], ["on call"])],
)
def test_a_warning_that_fails_goes_to_those_who_have_not_had_it(team, expected):
    assert told("warning", *team, unless_sent=True) == expected


def test_an_urgent_alert_goes_by_its_level_and_to_the_doctor_who_had_taken_it():
    team = (LOCKED_OUT, USUAL, USUAL, USUAL)
    assert [told("urgent", *team, level=level) for level in range(3)] == [
        [1],
        [0, 1, 2, 3],
        [0, 1, 2, 3, "on call"],
    ]
    assert told("urgent", *team, taken_by=3) == [1, 3]


def test_a_notice_is_pressed_on_nobody():
    assert told("notice", USUAL, NO_ADDRESS) == []
