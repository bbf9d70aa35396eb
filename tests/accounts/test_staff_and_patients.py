"""Admins, doctors and patients, from invitation to erasure."""

import json
import re
import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from uuid import uuid4

import numpy as np
import psycopg
import pytest

from tests.stack import PASSWORD, PIN, User, ago, bearer, eventually, run_vasomon
from vasomon.http.tokens import Role

DOCTORS, PATIENTS = "/v1/accounts/doctors", "/v1/accounts/patients"


def details(**more):
    return {
        "name": "Test person",
        "email": f"{uuid4().hex}@example.org",
        "phone": f"+44{secrets.randbelow(10**10):010}",
    } | more


def register(stack, code, **more):
    entry = {"code": code, "username": uuid4().hex, "password": PASSWORD} | more
    return stack.http.post("/v1/auth/registration", json=entry), entry["username"]


def registered(stack, person_id, code):
    response, username = register(stack, code)
    assert response.status_code == 201, response.text
    return User(stack, person_id, username, PASSWORD, None)


def status(user, method, path, **options):
    return user.request(method, path, **options).status_code


def sees(user, patient):
    return user.get(f"/v1/patients/{patient.id}/measurements").status_code == 200


def test_the_whole_story_from_the_first_admin_to_a_patients_heart_rate(stack, ecg_channel):
    name = uuid4().hex
    assert run_vasomon("admin", "create", name, stdin=f"{PASSWORD}\n{PIN}\n", **stack.env).returncode == 0
    admin = User(stack, None, name, PASSWORD, None, PIN)
    added = admin.request("POST", DOCTORS, json=details(name="Dr. <b>Núñez</b>")).json()
    assert not added["doctor"]["registered"]
    doctor = registered(stack, added["doctor"]["id"], added["invitation"]["code"])
    assert any(item["registered"] and item["id"] == doctor.id for item in admin.items(DOCTORS, q="NUNEZ"))

    invited = doctor.request(
        "POST", PATIENTS, json={"name": "Zoë O'Neill", "date_of_birth": "1941-03-02"}
    ).json()
    code = invited["invitation"]["code"]
    assert re.fullmatch(r"(\w{4}-){2}\w{4}", code)
    patient = registered(
        stack, invited["patient"]["id"], f" {code.lower().replace('-', ' ').replace('0', 'o')} "
    )
    assert register(stack, code)[0].json()["field"] == "code"

    device = doctor.request("POST", f"{PATIENTS}/{patient.id}/devices", json={"sensor_model": "patch"}).json()
    patient.device_token = device["token"]
    patient.wait_done(patient.send(ago(30), [ecg_channel]))
    assert doctor.items(f"/v1/patients/{patient.id}/measurements", code="heart_rate")
    assert [member["name"] for member in patient.items(f"{PATIENTS}/{patient.id}/doctors")] == [
        "Dr. <b>Núñez</b>"
    ]
    looks = [
        (entry["actor_name"], entry["action"])
        for entry in patient.items(f"{PATIENTS}/{patient.id}/access-log")
    ]
    assert looks == [("Dr. <b>Núñez</b>", action) for action in ("list_measurements", "register_device")] + [
        (None, "complete_registration"),
        ("Dr. <b>Núñez</b>", "register_patient"),
    ]
    found = {q: len(doctor.items(PATIENTS, q=q)) for q in ("o'neill ZOE", "1941-03", "%", "Smith")}
    assert found == {"o'neill ZOE": 1, "1941-03": 1, "%": 0, "Smith": 0}


@pytest.mark.full
@pytest.mark.parametrize(
    ("stdin", "cause"),
    [("", "password"), (f"{PASSWORD}\n123456\n", "PIN"), ("password1234\n583920\n", "easy")],
)
def test_there_is_no_admin_without_a_good_password_and_pin(stack, stdin, cause):
    run = run_vasomon("admin", "create", uuid4().hex, stdin=stdin, **stack.env)
    assert run.returncode == 1
    assert cause in run.stderr


