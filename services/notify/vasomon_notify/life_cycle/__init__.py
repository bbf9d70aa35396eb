"""Decides what becomes of a patient's alerts and who is told. It does no I/O; `decide` is the way in."""

from vasomon_notify.life_cycle.decide import decide
from vasomon_notify.life_cycle.decision import Decision, Message, Occasion, Policy, Situation
from vasomon_notify.life_cycle.events import (
    DoctorLeft,
    EquipmentChecked,
    Event,
    ReadingChanged,
    TimePassed,
    WindowsArrived,
)

__all__ = [
    "Decision",
    "DoctorLeft",
    "EquipmentChecked",
    "Event",
    "Message",
    "Occasion",
    "Policy",
    "ReadingChanged",
    "Situation",
    "TimePassed",
    "WindowsArrived",
    "decide",
]
