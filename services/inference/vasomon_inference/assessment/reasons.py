"""The parts of a reason for a withheld value, in words that a patient can act on."""

from vasomon.domain.features import ChannelFeatures
from vasomon.domain.findings import Fault
from vasomon.domain.signals import ChannelKind, Site

_KIND_NAMES = {
    ChannelKind.ECG: "ECG",
    ChannelKind.PPG: "pulse sensor",
    ChannelKind.PPG_RED: "red light",
    ChannelKind.PPG_IR: "infrared light",
    ChannelKind.PRESSURE: "pressure sensor",
}
_ADVICE = {
    Fault.TOO_SHORT: "The recording is too short. Record for 30 seconds.",
    Fault.LOST_SAMPLES: "Too many samples were lost. Keep the sensor charged and near its receiver.",
    Fault.FLAT: "The signal is flat. Check that the sensor is connected and touches the skin.",
    Fault.CLIPPED: "The signal is clipped. Refit the sensor, neither loose nor tight, and keep still.",
    Fault.MAINS_HUM: "There is mains hum. Refit the sensor and move away from chargers and cables.",
    Fault.MOTION: "Motion or noise hides the beats. Sit or lie still, and check that the sensor is firm.",
    Fault.NO_PULSE: "No pulse or heartbeat was found. Check the person first, then the sensor.",
    Fault.FIBRILLATION: "The ECG swings as in ventricular flutter or fibrillation. Check the person now.",
}


def advice(fault: Fault) -> str:
    return _ADVICE[fault]


def site_name(site: Site) -> str:
    return site.replace("_", " ")


def channel_name(channel: ChannelFeatures) -> str:
    kind = _KIND_NAMES[channel.kind]
    return f"{site_name(channel.site)} {kind}" if channel.site else kind


def faults_of(channels: list[ChannelFeatures]) -> str:
    """Gives the advice for each fault once, after the names of the channels that have it."""
    names: dict[Fault, dict[str, None]] = {}
    for channel in channels:
        if channel.fault:
            names.setdefault(channel.fault, {})[channel_name(channel)] = None
    return " ".join(f"{', '.join(who)}: {advice(fault)}" for fault, who in names.items())


def duration_name(time_s: float) -> str:
    for unit, size_s in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if time_s >= 2 * size_s:
            return f"{time_s / size_s:.3g} {unit}"
    return f"{time_s:.0f} seconds"
