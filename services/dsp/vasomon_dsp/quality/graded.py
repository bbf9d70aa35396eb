"""A channel with its beats found, weighed and judged."""

from dataclasses import dataclass

import numpy as np

from vasomon.domain.features import ChannelFeatures, PulseFeatures, Track
from vasomon.domain.findings import Fault
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp.quality.detected_beats import Survey
from vasomon_dsp.quality.ecg import survey_ecg
from vasomon_dsp.quality.pulse import survey_pulses
from vasomon_dsp.quality.verdict import Verdict, judge_channel
from vasomon_dsp.rhythm.timeline import Timeline

_SHORTEST_S = 0.5
# An ECG sees beats too weak to make a pulse, so a pulse channel must be much clearer to be preferred.
_ECG_ADVANTAGE = 0.3


@dataclass(frozen=True, eq=False)
class Graded:
    """`survey` is None for a channel with next to no samples."""

    channel: Channel
    track: Track
    verdict: Verdict
    survey: Survey | None = None

    def features(self, pulse: PulseFeatures | None) -> ChannelFeatures:
        c, (_, quality, fault, rate_bpm) = self.channel, self.verdict
        return ChannelFeatures(
            c.kind, c.site, c.unit, c.sample_rate_hz, self.track, quality, fault, rate_bpm, pulse
        )


def grade(channel: Channel) -> Graded:
    if len(channel.samples) < _SHORTEST_S * channel.sample_rate_hz:
        return Graded(channel, Track(), Verdict(np.zeros(0, np.bool_), 0.0, Fault.TOO_SHORT, None))
    is_ecg = channel.kind == ChannelKind.ECG
    survey = survey_ecg(channel) if is_ecg else survey_pulses(channel)
    track = survey.track()
    verdict = judge_channel(survey, Timeline([(0.0, track)], is_ecg=is_ecg))
    if verdict.fault == Fault.MAINS_HUM and not is_ecg:
        # Folded flicker is the evenest of pulses, and must neither raise an event nor refute one.
        track = Track()
    return Graded(channel, track, verdict, survey)


def usable_best_first(channels: list[Graded]) -> dict[int, Survey]:
    """By index. Among channels about equally clear the first wins, so the choice is steady over time."""

    def merit(index: int) -> float:
        graded = channels[index]
        clear_s = graded.verdict.quality * len(graded.channel.samples) / graded.channel.sample_rate_hz
        return round(clear_s / longest_s, 1) + _ECG_ADVANTAGE * (graded.channel.kind == ChannelKind.ECG)

    longest_s = max(len(g.channel.samples) / g.channel.sample_rate_hz for g in channels)
    usable = {i: g.survey for i, g in enumerate(channels) if g.survey and g.verdict.fault is None}
    return {index: usable[index] for index in sorted(usable, key=merit, reverse=True)}
