"""From one window's features to its findings. Pure: the worker and `vasomon analyze` both call it."""

from vasomon.features import WindowFeatures
from vasomon.findings import Code, Evidence, Findings, Measurement, Withheld
from vasomon.signals import ChannelKind


def assess_window(window: WindowFeatures) -> Findings:
    outcomes = [_heart_rate(window)]
    return Findings(
        measurements=[outcome for outcome in outcomes if isinstance(outcome, Measurement)],
        withheld=[outcome for outcome in outcomes if isinstance(outcome, Withheld)],
        events=window.events,
    )


def _heart_rate(window: WindowFeatures) -> Measurement | Withheld:
    for channel in sorted(window.channels, key=lambda channel: channel.kind != ChannelKind.ECG):
        if channel.rate_bpm is not None:
            rate_bpm = round(channel.rate_bpm, 1)
            return Measurement(
                Code.HEART_RATE, rate_bpm, "/min", channel.site, channel.kind, Evidence.MEASURED
            )
    return Withheld(Code.HEART_RATE, "; ".join(f"{c.kind}: {c.problem}" for c in window.channels))