@pytest.mark.full
def test_an_operator_resets_and_removes_an_admin(stack):
    admin = stack.new_person(Role.ADMIN)
    assert admin.get(DOCTORS).is_success
    run_vasomon("admin", "reset", admin.username, stdin="quite another phrase\n739201\n", **stack.env)
    assert (admin.get(DOCTORS).status_code, admin.sign_in().status_code) == (401, 401)
    renewed = replace(admin, password="quite another phrase", otp="739201")
    assert renewed.get(DOCTORS).is_success
    run_vasomon("admin", "remove", admin.username, **stack.env)
    assert renewed.get(DOCTORS).status_code == 401


def test_e_mail_and_phone_are_unique_in_any_case_or_spacing(admin, doctor):
    first = details()
    assert status(admin, "POST", DOCTORS, json=first) == 201
    email, phone = f" {first['email'].upper()} ", f"0044 (0) {first['phone'][3:7]}-{first['phone'][7:]}"
    for user, path in ((admin, DOCTORS), (doctor, PATIENTS)):
        for field, value in (("email", email), ("phone", phone)):
            problem = user.request("POST", path, json=details(**{field: value})).json()
            assert (problem["status"], problem["field"]) == (409, field)


def test_two_redemptions_at_once_admit_one(stack, doctor):
    code = doctor.request("POST", PATIENTS, json=details()).json()["invitation"]["code"]
    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(lambda _: register(stack, code)[0].status_code, range(6))) == [201, *[422] * 5]


def test_a_refused_registration_keeps_the_code_and_an_expired_one_is_renewed(stack, doctor):
    invited = doctor.request("POST", PATIENTS, json=details()).json()
    code, patient_id = invited["invitation"]["code"], invited["patient"]["id"]
    for change, field in (
        ({"username": doctor.username.upper()}, "username"),
        ({"password": "short"}, "password"),
    ):
        assert register(stack, code, **change)[0].json()["field"] == field
    with stack.db() as db:
        assert db.execute(
            "UPDATE invitations SET expires_at = now() WHERE person_id = %s", (patient_id,)
        ).rowcount
    assert register(stack, code)[0].status_code == 422
    registered(stack, patient_id, doctor.request("POST", f"{PATIENTS}/{patient_id}/reset").json()["code"])


def test_a_reset_ends_every_way_in_and_keeps_the_patients(stack, admin, doctor):
    patient, tokens = stack.new_patient(doctor), doctor.sign_in().json()
    code = admin.request("POST", f"{DOCTORS}/{doctor.id}/reset").json()["code"]
    assert stack.http.get("/v1/patients", headers=bearer(tokens["access_token"])).status_code == 401
    assert (
        doctor.sign_in().status_code
        == doctor.sign_in(grant_type="refresh_token", **tokens).status_code
        == 401
    )
    assert sees(registered(stack, doctor.id, code), patient)


def test_sharing_and_leaving_take_effect_at_once_and_the_last_doctor_cannot_leave(stack, admin, doctor):
    patient, colleague = stack.new_patient(doctor), stack.new_person(Role.DOCTOR)
    link = f"{PATIENTS}/{patient.id}/doctors/{{}}".format
    invited = admin.request("POST", DOCTORS, json=details()).json()["doctor"]
    assert status(doctor, "PUT", link(invited["id"])) == status(doctor, "PUT", link(admin.id)) == 422
    assert status(doctor, "DELETE", link(doctor.id)) == 409
    assert not sees(colleague, patient)
    assert status(doctor, "PUT", link(colleague.id)) == 204
    assert sees(colleague, patient)
    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(lambda user: status(user, "DELETE", link(user.id)), (doctor, colleague)))
    assert sorted(outcomes) == [204, 409]
    assert [sees(user, patient) for user in (doctor, colleague)] == [outcome == 409 for outcome in outcomes]


