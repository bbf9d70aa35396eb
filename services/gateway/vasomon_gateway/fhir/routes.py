"""The routes under /fhir. The access rules are those of /v1, and each read is audited first."""

from collections.abc import Callable
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Depends, Request

from vasomon.db.store.audit import audit
from vasomon.http.access import Relation, no_such_patient, relations_to, require
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.fhir_errors import FHIR_PREFIX
from vasomon.http.problems import Problem
from vasomon_gateway.fhir.bundles import searchset
from vasomon_gateway.fhir.capabilities import capability_statement
from vasomon_gateway.fhir.dependencies import BaseUrl, FhirResponse, require_json, search_of
from vasomon_gateway.fhir.devices import device_resource
from vasomon_gateway.fhir.ids import ObservationId, parse_uuid
from vasomon_gateway.fhir.observation_pages import observation_page, observations_of
from vasomon_gateway.fhir.observation_queries import find_result
from vasomon_gateway.fhir.openapi import OUTCOME_RESPONSES, describe_read, describe_search
from vasomon_gateway.fhir.parameters import Search, bad_cursor
from vasomon_gateway.fhir.patients import patient_resource
from vasomon_gateway.fhir.queries import find_devices, find_patients

router = APIRouter(
    prefix=FHIR_PREFIX,
    tags=["fhir"],
    dependencies=[Depends(require_json)],
    default_response_class=FhirResponse,
    responses=OUTCOME_RESPONSES,
)

_NIL = UUID(int=0)
_Route = Callable[..., FhirResponse]


def _search_route(resource_type: str) -> Callable[[_Route], _Route]:
    """Registers a search both as GET and as POST, which FHIR requires."""

    def register(route: _Route) -> _Route:
        router.get(f"/{resource_type}", **describe_search(resource_type))(route)
        posted = describe_search(resource_type, posted=True)
        return router.post(f"/{resource_type}/_search", name=f"{route.__name__}_by_post", **posted)(route)

    return register


def _audit_action(request: Request) -> str:
    return str(request.scope["route"].name)


def _after(search: Search) -> UUID:
    cursor = search.single("_cursor")
    if (after := parse_uuid(cursor) if cursor else _NIL) is None:
        raise bad_cursor()
    return after


@router.get("/metadata", **describe_read("CapabilityStatement"))
async def fhir_capabilities(base_url: BaseUrl) -> FhirResponse:
    """The resources and search parameters that are served. Needs no token."""
    return FhirResponse(capability_statement(base_url))


@_search_route("Patient")
def fhir_search_patients(
    search: Annotated[Search, Depends(search_of("Patient"))],
    request: Request,
    person: CallingPerson,
    database: AppDatabase,
) -> FhirResponse:
    """A doctor finds their patients. A patient finds only their own record."""
    with database.transaction() as db:
        rows = find_patients(db, person.id, search.ids, _after(search), search.count + 1)
        page = rows[: search.count]
        audit(db, person, _audit_action(request), *(row.id for row in page))
    return FhirResponse(searchset(search, list(map(patient_resource, page)), more=len(page) < len(rows)))


@router.get("/Patient/{patient_id}", **describe_read("Patient"))
def fhir_read_patient(
    patient_id: str, request: Request, person: CallingPerson, database: AppDatabase
) -> FhirResponse:
    """A patient's name, date of birth and contact details. The id is the one that /v1 uses."""
    with database.transaction() as db:
        rows = find_patients(db, person.id, [parse_uuid(patient_id) or _NIL], _NIL, 1)
        if not rows:
            raise no_such_patient()
        audit(db, person, _audit_action(request), rows[0].id)
    return FhirResponse(patient_resource(rows[0]))


@_search_route("Device")
def fhir_search_devices(
    search: Annotated[Search, Depends(search_of("Device"))],
    request: Request,
    person: CallingPerson,
    database: AppDatabase,
) -> FhirResponse:
    """The devices that a patient has now, or all that the caller's patients have or had."""
    with database.transaction() as db:
        if patient_id := search.patient_id:
            require(db, person, patient_id, *Relation)
        rows = find_devices(db, person.id, search.ids, patient_id, _after(search), search.count + 1)
        page = rows[: search.count]
        patient_ids = {patient_id} if patient_id else {each for row in page for each in row.patient_ids}
        audit(db, person, _audit_action(request), *patient_ids)
    return FhirResponse(searchset(search, list(map(device_resource, page)), more=len(page) < len(rows)))


@router.get("/Device/{device_id}", **describe_read("Device"))
def fhir_read_device(
    device_id: str, request: Request, person: CallingPerson, database: AppDatabase
) -> FhirResponse:
    """A device that one of the caller's patients has or had."""
    with database.transaction() as db:
        rows = find_devices(db, person.id, [parse_uuid(device_id) or _NIL], None, _NIL, 1)
        if not rows:
            raise Problem(404, "You have no patient with a device of this id.")
        audit(db, person, _audit_action(request), *rows[0].patient_ids, subject_id=rows[0].id)
    return FhirResponse(device_resource(rows[0]))


@_search_route("Observation")
def fhir_search_observations(
    search: Annotated[Search, Depends(search_of("Observation"))],
    request: Request,
    person: CallingPerson,
    database: AppDatabase,
) -> FhirResponse:
    """One patient's current values and ECGs. An experimental value has no standard code or category."""
    if (patient_id := search.patient_id) is None:
        raise Problem(400, "A search for Observations needs `patient` or `subject`.", field="patient")
    with database.transaction() as db:
        require(db, person, patient_id, *Relation)
        resources, more = observation_page(db, patient_id, search)
        audit(db, person, _audit_action(request), patient_id)
    return FhirResponse(searchset(search, resources, more=more))


@router.get("/Observation/{observation_id}", **describe_read("Observation"))
def fhir_read_observation(
    observation_id: str, request: Request, person: CallingPerson, database: AppDatabase
) -> FhirResponse:
    """A value, a pressure panel or an ECG. One that was recalculated is `amended` or `entered-in-error`."""
    wanted = ObservationId.parse(observation_id)
    with database.transaction() as db:
        result = find_result(db, wanted) if wanted and relations_to(db, person, wanted.patient_id) else None
        if result is None:
            raise Problem(404, "You have no patient with an Observation of this id.")
        (resource,) = observations_of(db, result.id.patient_id, [result])
        audit(db, person, _audit_action(request), result.id.patient_id)
    return FhirResponse(resource)
