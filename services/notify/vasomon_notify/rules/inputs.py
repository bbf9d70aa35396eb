"""Picks from a window the measurements and events that a rule may use."""

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code, Event, EventKind, Evidence, Measurement


def trusted_measurements(window: StoredWindow, code: Code) -> list[Measurement]:
    """Leaves out experimental values."""
    return [m for m in window.findings.measurements if m.code == code and m.evidence != Evidence.EXPERIMENTAL]


def vital_sign(window: StoredWindow, code: Code) -> Measurement | None:
    """Returns one value for the patient. It ignores pressures at the leg, and prefers measured to estimated.

    Among several sites it takes the highest value, because movement lowers SpO2 and a narrowed artery lowers
    pressure.
    """
    values = [
        m
        for m in trusted_measurements(window, code)
        if code == Code.SPO2 or not (m.site and m.site.on_leg and m.unit == "mmHg")
    ]
    return max(values, key=lambda m: (m.evidence == Evidence.MEASURED, m.value), default=None)


def events_of_kind(window: StoredWindow, *kinds: EventKind) -> list[Event]:
    return [event for event in window.findings.events if event.kind in kinds]
