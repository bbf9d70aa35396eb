"""From one window's features to its findings. Pure: the worker and `vasomon analyze` both call it."""

from vasomon.features import ChannelFeatures, WindowFeatures
from vasomon.findings import ChannelQuality, Findings, Measurement, Withheld
from vasomon.signals import ChannelKind
from vasomon_inference.pulse_wave import pulse_wave
from vasomon_inference.rates import rates
from vasomon_inference.sensors import sensors_of
from vasomon_inference.wording import advice


def assess_window(window: WindowFeatures) -> Findings:
    has_ecg = any(channel.kind == ChannelKind.ECG for channel in window.channels)
    outcomes = list(rates(window))
    for sensor in sensors_of(window):
        outcomes += pulse_wave(sensor, has_ecg=has_ecg)
    return Findings(
        measurements=[outcome for outcome in outcomes if isinstance(outcome, Measurement)],
        withheld=[outcome for outcome in outcomes if isinstance(outcome, Withheld)],
        events=window.events,
        quality=[_quality(channel) for channel in window.channels],
    )


def _quality(channel: ChannelFeatures) -> ChannelQuality:
    fault = channel.fault
    return ChannelQuality(
        channel.kind, channel.site, round(channel.quality, 2), fault, fault and advice(fault)
    )
