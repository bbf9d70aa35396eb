"""From windows of channels to their features. Pure: the worker and `vasomon analyze` both call it."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np
from msgspec.structs import replace

from vasomon.domain.features import PulseFeatures, WindowFeatures
from vasomon.domain.movement import Course
from vasomon.domain.signals import ChannelKind, Window
from vasomon_dsp.breathing import BeatSource, estimate_respiratory_rate
from vasomon_dsp.movement.accelerometers import accelerometers_of, movement_of
from vasomon_dsp.movement.checking import Surroundings, check_pulses
from vasomon_dsp.movement.following import Earlier
from vasomon_dsp.pulse.features import pulse_features, red_beside
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.quality.graded import grade_all, usable_best_first
from vasomon_dsp.rhythm.course import handed_on
from vasomon_dsp.rhythm.regularity import with_regularity
from vasomon_dsp.rhythm.seams import with_events
from vasomon_dsp.shape.continuity import with_continuous_transits

_BREATHING_CHANNELS_OF_A_KIND = 2


def extract_features(
    windows: Iterable[Window], before: WindowFeatures | None = None, after: WindowFeatures | None = None
) -> Iterator[WindowFeatures]:
    """`before` and `after` are the windows next to these, if they have been analysed already."""
    for window, following in pairwise(chain(windows, [None])):
        if window is not None:
            features = _window_features(window, handed_on(before, window.start_s))
            features = with_continuous_transits(features, before)
            before = with_events(features, before, after if following is None else None)
            yield before


def _window_features(window: Window, course: Course) -> WindowFeatures:
    accelerometers = accelerometers_of(window)
    earlier = Earlier(course.rate_bpm, -course.rate_s) if course.rate_bpm else None
    around = Surroundings(window.duration_s, accelerometers, earlier)
    graded, followed = check_pulses(grade_all(window.heart_channels), around)
    usable = _without_spare_red(usable_best_first(graded))
    pulses = _pulses(window, usable)
    channels = [channel.features(pulses.get(index)) for index, channel in enumerate(graded)]
    movement = movement_of(accelerometers)
    features = WindowFeatures(
        window.start_s, window.end_s, channels, movement=movement, followed=followed, course=course
    )
    if not usable:
        return features
    best = next(iter(usable))
    leads = [detected for detected in usable.values() if detected.rhythm]
    features = with_regularity(features, usable[best], graded[best].verdict.clear, leads)
    if leads:
        features = _with_beat_counts(features, leads[0])
    breathing = estimate_respiratory_rate(_breathing_sources(list(usable.values())))
    return replace(
        features,
        rate_channel=best,
        uncorroborated=not graded[best].is_corroborated,
        respiratory_rate_per_min=breathing.rate_per_min,
        no_respiration_reason=breathing.reason,
    )


def _without_spare_red(usable: dict[int, DetectedBeats]) -> dict[int, DetectedBeats]:
    """Red only repeats the infrared beside it, with more noise."""
    infrared_sites = {s.channel.site for s in usable.values() if s.channel.kind == ChannelKind.PPG_IR}
    return {
        index: detected
        for index, detected in usable.items()
        if detected.channel.kind != ChannelKind.PPG_RED or detected.channel.site not in infrared_sites
    }


def _pulses(window: Window, usable: dict[int, DetectedBeats]) -> dict[int, PulseFeatures]:
    lead = next((detected for detected in usable.values() if detected.pulses is None), None)
    r_times_s = lead.fine_times_s[lead.sure] if lead else None
    return {
        index: pulse_features(
            detected, detected.pulses, r_times_s, red_beside(detected.channel, window.channels)
        )
        for index, detected in usable.items()
        if detected.pulses is not None
    }


def _with_beat_counts(features: WindowFeatures, lead: DetectedBeats) -> WindowFeatures:
    ventricular = np.count_nonzero(lead.sure & lead.rhythm.ventricular) if lead.rhythm else 0
    return replace(
        features, labelled_beats=int(np.count_nonzero(lead.sure)), ventricular_beats=int(ventricular)
    )


def _breathing_sources(detections: list[DetectedBeats]) -> list[BeatSource]:
    leads = [(s, s.channel.samples) for s in detections if s.pulses is None]
    pulses = [(s, s.pulses.waveform) for s in detections if s.pulses is not None]
    return [
        BeatSource(samples, s.channel.sample_rate_hz, s.peaks[s.sure], s.channel.offset_s, s.pulses is None)
        for of_a_kind in (leads, pulses)
        for s, samples in of_a_kind[:_BREATHING_CHANNELS_OF_A_KIND]
    ]