def test_a_doctor_is_removed_only_when_their_patients_have_another(stack, admin, doctor):
    patient, second, third = (
        stack.new_patient(doctor),
        stack.new_person(Role.DOCTOR),
        stack.new_person(Role.DOCTOR),
    )
    assert status(admin, "DELETE", f"{DOCTORS}/{doctor.id}") == 409
    assert sees(doctor, patient)
    assert status(admin, "DELETE", f"{DOCTORS}/{doctor.id}", params={"to_doctor_id": str(second.id)}) == 204
    assert doctor.get("/v1/patients").status_code == doctor.sign_in().status_code == 401
    assert sees(second, patient)
    moved = admin.request("POST", f"{DOCTORS}/{second.id}/reassignment", json={"to_doctor_id": str(third.id)})
    assert (moved.json()["patient_count"], sees(second, patient), sees(third, patient)) == (1, False, True)


def test_a_doctor_who_leaves_keeps_no_way_back_in_and_a_reset_doctor_is_no_successor(stack, admin, doctor):
    invited, colleague = (
        doctor.request("POST", PATIENTS, json=details()).json(),
        stack.new_person(Role.DOCTOR),
    )
    path = f"{PATIENTS}/{invited['patient']['id']}"
    doctor.request("POST", f"{path}/emergency-access", json={"reason": "Just in case it is needed"})
    assert (
        status(doctor, "PUT", f"{path}/doctors/{colleague.id}")
        == status(colleague, "DELETE", f"{path}/doctors/{doctor.id}")
        == 204
    )
    assert (status(doctor, "GET", path), register(stack, invited["invitation"]["code"])[0].status_code) == (
        404,
        422,
    )
    admin.request("POST", f"{DOCTORS}/{doctor.id}/reset")
    assert (
        status(admin, "DELETE", f"{DOCTORS}/{colleague.id}", params={"to_doctor_id": str(doctor.id)}) == 422
    )


@pytest.mark.full
def test_exports_are_limited_and_stop_when_access_does(stack, patient, ecg_channel):
    noise = replace(
        ecg_channel, sample_rate_hz=2000.0, samples=np.random.default_rng(0).normal(size=60_000), kind="ppg"
    )
    for age_s in (90, 60, 30):
        patient.send(ago(age_s), [noise] * 8)
    path = f"/v1/patients/{patient.id}/export"
    with ExitStack() as downloads:
        first, *_ = [
            downloads.enter_context(stack.http.stream("GET", path, headers=bearer(patient.token)))
            for _ in range(4)
        ]
        assert patient.get(path).status_code == 429
        patient.request("POST", "/v1/auth/sign-out")
        assert not first.read().endswith(b'{"type":"end"}\n')
    again = replace(patient)
    assert eventually(lambda: again.get(path).text.endswith('{"type":"end"}\n'))


def test_emergency_access_needs_a_reason_is_flagged_and_expires(stack, admin, doctor):
    patient, path = (
        stack.new_patient(stack.new_person(Role.DOCTOR)),
        "/v1/accounts/patients/{}/emergency-access",
    )
    assert status(doctor, "POST", path.format(patient.id), json={"reason": "  "}) == 422
    assert (
        status(doctor, "POST", path.format(patient.id), json={"reason": "Unconscious in the corridor"}) == 201
    )
    assert sees(doctor, patient)
    flagged = [("list_measurements", None), ("open_in_emergency", "Unconscious in the corridor")]
    for entries in (
        admin.items("/v1/accounts/audit-log", patient_id=str(patient.id), emergency=True),
        patient.items(f"{PATIENTS}/{patient.id}/access-log"),
    ):
        assert [(entry["action"], entry["reason"]) for entry in entries if entry["emergency"]] == flagged
    with stack.db() as db:
        db.execute("UPDATE emergency_access SET expires_at = now() WHERE doctor_id = %s", (doctor.id,))
    assert not sees(doctor, patient)


