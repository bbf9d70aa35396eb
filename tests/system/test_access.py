"""Every operation in the OpenAPI document, as everyone. One with no entry in `RULES` fails."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from uuid import uuid4

import jwt
import pytest

from tests.api.document import from_the_code
from tests.notify.stored import add_alert
from tests.stack import PASSWORD, ago, bearer
from vasomon.db.store.measurements import Origin, add_measurements
from vasomon.domain.findings import Measurement
from vasomon.http.tokens import Person, Role
from vasomon.settings import Settings
from vasomon_accounts.devices.queries import add_device
from vasomon_accounts.patients.care_team.queries import add_care_link
from vasomon_accounts.sign_in.signing import Signer
from vasomon_cli.stack.folder import load_secrets

PUBLIC = None
TEAM = {"doctor"}
OWN = TEAM | {"patient"}
READERS = OWN | {"emergency_doctor"}
DOCTORS = {"doctor", "other_doctor", "emergency_doctor"}
ADMIN = {"admin"}
PEOPLE = DOCTORS | ADMIN | {"patient", "other_patient"}
DEVICES = {"device", "other_device"}

RULES = {
    **dict.fromkeys(("get_token", "complete_registration"), PUBLIC),
    **dict.fromkeys(("sign_out", "get_me", "change_me", "list_patients"), PEOPLE),
    **dict.fromkeys(("offer_totp", "confirm_totp", "list_doctors"), DOCTORS | ADMIN),
    **dict.fromkeys(("add_doctor", "reassign_patients", "reset_doctor_access", "remove_doctor"), ADMIN),
    **dict.fromkeys(("list_audit_log", "erase_patient"), ADMIN),
    **dict.fromkeys(("register_patient", "search_patients", "open_in_emergency"), DOCTORS),
    **dict.fromkeys(("get_patient", "get_profile", "list_care_team", "list_devices"), READERS),
    **dict.fromkeys(("list_measurements", "list_windows", "list_readings", "list_alerts"), READERS),
    **dict.fromkeys(("add_reading", "withdraw_reading", "export_record", "list_access_log"), OWN),
    **dict.fromkeys(("correct_profile", "reset_patient_access", "share_patient", "unshare_patient"), TEAM),
    **dict.fromkeys(("register_device", "rotate_device_token", "revoke_device", "reassign_device"), TEAM),
    **dict.fromkeys(("list_my_alerts", "stream_events", "list_deliveries"), PEOPLE),
    **dict.fromkeys(("get_contacts", "set_contacts", "send_test"), PEOPLE),
    **dict.fromkeys(("get_alert", "get_waveform", "list_thresholds", "list_threshold_changes"), READERS),
    **dict.fromkeys(("acknowledge_alert", "snooze_alert"), TEAM | {"emergency_doctor"}),
    **dict.fromkeys(("change_threshold", "reset_threshold"), TEAM),
    **dict.fromkeys(("get_summary", "get_trends", "export_measurements"), READERS),
    "list_summaries": PEOPLE,
    "list_viewers": OWN,
    "confirm_reading": TEAM,
    **dict.fromkeys(("get_system_health", "replay_parked"), ADMIN),
    **dict.fromkeys(("list_uploads", "get_upload"), READERS),
    "upload_file": OWN,
    "fhir_capabilities": PUBLIC,
    **dict.fromkeys(("fhir_read_patient", "fhir_read_device", "fhir_read_observation"), READERS),
    **dict.fromkeys(("fhir_search_observations", "fhir_search_observations_by_post"), READERS),
    **dict.fromkeys(("fhir_search_patients", "fhir_search_patients_by_post"), PEOPLE),
    **dict.fromkeys(("fhir_search_devices", "fhir_search_devices_by_post"), PEOPLE),
    "send_recording": DEVICES,
    "get_recording": READERS | {"device"},
}


OPERATIONS = {
    operation["operationId"]: (method.upper(), path)
    for path, methods in from_the_code()["paths"].items()
    for method, operation in methods.items()
}


def bodies(ward):
    """Valid ones, so that a refusal is about access."""
    unique = uuid4().int % 10**11
    contact = {"name": "A", "email": f"{unique}@example.org", "phone": f"+1{unique:011}"}
    channel = {"kind": "ecg", "sample_rate_hz": 250, "samples": [1]}
    return {
        **dict.fromkeys(("add_doctor", "register_patient", "correct_profile"), contact),
        **dict.fromkeys(("change_me", "offer_totp"), {"current_password": PASSWORD}),  # noqa: RUF024
        **dict.fromkeys(("erase_patient", "open_in_emergency"), {"reason": "A good reason"}),  # noqa: RUF024
        "set_contacts": {"contacts": []},
        "send_test": {"destination": "none"},
        "snooze_alert": {"minutes": 5},
        "change_threshold": {"limit": 125},
        "confirm_totp": {"code": "000000"},
        "reassign_patients": {"to_doctor_id": ward.ids["doctor"]},
        "add_reading": {"kind": "oximeter", "spo2": 97},
        "register_device": {"sensor_model": "patch"},
        "reassign_device": {"to_patient_id": ward.ids["other_patient"]},
        "send_recording": {"boot_id": str(unique), "sequence": 0, "age_s": 1, "channels": [channel]},
    }


@pytest.fixture(scope="module")
def password_hash(stack):
    with stack.db() as db:
        return db.execute(
            "SELECT password_hash FROM people WHERE id = %s", (stack.new_patient().id,)
        ).fetchone()[0]


@pytest.fixture
def ward(stack, password_hash):
    """Made anew for each operation, straight in the database: hashing a password for each would be slow."""
    signer = Signer(Settings(signing_secret=load_secrets(stack.data_dir).signing_secret))
    ids, tokens, people = {}, {}, {}
    with stack.db() as db:
        for name in (*PEOPLE, "colleague", "signed_out_doctor", "removed_doctor"):
            role = next((role for role in Role if role in name), Role.DOCTOR)
            person = people[name] = Person(uuid4(), role, uuid4())
            db.execute(
                "INSERT INTO people (id, role, name, username, password_hash) VALUES (%s, %s, 'A', %s, %s)",
                (person.id, role, person.id.hex, password_hash),
            )
            db.execute("INSERT INTO sign_ins (id, person_id) VALUES (%s, %s)", (person.sign_in_id, person.id))
            ids[name], tokens[name] = str(person.id), signer.access_token(db, person)
        for doctor in ("doctor", "colleague", "signed_out_doctor", "removed_doctor"):
            add_care_link(db, ids[doctor], ids["patient"])
        for doctor in ("doctor", "other_doctor"):
            add_care_link(db, ids[doctor], ids["other_patient"])
        db.execute(
            "INSERT INTO emergency_access VALUES (%s, %s, 'infinity')",
            (ids["emergency_doctor"], ids["patient"]),
        )
        revoked = add_device(db, ids["patient"], "revoked")
        db.execute("UPDATE devices SET revoked_at = now() WHERE patient_id = %s", (ids["patient"],))
        tokens |= {name: add_device(db, ids[name.replace("device", "patient")], "x") for name in DEVICES}
        (ids["device"],) = db.execute(
            "SELECT id FROM devices WHERE patient_id = %s AND revoked_at IS NULL", (ids["patient"],)
        ).fetchone()
        db.execute("UPDATE sign_ins SET revoked_at = now() WHERE person_id = %s", (ids["signed_out_doctor"],))
        db.execute("UPDATE people SET removed_at = now() WHERE id = %s", (ids["removed_doctor"],))
        signer.lifetime_s = -1
        expired = [signer.access_token(db, people[name]) for name in ("doctor", "admin")]
    claims = jwt.decode(tokens["doctor"], options={"verify_signature": False})
    header = {"kid": signer.key_id}
    bad = [None, "vsr_" + "a" * 43, revoked, tokens["signed_out_doctor"], tokens["removed_doctor"], *expired]
    bad += [jwt.encode(claims, None, "none", header), jwt.encode(claims, "k" * 32, "HS256", header)]
    ward = SimpleNamespace(stack=stack, ids=ids, tokens=tokens, bad_tokens=bad, path_ids={})
    ward.path_ids = {"patient_id": ids["patient"], "doctor_id": ids["colleague"], "device_id": ids["device"]}
    with stack.db() as db:
        ward.path_ids |= {"alert_id": add_alert(db, ids["patient"], "tachycardia"), "rule": "tachycardia"}
        (ward.path_ids["upload_id"],) = db.execute(
            "INSERT INTO uploads"
            " (patient_id, started_at, ended_at, recordings, channels, notes, content_hash)"
            " VALUES (%s, now(), now(), 1, '[]', '{}', '') RETURNING id",
            (ids["patient"],),
        ).fetchone()
    ward.day_before = ago(86400).isoformat()
    ward.path_ids["recording_id"] = call(ward, "send_recording", tokens["device"]).json()["id"]
    ward.path_ids["reading_id"] = call(ward, "add_reading", tokens["patient"]).json()["id"]
    with stack.db() as db:
        db.execute("INSERT INTO held_readings VALUES (%s, 'A reason')", (ward.path_ids["reading_id"],))
        origin = Origin(ids["patient"], ago(0), reading_id=uuid4())
        db.execute("SELECT ensure_partitions(%s)", (origin.measured_at,))
        add_measurements(db, {origin: [Measurement("spo2", 97, "%", None, "oximeter", "measured")]})
    found = call(ward, "fhir_search_observations", tokens["colleague"]).json()["entry"]
    ward.path_ids["observation_id"] = found[0]["resource"]["id"]
    yield ward
    with stack.db() as db:
        db.execute("DELETE FROM throttles")


def call(ward, operation, token, **path_ids):
    method, path = OPERATIONS[operation]
    body, headers = bodies(ward).get(operation), bearer(token) if token else {}
    ids, more = ward.path_ids | path_ids, {"params": {"wait_s": 0}}
    if path == "/v1/uploads":
        more["params"]["patient_id"] = str(ids["patient_id"])
    if operation == "get_trends":
        more["params"]["code"] = "spo2"
    if path.startswith("/fhir"):
        more["params"] = {"patient": str(ids["patient_id"])} if "search_observations" in operation else {}
    if operation == "upload_file":
        more["files"] = {"files": ("ecg.csv", "ECG\n" + "0.1\n0.2\n" * 1000)}
        more["data"] = {"fs": 250, "started_at": ward.day_before}
    return ward.stack.http.request(method, path.format(**ids), json=body, headers=headers, **more)


def audited(ward, operation, name):
    with ward.stack.db() as db:
        query = "SELECT FROM audit_log WHERE action = %s AND actor_id = %s AND patient_id = %s"
        return db.execute(query, (operation, ward.ids[name], ward.ids["patient"])).rowcount


def test_the_rules_name_exactly_the_operations_that_are_served(stack):
    served = stack.http.get("/openapi.json").json()["paths"]
    assert {operation["operationId"] for methods in served.values() for operation in methods.values()} == set(
        RULES
    )


@pytest.mark.parametrize("operation", [name for name in OPERATIONS if RULES.get(name, ()) is not PUBLIC])
def test_each_operation_is_open_to_its_roles_alone(ward, operation):
    allowed, path = RULES[operation], OPERATIONS[operation][1]
    assert {call(ward, operation, token).status_code for token in ward.bad_tokens} == {401}
    for name in sorted((PEOPLE | DEVICES) - allowed):
        refused = call(ward, operation, ward.tokens[name])
        assert refused.status_code in (403, 404), name
        if name not in READERS:
            unknown = call(ward, operation, ward.tokens[name], **dict.fromkeys(ward.path_ids, uuid4()))
            assert (refused.status_code, refused.text) == (unknown.status_code, unknown.text), name
    for name in sorted(allowed):
        response = call(ward, operation, ward.tokens[name])
        assert response.is_success or (operation, response.status_code) in (
            ("confirm_totp", 422),
            ("send_test", 422),
        ), response.text
        logged = (
            any(part in path for part in ("{patient_id}", "{alert_id}", "{recording_id}", "/uploads"))
            and name != "device"
        )
        logged |= path.startswith("/fhir") and name in READERS
        assert not logged or audited(ward, operation, name), name


@pytest.mark.parametrize(
    "operation",
    [
        name
        for name, (_, path) in OPERATIONS.items()
        if "{patient_id}" in path and re.search("{(device|reading|recording)_id}", path)
    ],
)
def test_ones_own_patient_is_no_key_to_anothers_things(ward, operation):
    assert (
        call(ward, operation, ward.tokens["other_doctor"], patient_id=ward.ids["other_patient"]).status_code
        == 404
    )


def test_lists_hold_only_ones_own_patients_and_are_audited(ward):
    expected = {
        "doctor": {"patient", "other_patient"},
        "emergency_doctor": {"patient"},
        "other_doctor": {"other_patient"},
    }
    for operation, more in (
        ("search_patients", {}),
        ("list_patients", {"patient": {"patient"}, "admin": set()}),
        ("list_summaries", {"patient": {"patient"}, "admin": set()}),
    ):
        for name, patients in (expected | more).items():
            listed = {item["id"] for item in call(ward, operation, ward.tokens[name]).json()["items"]}
            assert listed == {ward.ids[patient] for patient in patients}
            assert audited(ward, operation, name) == ("patient" in patients)


@pytest.mark.parametrize(
    "name", ["doctor", "admin", "device", pytest.param("patient", marks=pytest.mark.long)]
)
@pytest.mark.full
def test_schemathesis_finds_no_server_error(ward, name, tmp_path, request):
    real_ids = "".join(f'"path.{key}" = "{value}"\n' for key, value in ward.path_ids.items())
    (tmp_path / "schemathesis.toml").write_text(f"[parameters]\n{real_ids}")
    skipped = {"sign_out", "erase_patient", "stream_events"}
    mine = [
        operation
        for operation, who in RULES.items()
        if operation not in skipped and name in (who or {"device"})
    ]
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{ward.stack.url}/openapi.json"),
        *(
            "--checks=not_a_server_error",
            "--seed=1",
            "--generation-database=none",
            "--phases=coverage,fuzzing",
        ),
        f"--max-examples={200 if request.config.getoption('--long') else 12}",
        *("--header", f"Authorization: Bearer {ward.tokens[name]}", "--suppress-health-check=all"),
        *(f"--include-operation-id={operation}" for operation in mine),
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-4000:] + run.stderr
    assert f"Tested: {len(mine)}" in run.stdout
