"""The beats detected in one channel, with what is known about how far to trust them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from vasomon.domain.features import Track
from vasomon.domain.signals import Channel, IndexArray
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.numerics.rounding import as_float32_bytes, rounded
from vasomon_dsp.pulse.detector import Pulses
from vasomon_dsp.quality.bins import Bins
from vasomon_dsp.shape import refine_r_times


class LeadRhythm(NamedTuple):
    """What the rhythm network makes of one lead alone. Times count from the lead's first sample."""

    ventricular: Mask  # for each beat
    run_evidence: bytes
    fibrillation_s: list[tuple[float, float]]
    atrial_fibrillation_log_odds: float


@dataclass(frozen=True, eq=False)
class DetectedBeats:
    """`sure` marks the beats that are trusted, and `usual` those that also have the channel's usual shape.

    `activity`, `beat_activity`, `contact` and `doubtful` mean the same as in `Track`. `rhythm` is None for a
    pulse, and `pulses` and `upstrokes` are None for an ECG. `upstrokes` holds the fractional index of each
    pulse's steepest point. `noisy` says that the pulses are trusted only once sample noise is smoothed away.
    """

    channel: Channel
    bins: Bins
    peaks: IndexArray
    sure: Mask
    usual: Mask
    activity: Samples
    beat_activity: float | None
    rhythm: LeadRhythm | None = None
    contact: tuple[float, float] | None = None
    doubtful: bool = False
    pulses: Pulses | None = None
    upstrokes: Samples | None = None
    noisy: bool = False

    @cached_property
    def times_s(self) -> Samples:
        return self.channel.offset_s + self.peaks / self.channel.sample_rate_hz

    @cached_property
    def fine_times_s(self) -> Samples:
        """Beat times to a fraction of a sample.

        A pulse is timed by its upstroke, because its top is blunt.
        """
        fs = self.channel.sample_rate_hz
        if self.upstrokes is not None:
            return self.channel.offset_s + self.upstrokes / fs
        return self.channel.offset_s + refine_r_times(self.channel.samples, self.peaks, fs)

    def track(self) -> Track:
        offset_s = self.channel.offset_s
        track = Track(
            beat_times_s=rounded(self.times_s, 4),
            sure=self.sure.tobytes(),
            start_s=offset_s,
            activity=as_float32_bytes(self.activity),
            beat_activity=self.beat_activity,
            contact=self.contact,
            doubtful=self.doubtful,
        )
        if self.rhythm is None:
            return track
        ventricular = self.rhythm.ventricular & self.sure
        return replace(
            track,
            fibrillation_s=[
                (start_s + offset_s, end_s + offset_s) for start_s, end_s in self.rhythm.fibrillation_s
            ],
            ventricular=ventricular.tobytes() if np.count_nonzero(ventricular) else b"",
            run_evidence=self.rhythm.run_evidence,
        )
