"""What /fhir serves, from simulated signals and readings that went through the real workers."""

import re
from datetime import datetime
from uuid import uuid4

import fhirkit
import pytest
from fhirclient.models.observation import Observation
from fhirclient.models.patient import Patient
from fhirclient.server import FHIRNotFoundException, FHIRServer

from tests.dsp import scenes
from tests.gateway.fhir.reading import checked, codes, components, observations, read, refusal, search, store
from tests.stack import ago, bearer, eventually
from vasomon.domain.findings import Code, Evidence
from vasomon.http.tokens import Role
from vasomon_accounts.devices.queries import add_device


@pytest.fixture(scope="module")
def doctor(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture(scope="module")
def monitored(stack, doctor):
    patient, at = stack.new_patient(doctor), ago(120)
    for site, pressure in (
        ("left_brachial", {"systolic": 125, "diastolic": 80}),
        ("left_ankle", {"systolic": 100, "diastolic": 70}),
        ("right_ankle", {"systolic": 130}),
    ):
        reading = {"kind": "cuff", "site": site, "posture": "lying", "taken_at": at.isoformat(), **pressure}
        patient.request("POST", f"/v1/patients/{patient.id}/readings", json=reading).raise_for_status()
    patient.send(ago(110), scenes.record(60).channels, "lying")
    with stack.db() as db:
        eventually(
            lambda: not db.execute("SELECT FROM pending WHERE patient_id = %s", (patient.id,)).rowcount
        )
    return patient


def test_every_current_value_is_served_once_and_reads_back_by_its_id(monitored):
    served, found = [], observations(monitored, "code=urn:vasomon:code|,experimental_blood_pressure")
    for resource in found:
        assert read(monitored, f"Observation/{resource['id']}") == resource
        assert re.fullmatch("[A-Za-z0-9.-]{1,64}", resource["id"])  # The validator leaves this out.
        at = datetime.fromisoformat(resource["effectiveDateTime"])
        parts = [part for part in (resource, *resource.get("component", [])) if "valueQuantity" in part]
        served += [(at, codes(part)[-1], part["valueQuantity"]["value"]) for part in parts]
    stored = [
        (
            datetime.fromisoformat(item["measured_at"]),
            "experimental_" * (item["evidence"] == "experimental") + item["code"],
            item["value"],
        )
        for item in monitored.own("measurements", include_type2=True)
    ]
    assert sorted(served) == sorted(stored)
    assert len({resource["id"] for resource in found}) == len(found) > 40


@pytest.mark.parametrize(
    "damage",
    [
        {"status": None},
        {"code": None},
        {"effectiveDateTime": "2026-03-14T09:30:00"},
        {"valueQuantity": {"value": "70"}},
        {"subject": [{"reference": "Patient/1"}]},
        {"triggeredBy": [{"type": "reflex"}]},  # Only in R5.
    ],
)
def test_the_validator_rejects_a_broken_resource(monitored, damage):
    (sound, *_) = observations(monitored, "code=8867-4")
    broken = {name: value for name, value in (sound | damage).items() if value is not None}
    assert next(iter(damage))[:5] in " ".join(map(str, fhirkit.validate(broken)))


def test_a_cuff_reading_is_one_panel_and_gives_an_abi_for_each_side(monitored):
    panels = {
        panel["bodySite"]["text"]: panel
        for panel in observations(monitored, "code=85354-9")
        if panel["method"]["coding"][0]["code"] == "cuff"
    }
    arm = components(panels["left brachial"])
    assert [arm[code]["valueQuantity"]["value"] for code in ("8480-6", "8462-4", "8478-0")] == [125, 80, 95]
    assert arm["8480-6"]["valueQuantity"]["code"] == "mm[Hg]"
    assert arm["8478-0"]["code"]["text"] == "Mean pressure (estimated)"
    assert "valueQuantity" not in panels["left brachial"]
    assert "dataAbsentReason" in components(panels["right ankle"])["8462-4"]
    indices = [
        r for r in observations(monitored, "code=77194-9") if r["method"]["coding"][0]["code"] == "cuff"
    ]
    assert {
        (r["bodySite"]["text"], r["valueQuantity"]["value"], r["valueQuantity"]["code"]) for r in indices
    } == {
        ("left ankle", 0.8, "{ratio}"),
        ("right ankle", 1.04, "{ratio}"),
    }


def test_an_estimate_shows_its_grade_method_device_and_interval(monitored):
    (estimate, *_) = observations(monitored, "code=59408-5")
    assert estimate["code"]["text"] == "SpO2 (estimated)"
    assert estimate["method"]["text"].startswith("Estimated: default_curve")
    assert read(monitored, estimate["device"]["reference"])["patient"] == estimate["subject"]
    interval = components(estimate)["spo2_interval"]["valueRange"]
    assert interval["low"]["value"] < estimate["valueQuantity"]["value"] <= interval["high"]["value"]


def test_the_experimental_pressures_of_a_real_run_are_not_vital_signs(monitored):
    def methods(query):
        return {r["method"]["coding"][0]["code"] for r in observations(monitored, query)}

    assert methods("code=experimental_blood_pressure") == {"cuffless", "type2_fuzzy"}
    assert methods("code=85354-9") == methods("code=blood_pressure") == {"cuff", "pressure"}


def test_no_experimental_value_of_any_code_has_a_standard_code_or_category(patient):
    store(
        patient, ago(60), uuid4(), *((code, 1, "1", None, "m", grade) for code in Code for grade in Evidence)
    )
    experimental = observations(patient, "category=experimental")
    assert len(experimental) == len(Code) - 2 == len(observations(patient)) / 3
    assert not any(word in str(experimental) for word in ("loinc", "vital-signs"))
    assert all(code.startswith("experimental_") for resource in experimental for code in codes(resource))
    for query in ("category=vital-signs", "code=http://loinc.org|", f"code={','.join(Code)}"):
        assert {r["category"][-1]["coding"][0]["code"] for r in observations(patient, query)} == {
            "measured",
            "estimated",
        }


def test_a_panel_joins_a_sensors_methods_but_leaves_out_what_is_experimental(patient):
    values = [
        ("systolic", 120, "mmHg", "left_finger", "ptt", "estimated"),
        ("diastolic", 80, "mmHg", "left_finger", "rpdpt", "estimated"),
        ("systolic", 130, "mmHg", "right_finger", "ptt", "estimated"),
        ("diastolic", 85, "mmHg", "right_finger", "pulse_shape", "experimental"),
    ]
    store(patient, ago(60), uuid4(), *values)
    panels = [components(panel).values() for panel in observations(patient, "code=85354-9")]
    assert {tuple(part.get("valueQuantity", {}).get("value") for part in parts) for parts in panels} == {
        (120, 80),
        (130, None),
    }


def test_a_superseded_value_is_amended_or_withdrawn_under_the_same_id(patient):
    place = (patient, ago(60), uuid4())
    store(*place, ("spo2", 93, "%", None, "default_curve", "estimated"))
    (first,) = observations(patient)
    store(*place, ("spo2", 96, "%", None, "default_curve", "estimated"))
    (second,) = observations(patient)
    assert (first["status"], second["status"], second["id"]) == ("final", "amended", first["id"])
    assert second["valueQuantity"]["value"] == 96
    store(*place)
    withdrawn = read(patient, f"Observation/{first['id']}")
    assert (withdrawn["status"], withdrawn.get("valueQuantity")) == ("entered-in-error", None)
    assert observations(patient) == []


def test_a_device_that_was_passed_on_does_not_name_its_next_patient(stack, doctor):
    first, second = stack.new_patient(doctor), stack.new_patient(doctor)
    (device,) = search(first, f"Device?patient={first.id}")
    path = f"/v1/accounts/patients/{first.id}/devices/{device['id']}/reassignment"
    doctor.request("POST", path, json={"to_patient_id": str(second.id)}).raise_for_status()
    assert search(doctor, f"Device?patient={first.id}") == []
    assert search(first, "Device") == [read(first, f"Device/{device['id']}")]
    assert str(second.id) not in str(search(first, "Device"))
    assert read(second, f"Device/{device['id']}")["patient"] == {"reference": f"Patient/{second.id}"}


def test_patients_and_devices_are_ones_own_and_come_in_pages(stack, monitored):
    doctor = stack.new_person(Role.DOCTOR)
    ids = sorted(str(stack.new_patient(doctor).id) for _ in range(3))
    with stack.db() as db:
        add_device(db, ids[0], "second")
    assert [resource["id"] for resource in search(doctor, "Patient?_count=2")] == ids
    assert [resource["id"] for resource in search(doctor, f"Patient?_id={ids[1]},{monitored.id},x")] == ids[
        1:2
    ]
    assert len({resource["id"] for resource in search(doctor, "Device?_count=1")}) == 4
    refusal(doctor.get("/fhir/Device", patient=str(monitored.id)), 404)


def test_a_demo_patient_is_labelled_as_test_data(stack, monitored):
    demo = stack.demo_user(stack.demo["patients"][0])
    assert read(demo, f"Patient/{demo.id}")["meta"]["security"][0]["code"] == "HTEST"
    assert "meta" not in read(monitored, f"Patient/{monitored.id}")


def test_a_third_party_client_reads_searches_and_follows_next_links(stack, doctor, monitored):
    server = FHIRServer(None, f"{stack.url}/fhir")
    server.session.trust_env = False
    assert server.capabilityStatement.fhirVersion == "4.0.1"
    server.session.headers.update(bearer(doctor.token))
    assert Patient.read(str(monitored.id), server).name[0].text == "Test patient"
    query = Observation.where({"patient": str(monitored.id), "date": "ge2020", "_count": "7"})
    found = list(query.perform_resources_iter(server))
    assert [observation.as_json() for observation in found] == observations(monitored)
    with pytest.raises(FHIRNotFoundException):
        Patient.read("nobody", server)


def test_every_declared_parameter_is_served_and_narrows(stack, monitored):
    other = {"reference": str(uuid4()), "token": str(uuid4()), "date": "1999"}
    for resource in checked(stack.http.get("/fhir/metadata"))["rest"][0]["resource"]:
        kind = resource["type"]
        needed = {"patient": str(monitored.id)} if kind == "Observation" else {}
        first = checked(monitored.get(f"/fhir/{kind}", **needed))["entry"][0]
        assert checked(monitored.request("GET", first["fullUrl"])) == first["resource"]
        for parameter in resource["searchParam"]:
            query = {parameter["name"]: other[parameter["type"]]}
            if parameter["type"] == "reference":
                refusal(monitored.get(f"/fhir/{kind}", **query), 404)
            else:
                assert checked(monitored.get(f"/fhir/{kind}", **needed, **query))["total"] == 0


def test_every_operation_is_described_with_valid_examples(stack):
    paths = stack.http.get("/openapi.json").json()["paths"]
    operations = [
        op for path, methods in paths.items() if path.startswith("/fhir") for op in methods.values()
    ]
    assert len(operations) == 10
    for operation in operations:
        assert operation["description"] and set(operation["responses"]) == {"200", "4XX", "5XX"}
        for response in operation["responses"].values():
            ((media_type, content),) = response["content"].items()
            assert (media_type, fhirkit.validate(content["example"])) == ("application/fhir+json", [])
