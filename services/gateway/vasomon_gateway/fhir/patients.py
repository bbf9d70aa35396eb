"""The Patient resource. It has the details that the patient's profile in /v1 shows to the same people."""

from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.elements import element, meta
from vasomon_gateway.fhir.queries import PatientRow


def patient_resource(row: PatientRow) -> JsonObject:
    """The name stays one text, because splitting it into given and family names would be a guess."""
    contacts = (("phone", row.phone), ("email", row.email))
    return element(
        resourceType="Patient",
        id=str(row.id),
        meta=meta(simulated=row.simulated),
        name=[{"text": row.name}],
        telecom=[{"system": system, "value": value} for system, value in contacts if value],
        birthDate=row.date_of_birth.isoformat() if row.date_of_birth else None,
    )
