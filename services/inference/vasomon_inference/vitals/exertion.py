"""How active the wearer is, and how a fast heart rate began."""

from collections.abc import Iterator

from vasomon.domain.catalogue import Code
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import ACTIVE_LABEL, REST_LABEL, EventKind, Evidence, Measurement

CODES = (Code.ACTIVITY, Code.FAST_RATE_DURATION)
# Under this rate no alert depends on the onset, so a value in every window would only fill the database.
_NOTABLE_BPM = 120.0


def exertion(window: WindowFeatures) -> Iterator[Measurement]:
    """A device without acceleration gets no reason for the lack of `activity`, because it never has any."""
    if movement := window.movement:
        label = ACTIVE_LABEL if movement.is_active else REST_LABEL
        level_g = round(movement.level_g, 3)
        yield Measurement.of(Code.ACTIVITY, level_g, None, "acceleration", Evidence.MEASURED, label=label)
    if window.course and (fast := window.course.fast) and _is_notably_fast(window):
        duration_s = round(window.end_s - window.start_s - fast.start_s)
        how = "course_of_rate", Evidence.ESTIMATED
        yield Measurement.of(Code.FAST_RATE_DURATION, duration_s, None, *how, label=fast.onset.value)


def _is_notably_fast(window: WindowFeatures) -> bool:
    if window.rate_bpm is None:
        return False
    return window.rate_bpm > _NOTABLE_BPM or any(e.kind == EventKind.TACHYCARDIA for e in window.events)
