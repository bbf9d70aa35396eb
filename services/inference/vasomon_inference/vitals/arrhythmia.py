"""The burden of atrial fibrillation (AF), and the count of ventricular beats."""

from vasomon.domain.catalogue import Code
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.signals import ChannelKind

MODEL_VERSION = "rhythm-1"
BEAT_CODES = (Code.VENTRICULAR_BEATS, Code.LABELLED_BEATS, Code.VENTRICULAR_SHARE)


def af_burden(window: WindowFeatures) -> Outcome:
    """dsp judges a window as a whole, so its burden is 0 or 100 %."""
    if window.atrial_fibrillation is None:
        return Withheld(Code.AF_BURDEN, _reason(window))
    return _estimate(Code.AF_BURDEN, 100.0 if window.atrial_fibrillation else 0.0)


def beat_counts(window: WindowFeatures) -> list[Outcome]:
    labelled, ventricular = window.labelled_beats, window.ventricular_beats
    if not labelled or ventricular is None:
        return [Withheld(code, _reason(window)) for code in BEAT_CODES]
    return [
        _estimate(Code.VENTRICULAR_BEATS, float(ventricular)),
        _estimate(Code.LABELLED_BEATS, float(labelled)),
        _estimate(Code.VENTRICULAR_SHARE, round(100 * ventricular / labelled, 2)),
    ]


def _estimate(code: Code, value: float) -> Measurement:
    return Measurement.of(code, value, None, ChannelKind.ECG, Evidence.ESTIMATED, model_version=MODEL_VERSION)


def _reason(window: WindowFeatures) -> str:
    """Features that an earlier release stored were never judged, however clear their ECG is."""
    if not any(channel.kind == ChannelKind.ECG for channel in window.channels):
        return "There is no ECG."
    return "The rhythm was not judged. That needs an ECG with enough clear beats."
