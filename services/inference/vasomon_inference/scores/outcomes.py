"""The health status and the PVD status. Neither score uses an experimental value."""

from collections.abc import Iterable
from dataclasses import replace

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.rules.trust import is_unfitted
from vasomon.domain.signals import Site
from vasomon_inference import scores
from vasomon_inference.assessment.context import Choices
from vasomon_inference.pressure.outcomes import Pressure
from vasomon_inference.scores.health import INCOMPLETE, LABELS, NORMAL, POOR

_ONE_SIGN = "One of heart rate, SpO2 and blood pressure is too little to show that a person is well."
_UNFITTED = "SpO2 is from an unfitted curve, which understates a fall and cannot show that a person is well."


def trusted(outcomes: Iterable[Outcome], code: Code) -> Measurement | None:
    """Returns the first value of this code that is not experimental."""
    values = (m for m in outcomes if m.code == code and isinstance(m, Measurement))
    return next((m for m in values if m.evidence != Evidence.EXPERIMENTAL), None)


def health_status(rate: Measurement | None, spo2: Measurement | None, arm: Pressure | None) -> Outcome:
    pressures = arm.measurements if arm else []
    inputs = (rate, spo2, trusted(pressures, Code.SYSTOLIC), trusted(pressures, Code.DIASTOLIC))
    status = scores.health_status(*(m.value if m else None for m in inputs))
    if status is None:
        return Withheld(Code.HEALTH_STATUS, "There is no heart rate, SpO2 or blood pressure to score.")
    # A single sign is enough to show that someone is ill, but the two missing ones could have any value.
    if sum(sign is not None for sign in inputs[:3]) < 2 and status.label not in LABELS[POOR:]:
        return Withheld(Code.HEALTH_STATUS, _ONE_SIGN)
    if spo2 and is_unfitted(spo2) and status.label == LABELS[NORMAL]:
        status = replace(status, label=INCOMPLETE, rules=(_UNFITTED, *status.rules))
    return _scored(Code.HEALTH_STATUS, status, None, inputs)


def pvd_status(
    abi: Measurement, rate: Measurement | None, spo2: Measurement | None, choices: Choices
) -> Measurement:
    others = (rate.value if rate else None, spo2.value if spo2 else None)
    status = scores.pvd_status(abi.value, *others, abi_upper_limit=choices.abi_upper_limit)
    return _scored(Code.PVD_STATUS, status, abi.site, (abi,))


def _scored(
    code: Code, status: scores.Status, site: Site | None, inputs: Iterable[Measurement | None]
) -> Measurement:
    ages_s = [m.calibration_age_s for m in inputs if m and m.calibration_age_s is not None]
    return Measurement.of(
        code,
        round(status.score, 1),
        site,
        "mamdani",
        Evidence.ESTIMATED,
        label=status.label,
        model_version=status.version,
        calibration_age_s=max(ages_s, default=None),
        explanation=" ".join(status.rules),
        missing=tuple(status.missing),
    )
