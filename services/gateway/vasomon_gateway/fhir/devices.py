"""The Device resource. An earlier patient can still read a device, but does not learn who has it next."""

from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.elements import element
from vasomon_gateway.fhir.queries import DeviceRow


def device_resource(row: DeviceRow) -> JsonObject:
    worn = row.patient_id in row.patient_ids
    return element(
        resourceType="Device",
        id=str(row.id),
        status=("inactive" if row.revoked_at else "active") if worn else "unknown",
        deviceName=[{"name": row.sensor_model, "type": "model-name"}],
        patient={"reference": f"Patient/{row.patient_id}"} if worn else None,
    )
