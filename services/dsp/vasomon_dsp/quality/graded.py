"""Grades each channel: finds its beats, decides which to trust, and gives its rate or its fault."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vasomon.domain.features import ChannelFeatures, PulseFeatures, Track
from vasomon.domain.findings import Fault
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.quality.ecg import detect_ecg_beats
from vasomon_dsp.quality.pulse import detect_pulse_beats
from vasomon_dsp.quality.slow_pulses import with_hidden_pulses_marked
from vasomon_dsp.quality.verdict import Verdict, judge_channel
from vasomon_dsp.rhythm.timeline import Timeline

_SHORTEST_S = 0.5
# An ECG shows beats that are too weak to make a pulse, so a pulse channel must be much clearer to be
# preferred.
_ECG_ADVANTAGE = 0.3


@dataclass(frozen=True, eq=False)
class Graded:
    """A channel with its beats and its verdict. `detected` is None if the channel has almost no samples.

    `is_corroborated` is false for a pulse that gives a rate which nothing else confirms.
    """

    channel: Channel
    track: Track
    verdict: Verdict
    detected: DetectedBeats | None = None
    is_corroborated: bool = True

    def features(self, pulse: PulseFeatures | None) -> ChannelFeatures:
        c, (_, quality, fault, rate_bpm) = self.channel, self.verdict
        return ChannelFeatures(
            c.kind, c.site, c.unit, c.sample_rate_hz, self.track, quality, fault, rate_bpm, pulse
        )


def grade_all(channels: Sequence[Channel]) -> list[Graded]:
    graded: list[Graded] = []
    for channel in channels:
        first_lead = next((g.detected for g in graded if g.detected and g.detected.rhythm), None)
        graded.append(grade(channel, first_lead))
    return graded


def grade(channel: Channel, first_lead: DetectedBeats | None = None) -> Graded:
    if len(channel.samples) < _SHORTEST_S * channel.sample_rate_hz:
        return Graded(channel, Track(), Verdict(np.zeros(0, np.bool_), 0.0, Fault.TOO_SHORT, None))
    is_ecg = channel.kind == ChannelKind.ECG
    if is_ecg:
        detected = detect_ecg_beats(channel, first_lead)
    else:
        detected = with_hidden_pulses_marked(detect_pulse_beats(channel))
    track = detected.track()
    verdict = judge_channel(detected, Timeline([(0.0, track)], is_ecg=is_ecg))
    if verdict.fault == Fault.MAINS_HUM and not is_ecg:
        # Aliased mains flicker looks like a perfectly regular pulse. It must neither raise an event nor
        # cancel one.
        track = Track()
    return Graded(channel, track, verdict, detected)


def usable_best_first(channels: list[Graded]) -> dict[int, DetectedBeats]:
    """The channels without a fault, keyed by their index, with the clearest first.

    Channels that are about equally clear keep their order, so that the choice is stable from window to
    window. A pulse that nothing corroborates comes last.
    """

    def merit(index: int) -> tuple[bool, float]:
        graded = channels[index]
        clear_s = graded.verdict.quality * len(graded.channel.samples) / graded.channel.sample_rate_hz
        advantage = _ECG_ADVANTAGE * (graded.channel.kind == ChannelKind.ECG)
        return graded.is_corroborated, round(clear_s / longest_s, 1) + advantage

    longest_s = max(len(g.channel.samples) / g.channel.sample_rate_hz for g in channels)
    usable = {i: g.detected for i, g in enumerate(channels) if g.detected and g.verdict.fault is None}
    return {index: usable[index] for index in sorted(usable, key=merit, reverse=True)}
