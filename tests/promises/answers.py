"""Reads everything that a release's API gives about the clinic, to compare a later version with."""

import csv
import json
import re
from datetime import timedelta

import httpx

from tests.stack import ago

# One tells the present state of the workers, and the other the abilities of the running version.
NOT_STORED_DATA = {"/v1/system", "/fhir/metadata"}
# These ask for every value, also the type-2 pressure. A release that gives it unasked ignores the first.
_ALL = "include_type2=true"
_ALL_OBSERVATIONS = "code=urn:vasomon:code|,experimental_blood_pressure"


def list_questions(site, clinic):
    """Pairs of a token and a URL."""
    doctor = clinic.doctor.token
    questions = [(clinic.admin.token, url) for url in ("/v1/accounts/doctors", "/v1/accounts/audit-log")]
    for person in (clinic.admin, clinic.doctor, clinic.colleague, clinic.patient):
        questions += [(person.token, "/v1/accounts/me")]
    urls = ["/v1/contacts", "/v1/deliveries", "/v1/accounts/patients", "/v1/patients", "/v1/summaries"]
    urls += ["/v1/alerts", "/fhir/Patient", f"/v1/uploads/{clinic.upload['id']}"]
    urls += [url for patient in clinic.patients for url in _urls_about(site, doctor, patient)]
    questions += [(doctor, url) for url in urls]
    return [*questions, (doctor, f"/v1/events?wait_s=0&{_ALL}")]


def _urls_about(site, token, patient):
    own, until = patient.path, ago(0) + timedelta(hours=1)
    for part in ("", "/doctors", "/devices", "/access-log", "/viewers"):
        yield f"/v1/accounts/patients/{patient.id}{part}"
    for part in ("", "/summary", "/windows", "/readings", "/alerts", "/thresholds", "/thresholds/history"):
        yield f"{own}{part}"
    for part in ("measurements?", "measurements?superseded=true&", "measurements.csv?"):
        yield f"{own}/{part}{_ALL}"
    yield f"{own}/export"
    # Buckets of an hour come from the roll-ups, and shorter ones from the measurements.
    for bucket_s, days in ((3600, 11), (300, 1)):
        period = f"since={until - timedelta(days=days):%FT%TZ}&until={until:%FT%TZ}"
        yield f"{own}/trends?code=heart_rate&code=systolic&bucket_s={bucket_s}&{period}&{_ALL}"
    for recording_id in patient.recordings:
        yield from (f"/v1/recordings/{recording_id}", f"{own}/waveforms/{recording_id}")
    yield from (f"/v1/alerts/{alert['id']}" for alert in site.items(token, f"{own}/alerts"))
    yield f"/v1/uploads?patient_id={patient.id}"
    yield from (f"/fhir/Patient/{patient.id}", f"/fhir/Device/{patient.device_id}")
    yield f"/fhir/Device?patient={patient.id}"
    yield f"/fhir/Observation?patient={patient.id}&{_ALL_OBSERVATIONS}"
    observation = site.get(token, f"/fhir/Observation?patient={patient.id}")["entry"][0]["resource"]
    yield f"/fhir/Observation/{observation['id']}"


def routes_not_asked(document, questions):
    asked = {httpx.URL(url).path for _, url in questions}
    return {
        path
        for path, methods in document["paths"].items()
        if "get" in methods and not any(re.fullmatch(re.sub(r"{\w+}", "[^/]+", path), url) for url in asked)
    }


def read_answers(site, questions):
    return [_read(site, token, url) for token, url in questions]


def _read(site, token, url):
    """The answer as JSON, with the pages of a list joined, and without the server's address in links."""
    if url.startswith("/v1/events"):
        return _read_events(site, token, url)
    response = site.request(token, "GET", url)
    text, media_type = response.text.replace(site.stack.url, ""), response.headers["content-type"]
    if "csv" in media_type:
        return list(csv.DictReader(text.splitlines()))
    if "ndjson" in media_type:
        return list(map(json.loads, text.splitlines()))
    answer = json.loads(text)
    if url.endswith("/viewers"):
        # These very requests change when a viewer last looked, and so the order of the viewers.
        return sorted(
            (item | {"last_at": bool(item["last_at"])} for item in answer["items"]),
            key=lambda item: item["first_at"],
        )
    if url == "/v1/summaries":
        # The patients whose recordings are sent after these answers are read have nothing to compare yet.
        return [item for item in answer["items"] if not item["name"].startswith("Waiting")]
    if "items" in answer:
        later = answer["next"] and str(httpx.URL(url).copy_set_param("cursor", answer["next"]))
        return answer["items"] + (_read(site, token, later) if later else [])
    if answer.get("resourceType") == "Bundle":
        later = [link["url"] for link in answer["link"] if link["relation"] == "next"]
        return answer.get("entry", []) + (_read(site, token, *later) if later else [])
    return answer


def _read_events(site, token, url):
    response = site.stack.http.get(url, headers={"Authorization": f"Bearer {token}", "Last-Event-ID": "0"})
    events = re.findall(r"id: (.*)\nevent: (.*)\ndata: (.*)\n", response.raise_for_status().text)
    return [{"id": number, "event": event, "data": json.loads(data)} for number, event, data in events]
