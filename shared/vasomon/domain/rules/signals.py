"""Technical rules for a device that sends recordings, but not ones by which the patient can be watched."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from vasomon.domain.alerts import Breach, Severity
from vasomon.domain.findings import IRREGULAR_KINDS, ChannelQuality, Code, EventKind
from vasomon.domain.rules.rule import AlertKind, Limits
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule
from vasomon.domain.signals import ChannelKind

_FOR_FIVE_MINUTES = Limits(persistence_s=300)


@dataclass(frozen=True, kw_only=True)
class SignalRule(WindowRule):
    kind: AlertKind = AlertKind.TECHNICAL
    codes: tuple[Code, ...] = (Code.HEART_RATE,)
    default: Limits = _FOR_FIVE_MINUTES
    recovery_s: float = 60
    max_gap: timedelta = timedelta(hours=3)

    def can_contradict(self, result: Result, breach: Breach) -> bool:
        """The patient is watched as long as any of their devices gives the signal."""
        return True

    def breach_with_advice(self, window: Window, channels: Sequence[ChannelQuality]) -> Result:
        advice = dict.fromkeys(channel.advice for channel in channels if channel.advice)
        return Result(window, Severity.WARNING, summary=" ".join([f"{self.title}.", *advice]))


def _has_alerting_event(window: Window, limits: AllLimits) -> bool:
    """Such an event explains a missing heart rate, and has an alert of its own."""
    kinds = {event.kind for event in window.findings.events}.difference(IRREGULAR_KINDS)
    if not limits[EventKind.VENTRICULAR_TACHYCARDIA].enabled:
        kinds.discard(EventKind.VENTRICULAR_TACHYCARDIA)
    return bool(kinds)


class NoSignalRule(SignalRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        if self.vital_sign(window, Code.HEART_RATE):
            yield Result(window, clear=True)
        elif not (window.is_reading or _has_alerting_event(window, limits)):
            yield self.breach_with_advice(window, window.findings.quality)


@dataclass(frozen=True, kw_only=True)
class SensorOffRule(SignalRule):
    """Watches one sensor, whose channel is of this `channel_kind`, while the patient's others may work."""

    channel_kind: ChannelKind
    # The sensor works if it gives this value. With None, it works if its channel has no fault.
    gives: Code | None = None

    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        channels = [channel for channel in window.findings.quality if channel.kind == self.channel_kind]
        if not (channels or self.channel_kind in window.sender.usual_kinds):
            return
        if self.trusted(window, self.gives) if self.gives else any(not c.fault for c in channels):
            yield Result(window, clear=True)
        elif self._is_not_explained(window, limits):
            yield self.breach_with_advice(window, channels)

    def _is_not_explained(self, window: Window, limits: AllLimits) -> bool:
        """Without a heart rate, either an arrest or the rule for no usable signal has its own alert.

        That rule stays silent while another of the patient's devices gives a rate.
        """
        if self.vital_sign(window, Code.HEART_RATE):
            return True
        return bool(window.sender.other_device_ids) and not _has_alerting_event(window, limits)


class RepeatedSamplesRule(SignalRule):
    def check(self, window: Window, limits: AllLimits) -> Iterator[Result]:
        """Flat recordings are all alike too. Other rules cover those, so only one with a rate counts."""
        if window.sender.device_id and self.vital_sign(window, Code.HEART_RATE):
            repeats = window.sender.repeats_samples
            severity = Severity.WARNING if repeats else None
            yield Result(window, severity, not repeats, self.title, subject=str(window.sender.device_id))

    def is_obsolete(self, subject: str, window: Window) -> bool:
        sender = window.sender
        in_use = {sender.device_id, *sender.other_device_ids}
        return sender.device_id is not None and subject not in map(str, in_use)


RULES = (
    NoSignalRule(
        name="signal_unusable",
        title="No usable signal",
        for_patient="Your sensor gives no signal, so you are not being monitored. Put it on again.",
    ),
    SensorOffRule(
        name="ecg_off",
        title="No usable ECG, so a cardiac arrest would not be detected",
        for_patient="Your heart's rhythm is not being watched. Check that the electrodes touch your skin.",
        channel_kind=ChannelKind.ECG,
    ),
    SensorOffRule(
        name="oximeter_off",
        title="No oxygen saturation from the oximeter",
        for_patient="Your blood oxygen is not being watched. Put the oxygen sensor on again.",
        codes=(Code.HEART_RATE, Code.SPO2),
        channel_kind=ChannelKind.PPG_RED,
        gives=Code.SPO2,
    ),
    SensorOffRule(
        name="pressure_sensor_off",
        title="No usable signal from the pressure sensor",
        for_patient="Your blood pressure is not being watched. Have the pressure sensor checked.",
        channel_kind=ChannelKind.PRESSURE,
    ),
    RepeatedSamplesRule(
        name="samples_repeated",
        title="Device sends the same samples again and again",
        for_patient="Your device is stuck, so you are not being monitored. Switch it off and on again.",
        default=Limits(persistence_s=240),
    ),
)