def test_a_devices_token_is_stored_hashed_and_rotates_revokes_and_moves(stack, doctor, ecg_channel):
    old, new = stack.new_patient(doctor), stack.new_patient(doctor)
    entry = {"sensor_model": "patch", "expected_interval_s": 60}
    device = doctor.request("POST", f"{PATIENTS}/{old.id}/devices", json=entry).json()
    path, first = f"{PATIENTS}/{old.id}/devices/{device['id']}", replace(old, device_token=device["token"])
    before = first.send(ago(100), [ecg_channel])
    listed = doctor.items(f"{PATIENTS}/{old.id}/devices")[0]
    assert (bool(listed["last_seen_at"]), listed["expected_interval_s"], "token" in listed) == (
        True,
        60,
        False,
    )
    with stack.db() as db:
        assert not db.execute(
            "SELECT FROM devices d WHERE strpos(d::text, %s) > 0", (device["token"],)
        ).rowcount

    second = replace(old, device_token=doctor.request("POST", f"{path}/token").json()["token"])
    assert first.post_recording(json={}).status_code == 401
    stranger = stack.new_patient()
    assert status(doctor, "POST", f"{path}/reassignment", json={"to_patient_id": str(stranger.id)}) == 404
    move = {"to_patient_id": str(new.id), "keep_token": True}
    assert status(doctor, "POST", f"{path}/reassignment", json=move) == 200
    buffered, after = second.send(ago(60), [ecg_channel]), second.send(ago(-2), [ecg_channel])
    second.wait_done(before, buffered, after)
    assert [[w["recording_id"] for w in p.own("windows")] for p in (old, new)] == [
        [buffered, before],
        [after],
    ]

    assert status(doctor, "DELETE", path.replace(str(old.id), str(new.id))) == 200
    assert second.post_recording(json={}).status_code == 401


@pytest.mark.parametrize(
    "statement", ["UPDATE audit_log SET reason = ''", "DELETE FROM audit_log", "TRUNCATE audit_log"]
)
def test_the_audit_log_is_append_only(stack, statement):
    with stack.db() as db, pytest.raises(psycopg.errors.RaiseException, match="append-only"):
        db.execute(statement)


def test_export_holds_the_whole_record_and_erasure_leaves_only_the_audit_log(
    stack, admin, doctor, ecg_channel
):
    patient, other = stack.new_patient(doctor), stack.new_patient(doctor)
    fast = replace(
        ecg_channel, sample_rate_hz=720.0, samples=np.append(np.tile(ecg_channel.samples, 2), np.nan)
    )
    channel = {"kind": "ecg", "sample_rate_hz": 250, "samples": [1]}
    ids = [
        patient.send(ago(90), [fast]),
        patient.post_recording(
            json={"boot_id": "b", "sequence": 1, "age_s": 40, "channels": [channel]}
        ).json()["id"],
    ]
    kept = other.send(ago(90), [ecg_channel])
    reading_id = patient.request(
        "POST", f"/v1/patients/{patient.id}/readings", json={"kind": "oximeter", "spo2": 96}
    ).json()["id"]
    patient.wait_done(*ids)
    eventually(lambda: patient.own("readings")[0]["status"] != "processing")

    lines = [json.loads(line) for line in doctor.get(f"/v1/patients/{patient.id}/export").text.splitlines()]
    kinds = "patient doctor device reading alert alert_change measurement window access recording end"
    assert list(dict.fromkeys(line["type"] for line in lines)) == kinds.split()
    exported = next(line for line in lines if line.get("id") == ids[0])["channels"][0]["samples"]
    np.testing.assert_array_equal(np.array(exported, float), fast.samples)
    assert "argon2" not in json.dumps(lines)

    erasure = {"json": {"reason": "Asked for by the patient"}}
    assert status(admin, "POST", f"{PATIENTS}/{doctor.id}/erasure", **erasure) == 404
    assert status(admin, "POST", f"{PATIENTS}/{patient.id}/erasure", **erasure) == 204
    assert patient.get("/v1/patients").status_code == patient.post_recording(json={}).status_code == 401
    assert tables_that_mention(stack, str(patient.id), patient.username, reading_id, *ids) == {"audit_log"}
    other.wait_done(kept)
    assert other.own("measurements")


def tables_that_mention(stack, *texts):
    with stack.db() as db:
        query = "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace"
        query += " AND relkind IN ('r', 'p') AND NOT relispartition"
        tables = [name for (name,) in db.execute(query)]
        return {
            t
            for t in tables
            if db.execute(f"SELECT FROM {t} x WHERE x::text ~ %s LIMIT 1", ("|".join(texts),)).rowcount
        }
