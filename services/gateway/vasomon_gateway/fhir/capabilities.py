"""The CapabilityStatement."""

from vasomon import __version__
from vasomon.http.fhir_errors import FHIR_MEDIA_TYPE
from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.observation_pages import MAX_ECGS
from vasomon_gateway.fhir.parameters import SEARCH_PARAMETERS

# The date on which this statement last changed.
_DATE = "2026-12-20"
_SEARCHING = (
    "A search takes `_count`, and for Observation `_sort=date` or `-date`. Any other parameter or modifier"
    f" is refused. A page holds {MAX_ECGS} ECGs at most."
)
_SECURITY = "Send a person's access token from /v1/auth/token as a bearer token. SMART launch is not offered."


def capability_statement(base_url: str) -> JsonObject:
    resources: list[JsonObject] = [
        {
            "type": resource_type,
            "interaction": [{"code": "read"}, {"code": "search-type"}],
            "versioning": "no-version",
            "searchParam": [parameter._asdict() for parameter in parameters],
        }
        for resource_type, parameters in SEARCH_PARAMETERS.items()
    ]
    security: JsonObject = {"cors": False, "description": _SECURITY}
    return {
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": _DATE,
        "kind": "instance",
        "software": {"name": "Vasomon", "version": __version__},
        "implementation": {"description": "Vasomon. Not a certified medical device.", "url": base_url},
        "fhirVersion": "4.0.1",
        "format": [FHIR_MEDIA_TYPE, "json"],
        "rest": [
            {"mode": "server", "documentation": _SEARCHING, "security": security, "resource": resources}
        ],
    }
