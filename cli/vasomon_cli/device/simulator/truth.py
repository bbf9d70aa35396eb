"""What a perfect analysis of a simulated recording would find. Times count from the recording's start."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vasomon.domain.signals import FloatArray, Site
from vasomon_cli.device.simulator.physiology import Physiology
from vasomon_cli.device.simulator.pulses import PulseTrain


@dataclass(frozen=True, eq=False)
class PulseTruth:
    """The transit time runs from the R peak to the systolic peak, and the rise time from the foot to that
    peak.

    Both are means over the recording.
    """

    peak_times_s: FloatArray
    transit_time_s: float
    rise_time_s: float


@dataclass(frozen=True, eq=False)
class Truth:
    """The heart rate is computed from the simulated beats. The other values are those of the `Physiology`.

    After a change of physiology, the signal follows within two beats.
    """

    beat_times_s: FloatArray
    heart_rate_bpm: float
    respiratory_rate_bpm: float
    spo2_percent: float
    systolic_mmhg: float
    diastolic_mmhg: float
    pulses: Mapping[Site, PulseTruth]


def truth_between(
    start_s: float, end_s: float, physiology: Physiology, trains: Mapping[Site, PulseTrain]
) -> Truth:
    beat_times_s = next(iter(trains.values())).beat_times_s
    inside, averaged = _spans(beat_times_s, start_s, end_s)
    return Truth(
        beat_times_s=beat_times_s[inside] - start_s,
        heart_rate_bpm=60 / float(np.diff(beat_times_s[averaged]).mean()),
        respiratory_rate_bpm=physiology.respiratory_rate_bpm,
        spo2_percent=physiology.spo2_percent,
        systolic_mmhg=physiology.systolic_mmhg,
        diastolic_mmhg=physiology.diastolic_mmhg,
        pulses={site: _pulse_truth(train, start_s, end_s) for site, train in trains.items()},
    )


def _pulse_truth(train: PulseTrain, start_s: float, end_s: float) -> PulseTruth:
    inside, averaged = _spans(train.peaks_s, start_s, end_s)
    return PulseTruth(
        peak_times_s=train.peaks_s[inside] - start_s,
        transit_time_s=float((train.peaks_s - train.beat_times_s)[averaged].mean()),
        rise_time_s=float(train.rises_s[averaged].mean()),
    )


def _spans(times_s: FloatArray, start_s: float, end_s: float) -> tuple[slice, slice]:
    """Returns a slice of the times inside the recording, and a slice of the times to average over.

    The second includes the neighbours on both sides if fewer than two times are inside.
    """
    first, stop = np.searchsorted(times_s, (start_s, end_s))
    inside = slice(first, stop)
    return inside, inside if stop - first >= 2 else slice(max(0, first - 1), stop + 1)
