"""Transit time across a device's recordings, against the real workers. The signals are simulated."""

from datetime import timedelta

import pytest

from tests.stack import ago
from tests.system.test_calibration import settle, values
from tests.transits import UPSTROKE_MS, delayed_monitor
from vasomon.domain.signals import split_windows


@pytest.mark.full
def test_a_lag_that_one_recording_told_is_continued_in_the_next(patient):
    start = ago(150)
    for window in split_windows(delayed_monitor([False, True, False, False])):
        patient.send(start + timedelta(seconds=window.start_s), window.channels)
        settle(patient)
    found = sorted(values(patient, "ptt"), key=lambda m: m["measured_at"])
    assert [m["evidence"] for m in found] == ["measured", "estimated", "estimated"]
    assert [m["value"] for m in found] == pytest.approx([UPSTROKE_MS] * 3, abs=6)
