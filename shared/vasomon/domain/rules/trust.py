"""What a value may do to an alert, where its grade of evidence does not say it all.

The method decides, so that values which an earlier release stored are treated like new ones.
"""

from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES
from vasomon.domain.findings import Code, Evidence, Measurement

CUFFLESS_METHODS = ("ptt", "rpdpt", "pulse_shape")
UNFITTED_CURVE_METHOD = "default_curve"
# The last sentence of an alert's summary. A summary has no full stop at its end.
UNFITTED_NOTE = "The sensor's SpO2 curve is not fitted and understates a fall, so take an oximeter reading"


def is_trusted(value: Measurement) -> bool:
    """Only a trusted value can raise or clear a clinical alert."""
    return value.evidence != Evidence.EXPERIMENTAL and not is_cuffless(value)


def is_cuffless(value: Measurement) -> bool:
    """An earlier release graded some of these pressures as `estimated`."""
    return value.method in CUFFLESS_METHODS and value.code in BLOOD_PRESSURE_CODES


def is_unfitted(value: Measurement) -> bool:
    """An SpO2 from the default curve understates a fall, so it can show that a patient is ill, but not well.

    That also holds after oximeter readings, which shift the curve but do not fit its slope.
    """
    return value.code == Code.SPO2 and value.method == UNFITTED_CURVE_METHOD
