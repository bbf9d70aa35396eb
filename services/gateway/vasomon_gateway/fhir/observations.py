"""Writes a result as an Observation resource."""

from collections.abc import Iterator, Sequence
from uuid import UUID

from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES, Code
from vasomon.domain.findings import UNCONFIRMED_LABEL, Evidence, Measurement
from vasomon.domain.signals import Channel
from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.concepts import (
    OWN_CODES,
    OWN_LABELS,
    OWN_METHODS,
    OWN_SITES,
    PANEL,
    Concept,
)
from vasomon_gateway.fhir.elements import Coding, absent, codeable, element, instant, meta, quantity
from vasomon_gateway.fhir.results import Result
from vasomon_gateway.fhir.sampled_data import lead_components

_CAUTIONS = {
    Evidence.ESTIMATED: "An estimate, not a direct measurement.",
    Evidence.EXPERIMENTAL: "Experimental. Not a reading, and not for clinical decisions.",
}


def value_observation(result: Result, device_id: UUID | None, *, simulated: bool) -> JsonObject:
    resource = _common_elements(result, device_id, simulated=simulated)
    if result.withdrawn:
        text = "The value was superseded, and nothing of this kind took its place."
        return resource | {"status": "entered-in-error", "dataAbsentReason": absent("error", text)}
    values, is_panel = result.values, result.concept.name == PANEL
    labels = dict.fromkeys(value.label for value in values if value.label)
    return resource | element(
        valueQuantity=None if is_panel else _quantity(values[0], values[0].value),
        interpretation=[_own_concept(OWN_LABELS, label) for label in labels],
        note=[{"text": text} for text in dict.fromkeys(_notes(result))],
        method=_method(result),
        component=[*(_pressures(result) if is_panel else ()), *_intervals(values)],
    )


def ecg_observation(
    result: Result, leads: Sequence[Channel], device_id: UUID | None, *, simulated: bool
) -> JsonObject:
    resource = _common_elements(result, device_id, simulated=simulated)
    if not leads:
        return resource | {"dataAbsentReason": absent("unknown", "The samples are no longer kept.")}
    return resource | {"component": list(lead_components(leads))}


def _common_elements(result: Result, device_id: UUID | None, *, simulated: bool) -> JsonObject:
    return element(
        resourceType="Observation",
        id=str(result.id),
        meta=meta(simulated=simulated),
        status=_status(result),
        category=[codeable(category) for category in result.concept.categories],
        code=result.concept.code(),
        subject={"reference": f"Patient/{result.id.patient_id}"},
        effectiveDateTime=instant(result.id.at),
        bodySite=_own_concept(OWN_SITES, result.site.value) if result.site else None,
        device=_device(result, device_id),
    )


def _status(result: Result) -> str:
    if any(value.label == UNCONFIRMED_LABEL for value in result.values):
        return "preliminary"
    return "amended" if result.revised else "final"


def _device(result: Result, device_id: UUID | None) -> JsonObject:
    if device_id:
        return {"reference": f"Device/{device_id}"}
    if result.recording_id:
        return {"display": "Not a registered device of this patient, such as an uploaded file"}
    if result.concept.evidence == Evidence.MEASURED:
        return {"display": "A measuring device whose reading was entered by hand"}
    return {"display": "Vasomon, from readings entered by hand"}


def _own_concept(system: str, code: str) -> JsonObject:
    return codeable(Coding(system, code), text=code.replace("_", " "))


def _method(result: Result) -> JsonObject:
    methods = dict.fromkeys(filter(None, (result.method, *(value.method for value in result.values))))
    versions = dict.fromkeys(f"model {value.model_version}" for value in result.values if value.model_version)
    text = f"{result.concept.evidence.capitalize()}: {', '.join(methods | versions)}"
    return codeable(*(Coding(OWN_METHODS, method) for method in methods), text=text)


def _quantity(measurement: Measurement, value: float) -> JsonObject:
    unit = measurement.code.definition.unit
    if measurement.unit != unit.text:
        # A stored value keeps the unit that it was stored with, whatever the catalogue says later.
        return quantity(value, measurement.unit, None)
    return quantity(value, unit.fhir_text or unit.text, unit.ucum)


def _pressures(result: Result) -> Iterator[JsonObject]:
    """The panel's profile requires a systolic and a diastolic component, even where one has no value."""
    values = {value.code: value for value in result.values}
    for code in BLOOD_PRESSURE_CODES:
        if value := values.get(code):
            concept = Concept(code.value, value.evidence)
            yield {"code": concept.code(), "valueQuantity": _quantity(value, value.value)}
        elif code != Code.MEAN_PRESSURE:
            reason = absent("unknown", f"There is no {result.concept.evidence} value.")
            yield {"code": Concept(code.value, result.concept.evidence).code(), "dataAbsentReason": reason}


def _intervals(values: Sequence[Measurement]) -> Iterator[JsonObject]:
    """Intervals are components, because a `referenceRange` would be read as the normal range."""
    for value in values:
        if value.interval:
            low, high = (_quantity(value, bound) for bound in value.interval)
            text = f"90 % interval: {Concept(value.code.value, value.evidence).title}"
            code = codeable(Coding(OWN_CODES, f"{value.code}_interval"), text=text)
            yield {"code": code, "valueRange": {"low": low, "high": high}}


def _notes(result: Result) -> Iterator[str]:
    if caution := _CAUTIONS.get(result.concept.evidence):
        yield caution
    for value in result.values:
        if value.evidence != result.concept.evidence:
            yield f"The {value.code.replace('_', ' ')} is {value.evidence}."
        if value.explanation:
            yield value.explanation
        if value.missing:
            yield f"Partial: it lacks {', '.join(value.missing)}."
        if value.calibration_age_s is not None:
            yield f"It is based on a reading taken {max(value.calibration_age_s, 0) / 3600:.1f} h earlier."
