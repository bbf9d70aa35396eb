"""Findings with the values that a test names."""

from vasomon.domain.findings import (
    ChannelQuality,
    Code,
    Event,
    EventKind,
    Evidence,
    Fault,
    Findings,
    Measurement,
)
from vasomon.domain.signals import ChannelKind, Site


def window(*events, evidence=Evidence.MEASURED, site=None, label=None, channels=None, method="x", **values):
    """The heart rate is 70 unless it is given. `channels` maps each kind to its fault, or to None."""
    found = [
        Measurement.of(
            Code(code),
            value,
            site,
            method,
            Evidence.MEASURED if code == "heart_rate" else evidence,
            label=label,
        )
        for code, value in ({"heart_rate": 70} | values).items()
        if value is not None
    ]
    quality = [
        ChannelQuality(
            ChannelKind(kind), None, float(not fault), fault and Fault(fault), fault and "Refit it."
        )
        for kind, fault in (channels or {}).items()
    ]
    return Findings(found, [], list(events), quality)


def reading(**values):
    return window(heart_rate=None, **values)


def unfitted(spo2, heart_rate=70):
    return window(spo2=spo2, heart_rate=heart_rate, evidence=Evidence.ESTIMATED, method="default_curve")


def cuffless(method="ptt", evidence=Evidence.ESTIMATED, **values):
    """By default it is graded as an earlier release stored it."""
    return window(method=method, evidence=evidence, **{"site": Site.LEFT_WRIST} | values)


def vt(*spans_s, rate_bpm=120.0, fast=False, heart_rate=70):
    """Ventricular tachycardia in each span. With `fast`, dsp reports a run of fast beats there too."""
    kinds = [EventKind.VENTRICULAR_TACHYCARDIA, *[EventKind.TACHYCARDIA] * fast]
    return window(*(Event(k, *span, rate_bpm) for span in spans_s for k in kinds), heart_rate=heart_rate)


_IRREGULAR = Event(EventKind.IRREGULAR_RHYTHM, 1, 29)
AF = window(_IRREGULAR, Event(EventKind.ATRIAL_FIBRILLATION, 1, 29), af_burden=100)
MISSED_AF, SINUS, IRREGULAR_PULSE = window(_IRREGULAR, af_burden=0), window(af_burden=0), window(_IRREGULAR)


def asystole(start_s=0, end_s=30):
    """A window that has beats for long enough also has a rate."""
    return window(Event(EventKind.ASYSTOLE, start_s, end_s), heart_rate=70 if end_s - start_s < 15 else None)
