"""The one function through which findings, faults, deadlines and handovers become alerts and messages."""

from collections.abc import Iterable
from typing import assert_never

from vasomon.domain.alerts import Alert
from vasomon_notify.life_cycle import deadlines, equipment, findings, handover
from vasomon_notify.life_cycle.announcing import fold_finished
from vasomon_notify.life_cycle.decision import Decision, Situation
from vasomon_notify.life_cycle.events import (
    DoctorLeft,
    EquipmentChecked,
    Event,
    ReadingChanged,
    TimePassed,
    WindowsArrived,
)


def decide(alerts: Iterable[Alert], event: Event, situation: Situation) -> Decision:
    """Returns what an event does to one patient's alerts. It changes none of its arguments.

    `alerts` carry what doctors have done with them. An alert may be left out if it needs nobody's attention
    and its episode had recovered before the findings in the event, by more than its rule remembers.
    """
    decision = Decision(alerts, situation)
    match event:
        case WindowsArrived():
            findings.add_windows(decision, event)
        case ReadingChanged():
            findings.change_reading(decision, event)
        case EquipmentChecked():
            equipment.update(decision, event)
        case DoctorLeft():
            handover.hand_over(decision, event)
        case TimePassed():
            deadlines.run_due(decision)
        case _:
            assert_never(event)
    fold_finished(decision)
    return decision
