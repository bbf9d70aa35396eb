"""Chooses the people for a message, and the destinations for each. It does no I/O."""

from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from vasomon.domain.alerts import Severity
from vasomon_notify.life_cycle.decision import Level, Message


class Person(NamedTuple):
    """`contacts` are destinations in order of preference, each with the least severity to send there."""

    id: UUID
    contacts: Sequence[tuple[str, Severity]]
    can_sign_in: bool = True
    # Whether a message with the alert's latest news was made for them, and whether every such one is failing.
    was_sent: bool = False
    is_failing: bool = False

    def wanted(self, severity: Severity) -> list[str]:
        return [name for name, least in self.contacts if severity.rank >= least.rank]


class Recipients(NamedTuple):
    """A doctor with no destination gets a failed message, which operators see."""

    doctors: dict[UUID, list[str]]
    on_call: bool
    # Whether one of these doctors has been or will be told, and can open the alert.
    reached: bool


def choose_recipients(message: Message, severity: Severity, team: Sequence[Person]) -> Recipients:
    """`team` is in the order of joining. A doctor who is locked out does not count as its first."""
    first = [doctor for doctor in team if doctor.can_sign_in][:1] or team[:1]
    takers = [doctor for doctor in team if doctor.id == message.taken_by]
    asked = _destinations([*first, *takers] if message.level == Level.DOCTOR else team, severity)
    if severity == Severity.WARNING:
        asked = _widened(asked, team)
    reached = _reaches(asked, team)
    on_call = message.level == Level.ON_CALL or (severity == Severity.WARNING and not reached)
    told = {doctor.id for doctor in team if doctor.was_sent and message.unless_sent}
    return Recipients({key: names for key, names in asked.items() if key not in told}, on_call, reached)


def _destinations(doctors: Sequence[Person], severity: Severity) -> dict[UUID, list[str]]:
    return {
        doctor.id: doctor.wanted(severity)
        for doctor in doctors
        if doctor.wanted(severity) or (not doctor.contacts and severity != Severity.NOTICE)
    }


def _widened(asked: dict[UUID, list[str]], team: Sequence[Person]) -> dict[UUID, list[str]]:
    """A warning does not escalate, so it must reach someone at once.

    It goes to the rest of the team, and then to a doctor who wants only urgent alerts.
    """
    if not _reaches(asked, team):
        asked = asked | _destinations(team, Severity.WARNING)
    for doctor in team:
        if not _reaches(asked, team) and doctor.can_sign_in and doctor.contacts:
            asked = {doctor.id: doctor.wanted(Severity.URGENT)} | asked
    return asked


def _reaches(asked: dict[UUID, list[str]], team: Sequence[Person]) -> bool:
    return any(asked.get(doctor.id) and doctor.can_sign_in and not doctor.is_failing for doctor in team)
