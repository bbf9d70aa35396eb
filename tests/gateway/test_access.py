from types import SimpleNamespace
from uuid import uuid4

import pytest

from tests.stack import ago, bearer
from vasomon.tokens import Role


@pytest.fixture(scope="module")
def ward(stack, ecg_channel):
    doctor, other_doctor = stack.new_person(Role.DOCTOR), stack.new_person(Role.DOCTOR)
    patient, other_patient = stack.new_patient(doctor), stack.new_patient(other_doctor)
    outsiders = [other_doctor, other_patient, stack.new_patient(doctor), stack.new_person(Role.ADMIN)]
    recording_id = patient.send(ago(40), [ecg_channel])
    return SimpleNamespace(doctor=doctor, patient=patient, outsiders=outsiders, recording_id=recording_id)


@pytest.fixture(scope="module")
def private_paths(stack):
    """From the OpenAPI document, so that a new route is covered without anyone remembering to."""
    paths = stack.http.get("/openapi.json").json()["paths"]
    found = [path for path, methods in paths.items() if "{" in path and "get" in methods]
    assert len(found) >= 5
    return found


def test_the_patient_and_their_doctor_see_the_record_and_others_cannot_tell_that_it_exists(
    ward, private_paths
):
    for template in private_paths:
        path = template.format(patient_id=ward.patient.id, recording_id=ward.recording_id)
        missing = template.format(patient_id=uuid4(), recording_id=uuid4())
        assert (ward.patient.get(path).status_code, ward.doctor.get(path).status_code) == (200, 200), path
        for outsider in ward.outsiders:
            answer = outsider.get(path)
            assert (answer.status_code, answer.text) == (404, outsider.get(missing).text), path
        assert ward.patient.stack.http.get(path).status_code == 401


def test_a_device_follows_its_own_recordings_and_reads_nothing_else(stack, ward):
    def status(user, path):
        return stack.http.get(path, headers=bearer(user.device_token)).status_code

    assert status(ward.patient, f"/v1/recordings/{ward.recording_id}") == 200
    assert status(ward.outsiders[1], f"/v1/recordings/{ward.recording_id}") == 404
    assert status(ward.patient, f"/v1/patients/{ward.patient.id}/measurements") == 403
    assert stack.http.post("/v1/recordings", json={}, headers=bearer(ward.patient.token)).status_code == 403


def test_each_list_of_patients_holds_only_ones_own(ward):
    def listed(user):
        return {item["id"] for item in user.items("/v1/patients", limit=1)}

    assert listed(ward.doctor) == {str(ward.patient.id), str(ward.outsiders[2].id)}
    assert listed(ward.patient) == {str(ward.patient.id)}
    assert listed(ward.outsiders[3]) == set()
