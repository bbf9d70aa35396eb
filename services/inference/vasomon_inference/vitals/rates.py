"""Heart rate, its variability, and respiratory rate."""

from collections.abc import Iterator

from vasomon.domain.catalogue import Code
from vasomon.domain.features import ChannelFeatures, WindowFeatures
from vasomon.domain.findings import (
    FOLLOWED_LABEL,
    IRREGULAR_KINDS,
    REGULARITY_UNKNOWN_LABEL,
    Evidence,
    Measurement,
    Withheld,
)
from vasomon.domain.signals import ChannelKind
from vasomon_inference.assessment.reasons import faults_of

_CODES = (Code.HEART_RATE, Code.SDNN, Code.RMSSD, Code.RESPIRATORY_RATE)
_TOO_FEW_BEATS = "Heart rate variability needs 20 seconds of clear, normal beats."
_REGULARITY_UNKNOWN = "There are too few clear beats to tell whether the rhythm is regular."


def rates(window: WindowFeatures) -> Iterator[Measurement | Withheld]:
    channel = None if window.rate_channel is None else window.channels[window.rate_channel]
    if channel is None or channel.rate_bpm is None:
        yield from _without_counted_beats(window)
        return
    irregular = bool(window.atrial_fibrillation) or any(e.kind in IRREGULAR_KINDS for e in window.events)
    unknown = window.regularity_unknown and not irregular
    # In an irregular rhythm, early beats leave no pulse, so the pulse rate may be below the heart rate.
    exact = channel.kind == ChannelKind.ECG or not (irregular or unknown or window.uncorroborated)
    evidence = Evidence.MEASURED if exact else Evidence.ESTIMATED
    rate, label = round(channel.rate_bpm, 1), REGULARITY_UNKNOWN_LABEL if unknown else None
    yield Measurement.of(Code.HEART_RATE, rate, channel.site, channel.kind, evidence, label=label)
    if irregular or unknown:
        reason = "The rhythm is irregular." if irregular else _REGULARITY_UNKNOWN
        yield from (Withheld(code, reason) for code in (Code.SDNN, Code.RMSSD))
    else:
        yield from _variability(window, channel)
    yield _respiratory_rate(window)


def _without_counted_beats(window: WindowFeatures) -> Iterator[Measurement | Withheld]:
    reason, followed = faults_of(window.channels), window.followed
    if followed:
        channel = window.channels[followed.channel]
        how = channel.site, channel.kind, Evidence.ESTIMATED
        yield Measurement.of(Code.HEART_RATE, followed.rate_bpm, *how, label=FOLLOWED_LABEL)
    yield from (Withheld(code, reason) for code in _CODES if not (followed and code == Code.HEART_RATE))


def _variability(window: WindowFeatures, channel: ChannelFeatures) -> Iterator[Measurement | Withheld]:
    # A pulse's travel time varies too, which adds to the heart's own variability.
    evidence = Evidence.MEASURED if channel.kind == ChannelKind.ECG else Evidence.ESTIMATED
    for code, value_ms in ((Code.SDNN, window.sdnn_ms), (Code.RMSSD, window.rmssd_ms)):
        if value_ms is None:
            yield Withheld(code, _TOO_FEW_BEATS)
        else:
            yield Measurement.of(code, round(value_ms, 1), channel.site, channel.kind, evidence)


def _respiratory_rate(window: WindowFeatures) -> Measurement | Withheld:
    if window.respiratory_rate_per_min is None:
        return Withheld(
            Code.RESPIRATORY_RATE, window.no_respiration_reason or "No breathing shows in the beats."
        )
    rate = round(window.respiratory_rate_per_min, 1)
    return Measurement.of(Code.RESPIRATORY_RATE, rate, None, "beat_modulation", Evidence.ESTIMATED)
