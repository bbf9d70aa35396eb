"""The measurements that the circulation model derives from an aortic beat. All are experimental."""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence, Measurement, Outcome, Withheld
from vasomon.domain.signals import FloatArray
from vasomon.errors import UserError
from vasomon.settings import Settings
from vasomon_inference.aortic.circulation import (
    Circulation,
    Limits,
    indicator,
    load_circulation,
    load_limits,
    thesis_limits,
)
from vasomon_inference.aortic.transfer import Transfer, load_transfer

_THESIS = "The limits are the thesis' own, which were derived for another trained network."


@dataclass(frozen=True)
class AorticModels:
    """The models for aortic pressure, with a transfer method for each use.

    The thesis gives limits for two transfer methods only, and decay time is calibrated on the default one.
    """

    transfer: Transfer
    model_transfer: Transfer
    decay_transfer: Transfer
    circulation: Circulation
    limits: Limits | None
    limits_are_the_thesis: bool

    @classmethod
    def from_settings(cls, settings: Settings) -> "AorticModels":
        if settings.cvd_thesis_limits and settings.cvd_limits:
            raise UserError("Set either VASOMON_CVD_LIMITS or VASOMON_CVD_THESIS_LIMITS, not both.")
        transfer = model_transfer = load_transfer(settings.aortic_method, settings.aortic_refit)
        limits = load_limits(settings.cvd_limits) if settings.cvd_limits else None
        if settings.cvd_thesis_limits:
            if thesis_limits(transfer.method) is None:
                model_transfer = load_transfer("gtf", settings.aortic_refit)
            limits = thesis_limits(model_transfer.method)
        circulation = load_circulation(settings.circulation_weights)
        return cls(transfer, model_transfer, load_transfer(), circulation, limits, settings.cvd_thesis_limits)


def decay_outcome(aortic_beat: FloatArray, fs: float, models: AorticModels) -> Outcome:
    decay = models.circulation.decay(aortic_beat, fs)
    if isinstance(decay, str):
        return Withheld(Code.DECAY_TIME, decay)
    return _value(Code.DECAY_TIME, (decay.value_s, *decay.interval_s), decay.method, decay.version)


def model_outcomes(aortic_beat: FloatArray, fs: float, models: AorticModels) -> Iterator[Outcome]:
    found, transfer = models.circulation.parameters(aortic_beat, fs), models.model_transfer.method
    method, label = f"cnn_{transfer}", "outside_training" if found.outside_training else None
    for name, value in found.values.items():
        numbers = (value, *found.intervals[name])
        parameter = _value(Code(f"model_{name.lower()}"), numbers, method, found.version)
        yield replace(parameter, label=label)
    verdict = indicator(found, transfer, models.limits)
    if isinstance(verdict, str):
        yield Withheld(Code.CVD_INDICATOR, verdict)
        return
    notes = [found.outside_training, _THESIS if models.limits_are_the_thesis else None]
    yield Measurement.of(
        Code.CVD_INDICATOR,
        float(verdict),
        None,
        method,
        Evidence.EXPERIMENTAL,
        label="at_risk" if verdict else label or "not_at_risk",
        model_version=found.version,
        explanation=" ".join(filter(None, notes)) or None,
    )


def _value(code: Code, found: tuple[float, float, float], method: str, version: str) -> Measurement:
    value, low, high = (float(f"{number:.6g}") for number in found)
    return Measurement.of(
        code, value, None, method, Evidence.EXPERIMENTAL, interval=(low, high), model_version=version
    )
