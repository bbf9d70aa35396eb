"""Describes the FHIR routes for the OpenAPI document. The code that builds responses builds the examples."""

from datetime import UTC, date, datetime
from typing import TypedDict
from uuid import UUID

from vasomon.domain.catalogue import Code
from vasomon.domain.findings import Evidence, Measurement
from vasomon.domain.signals import Site
from vasomon.http.fhir_errors import FHIR_MEDIA_TYPE, operation_outcome
from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.bundles import searchset
from vasomon_gateway.fhir.capabilities import capability_statement
from vasomon_gateway.fhir.concepts import Concept
from vasomon_gateway.fhir.dependencies import FORM_MEDIA_TYPE
from vasomon_gateway.fhir.devices import device_resource
from vasomon_gateway.fhir.ids import ObservationId
from vasomon_gateway.fhir.observations import value_observation
from vasomon_gateway.fhir.parameters import Search, parameters_of
from vasomon_gateway.fhir.patients import patient_resource
from vasomon_gateway.fhir.queries import DeviceRow, PatientRow
from vasomon_gateway.fhir.results import Result

_BASE_URL = "https://vasomon.example.org/fhir"
_PATIENT_ID = UUID("6f1c2a54-8d0b-4c7e-9a35-2b7e41d9c860")
_DEVICE_ID = UUID("c3b9e7d2-51a4-4f08-b6c1-7e0a9d34f215")


class RouteDescription(TypedDict, total=False):
    """Keyword arguments for a route's decorator."""

    responses: dict[int | str, JsonObject]
    openapi_extra: JsonObject


def _examples() -> dict[str, JsonObject]:
    patient = PatientRow(
        _PATIENT_ID, "Ada Example", "ada@example.org", None, date(1957, 4, 2), simulated=False
    )
    device = DeviceRow(_DEVICE_ID, "patch", None, _PATIENT_ID, [_PATIENT_ID])
    rate = Measurement.of(Code.HEART_RATE, 71.5, Site.CHEST, "ecg", Evidence.MEASURED)
    rate_id = ObservationId.of(_PATIENT_ID, datetime(2026, 3, 14, 9, 30, tzinfo=UTC))
    result = Result(rate_id, Concept(rate.code.value, rate.evidence), None, rate.site, rate.method, (rate,))
    return {
        "CapabilityStatement": capability_statement(_BASE_URL),
        "Patient": patient_resource(patient),
        "Device": device_resource(device),
        "Observation": value_observation(result, _DEVICE_ID, simulated=False),
    }


def _response(description: str, example: JsonObject) -> JsonObject:
    schema: JsonObject = {
        "type": "object",
        "required": ["resourceType"],
        "properties": {"resourceType": {"type": "string", "const": example["resourceType"]}},
    }
    return {"description": description, "content": {FHIR_MEDIA_TYPE: {"schema": schema, "example": example}}}


_EXAMPLES = _examples()
OUTCOME_RESPONSES: dict[int | str, JsonObject] = {
    "4XX": _response("The request is at fault", operation_outcome(404, "You have no patient with this id.")),
    "5XX": _response("The service is at fault: try again", operation_outcome(503, "Send this again.")),
}


def describe_read(resource_type: str) -> RouteDescription:
    return {"responses": {200: _response(f"An R4 {resource_type}", _EXAMPLES[resource_type])}}


def describe_search(resource_type: str, *, posted: bool = False) -> RouteDescription:
    pairs = [] if resource_type == "Patient" else [("patient", str(_PATIENT_ID))]
    bundle = searchset(Search(_BASE_URL, resource_type, pairs), [_EXAMPLES[resource_type]], more=False)
    meanings = {parameter.name: parameter.documentation for parameter in parameters_of(resource_type)}
    fields = {name: {"type": "string", "description": meaning} for name, meaning in meanings.items()}
    form: JsonObject = {
        "schema": {"type": "object", "properties": fields},
        "example": dict(pairs) | {"_count": "50"},
    }
    query: list[JsonObject] = [
        {"name": name, "in": "query", "description": meaning, "schema": {"type": "string"}}
        for name, meaning in meanings.items()
    ]
    return {
        "responses": {200: _response("An R4 searchset Bundle", bundle)},
        "openapi_extra": {"requestBody": {"content": {FORM_MEDIA_TYPE: form}}}
        if posted
        else {"parameters": query},
    }
