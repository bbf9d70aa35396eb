"""The things that can change a patient's alerts, apart from a doctor taking one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.domain.rules.equipment import Equipment, EquipmentPart
from vasomon.domain.rules.window_rule import Window
from vasomon_notify.episodes.history import History


class Upload(NamedTuple):
    id: UUID
    ended_at: datetime
    uploaded_at: datetime


@dataclass(frozen=True)
class WindowsArrived:
    """`history` has the earlier arrivals from the same source: one `upload`, or else devices and readings."""

    windows: Sequence[Window]
    history: History = ()
    upload: Upload | None = None


@dataclass(frozen=True)
class ReadingChanged:
    """A reading was entered, held, confirmed or withdrawn.

    It may have changed the values of the `readings` in the time `near` it, and `history` has all other
    findings. It may have taken away the evidence for any recovery in the `affected` time. Until the
    recordings of that time have been assessed again, `values_are_settled` is false.
    """

    readings: Sequence[Window]
    history: History
    near: tuple[datetime, datetime]
    affected: tuple[datetime, datetime]
    no_longer_counts: bool = False
    values_are_settled: bool = True


@dataclass(frozen=True)
class EquipmentChecked:
    part: EquipmentPart
    equipment: Equipment


@dataclass(frozen=True)
class DoctorLeft:
    """The doctor has left the patient's care team or, if not `for_good`, cannot sign in for now."""

    doctor_id: UUID
    for_good: bool = True


@dataclass(frozen=True)
class TimePassed:
    pass


Event = WindowsArrived | ReadingChanged | EquipmentChecked | DoctorLeft | TimePassed
