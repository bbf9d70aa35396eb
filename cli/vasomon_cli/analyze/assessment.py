"""Runs inference's own functions over a file's windows and the readings that were taken during it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Findings
from vasomon.domain.signals import Posture
from vasomon_inference.assessment.assess import assess_reading, assess_window
from vasomon_inference.assessment.context import Choices, Context
from vasomon_inference.assessment.guard import Guard
from vasomon_inference.calibration.pairing import Reading, pair_reading

_EARLIER_WINDOWS = 8


class Assessed(NamedTuple):
    windows: list[tuple[WindowFeatures, Findings]]
    readings: list[tuple[Reading, Findings]]

    def by_window(self) -> Iterator[Findings]:
        """A reading's own values go into the window in which it was taken."""
        for index, (window, found) in enumerate(self.windows):
            end_s = window.end_s if index + 1 < len(self.windows) else float("inf")
            for reading, of_reading in self.readings:
                if window.start_s <= reading.time_s < end_s:
                    found = _joined(found, of_reading)
            yield found


def assess_apart(
    windows: Sequence[WindowFeatures],
    readings: Sequence[Reading],
    posture: Posture,
    choices: Choices,
    guard: Guard,
) -> Assessed:
    posed = [(window, posture) for window in windows]
    calibrations = [c for reading in readings for c in pair_reading(reading, posed, choices.pairing_s, guard)]
    context = Context(choices, posture, readings=readings, calibrations=calibrations, guard=guard)
    of_windows = []
    for index, window in enumerate(windows):
        earlier = windows[max(0, index - _EARLIER_WINDOWS) : index][::-1]
        of_windows.append((window, assess_window(window, replace(context, earlier=earlier))))
    return Assessed(of_windows, [(one, assess_reading(one, readings, choices, guard)) for one in readings])


def assess_file(
    windows: Sequence[WindowFeatures],
    readings: Sequence[Reading],
    posture: Posture,
    choices: Choices,
    guard: Guard | None = None,
) -> Iterator[Findings]:
    return assess_apart(windows, readings, posture, choices, guard or Guard()).by_window()


def _joined(of_window: Findings, of_reading: Findings) -> Findings:
    """Both may have a status; the window's knows more."""
    known = {(m.code, m.site, m.method) for m in of_window.measurements if m.method == "mamdani"}
    added = [m for m in of_reading.measurements if (m.code, m.site, m.method) not in known]
    withheld = [*of_window.withheld, *of_reading.withheld]
    return msgspec.structs.replace(
        of_window, measurements=[*of_window.measurements, *added], withheld=withheld
    )
