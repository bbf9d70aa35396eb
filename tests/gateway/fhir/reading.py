"""Reads /fhir as a user, and passes every answer through an R4 validator that is not this project's."""

import fhirkit

from vasomon.db.store.measurements import Origin, replace_measurements
from vasomon.domain.findings import Measurement


def checked(response, status=200):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/fhir+json"), (
        response.text
    )
    assert [str(issue) for issue in fhirkit.validate(response.content)] == []
    return response.json()


def refusal(response, status):
    outcome = checked(response, status)
    assert outcome["resourceType"] == "OperationOutcome"
    return outcome["issue"][0]


def read(user, reference):
    return checked(user.request("GET", f"/fhir/{reference}"))


def pages(user, url):
    while url:
        bundle = checked(user.request("GET", url))
        yield [entry["resource"] for entry in bundle.get("entry", [])]
        url = next((link["url"] for link in bundle["link"] if link["relation"] == "next"), None)


def search(user, query):
    return [resource for page in pages(user, f"/fhir/{query}") for resource in page]


def observations(patient, query=""):
    return search(patient, f"Observation?patient={patient.id}&{query}")


def codes(part):
    return [coding["code"] for coding in part["code"]["coding"]]


def components(observation):
    """By their first code: the standard one, where there is one."""
    return {codes(part)[0]: part for part in observation["component"]}


def store(patient, at, origin_id, *values):
    """Each value is (code, value, unit, site, method, evidence). Storing again supersedes."""
    with patient.stack.db() as db:
        db.execute("SELECT ensure_partitions(%s)", (at,))
        origin = Origin(patient.id, at, reading_id=origin_id)
        replace_measurements(db, origin, [Measurement(*value) for value in values])
