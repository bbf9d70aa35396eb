"""The second promise: data stored by a release opens, whole, in every later one.

The release fills a data folder and stops. The present code then starts on that folder.
"""

import json
import time
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta

import pytest

from tests.notify.receivers import WebReceiver
from tests.promises.answers import NOT_STORED_DATA, list_questions, read_answers, routes_not_asked
from tests.promises.comparing import assert_nothing_lost, lost_values
from tests.promises.filling import Clinic
from tests.promises.installation import Installation, running
from tests.stack import PASSWORD, bearer, eventually, open_folder

pytestmark = pytest.mark.full


@dataclass
class Stored:
    answers: list
    decoded: dict


@dataclass
class Upgrade:
    site: Installation
    clinic: Clinic
    questions: list
    before: Stored
    after: Stored


@pytest.fixture(scope="module")
def upgrade(release, today):
    """Both versions are read before any test runs, so the tests may change the data in any order."""
    with open_folder() as folder, closing(WebReceiver()) as receiver:
        webhooks = [
            receiver.webhook("pager", default=True),
            receiver.webhook("gone"),
            receiver.webhook("busy"),
        ]
        receiver.status = {"/gone": 410, "/busy": 503}
        with running(release, folder / "data", json.dumps(webhooks)) as site:
            clinic = Clinic(site)
            clinic.fill(folder)
            questions = list_questions(site, clinic)
            before = _read_stored(site, clinic, questions)
            clinic.leave_work_waiting()
        del receiver.status["/busy"]
        with running(today, folder / "data", json.dumps(webhooks)) as site:
            yield Upgrade(site, clinic, questions, before, _read_stored(site, clinic, questions))


def _read_stored(site, clinic, questions):
    recording_ids = [key for patient in clinic.patients for key in patient.recordings]
    return Stored(read_answers(site, questions), site.decode(recording_ids))


def test_the_release_stored_something_in_every_table(upgrade):
    assert upgrade.clinic.empty_tables == []


def test_every_route_that_reads_stored_data_was_asked_and_had_something_to_give(release, upgrade):
    answered = [q for q, answer in zip(upgrade.questions, upgrade.before.answers, strict=True) if answer]
    assert routes_not_asked(release.openapi_document(), answered) == NOT_STORED_DATA


def _corrected(answer, uploaded):
    """Release 0.1.0 kept a value from a file current for as long as one from the patient's daily device."""
    if isinstance(answer, list):
        return [_corrected(item, uploaded) for item in answer]
    if not isinstance(answer, dict):
        return answer
    if "stale_at" in answer and answer["recording_id"] in uploaded:
        stale_at = datetime.fromisoformat(answer["measured_at"]) + timedelta(seconds=150)
        return answer | {"stale_at": min(answer["stale_at"], f"{stale_at:%FT%TZ}")}
    return {key: _corrected(value, uploaded) for key, value in answer.items()}


def test_the_api_gives_everything_that_it_gave(upgrade):
    with upgrade.site.stack.db() as db:
        rows = db.execute("SELECT id FROM recordings WHERE device_id = %s", (upgrade.clinic.upload["id"],))
        before = _corrected(upgrade.before.answers, {str(row.id) for row in rows})
    answers = zip(upgrade.questions, before, upgrade.after.answers, strict=True)
    assert_nothing_lost(loss for (_, url), old, new in answers for loss in lost_values(old, new, url))


@pytest.mark.parametrize("table", ["samples", "features"])
def test_stored_samples_and_features_decode_as_they_did(upgrade, table):
    old, new = upgrade.before.decoded[table], upgrade.after.decoded[table]
    assert len(old) == sum(len(patient.recordings) for patient in upgrade.clinic.patients)
    assert_nothing_lost(lost_values(old, new))


def test_old_passwords_tokens_and_invitations_work(upgrade):
    site, clinic = upgrade.site, upgrade.clinic
    doctor, admin = clinic.doctor, clinic.demo["admin"]
    # The code of the present time step may be the one that enrolled the second factor, and each works once.
    next_code = clinic.totp.at(time.time() + 30)
    for person, form in [
        (clinic.patient, {"username": clinic.patient.username, "password": PASSWORD}),
        (clinic.admin, {"username": admin["username"], "password": admin["password"], "otp": admin["pin"]}),
        (clinic.colleague, {"username": clinic.colleague.username, "password": PASSWORD, "otp": next_code}),
        (doctor, {"grant_type": "refresh_token", "refresh_token": doctor.tokens["refresh_token"]}),
    ]:
        assert site.get(site.sign_in(**form)["access_token"], "/v1/accounts/me")["id"] == person.id
    form = {"code": clinic.unused_invitation["code"], "username": "invited", "password": PASSWORD}
    tokens = site.write(None, "POST", "/v1/auth/registration", **form)
    assert site.get(tokens["access_token"], "/v1/accounts/me")["name"] == "Invited"
    assert site.stack.demo | clinic.demo == site.stack.demo


def test_access_is_as_wide_as_it_was_and_no_wider(upgrade):
    clinic, http = upgrade.clinic, upgrade.site.stack.http

    def status(token, path):
        return http.get(path, headers=bearer(token)).status_code

    patients = [clinic.patient, clinic.alerted["open"], clinic.alerted["resolved"]]
    # The colleague is on the first one's care team, and has emergency access to the second.
    assert [status(clinic.colleague.token, patient.path) for patient in patients] == [200, 200, 404]
    recording = f"/v1/recordings/{clinic.patient.recordings[0]}"
    assert status(clinic.patient.device_token, recording) == 200
    assert status(clinic.revoked_device_token, recording) == 401
    form = {"username": clinic.colleague.username, "password": PASSWORD}
    assert "totp_required" in http.post("/v1/auth/token", data=form).text


def test_work_that_was_waiting_is_finished(upgrade):
    site, clinic = upgrade.site, upgrade.clinic
    site.wait_for_analysis(*(patient.id for patient in clinic.waiting.values()))
    for patient in clinic.waiting.values():
        (heart_rate,) = site.items(patient.token, f"{patient.path}/measurements?code=heart_rate")
        assert heart_rate["value"] == pytest.approx(165, abs=3)
        alerts = site.items(patient.token, f"{patient.path}/alerts")
        assert [alert["state"] for alert in alerts if alert["rule"] == "tachycardia"] == ["open"]
    with_cuff = clinic.waiting["dsp"]
    (systolic,) = site.items(with_cuff.token, f"{with_cuff.path}/measurements?code=systolic")
    assert systolic["value"] == 131

    def message_states():
        deliveries = site.items(clinic.colleague.token, "/v1/deliveries")
        return [delivery["state"] for delivery in deliveries if delivery["destination"] == "busy"]

    eventually(lambda: message_states() == ["sent"])


def test_no_old_reading_can_become_held(upgrade):
    with upgrade.site.stack.db() as db:
        old = db.execute(
            "SELECT id FROM readings WHERE patient_id = %s", (upgrade.clinic.patient.id,)
        ).fetchall()
        assert old
        assert set(old) <= set(db.execute("SELECT reading_id FROM exempt_readings"))


def test_an_old_alert_can_be_acknowledged(upgrade):
    site, clinic = upgrade.site, upgrade.clinic
    path = f"/v1/alerts/{clinic.alert_of(site, 'open')['id']}/acknowledgement"
    assert site.write(clinic.doctor.token, "POST", path, note="Seen.")["state"] == "acknowledged"


def test_old_recordings_can_be_analysed_again(upgrade):
    site, patient = upgrade.site, upgrade.clinic.patient

    def heart_rates():
        items = site.items(patient.token, f"{patient.path}/measurements?code=heart_rate")
        return {item["recording_id"]: item["value"] for item in items}

    before = heart_rates()
    assert before.keys() > set(patient.recordings)
    # Without its features, a recording is decoded only if dsp has really analysed it again.
    with site.stack.db() as db:
        db.execute("DELETE FROM features WHERE recording_id = %s", (patient.recordings[-1],))
    site.vasomon("reanalyze", "--patient", patient.id)
    site.wait_for_analysis(patient.id)
    assert site.decode(patient.recordings)["features"].keys() == set(patient.recordings)
    assert heart_rates() == pytest.approx(before, rel=0.02)


def test_the_released_client_sends_a_new_recording_and_old_calibrations_apply_to_it(release, upgrade):
    site, patient = upgrade.site, upgrade.clinic.patient
    flags = ["--url", site.stack.url, "--token", patient.device_token, "--fast", "--count", 1, "--seed", 1]
    new_id = json.loads(release.vasomon("simulate", *flags))["id"]
    site.wait_for_analysis(patient.id)

    def value_of(recording_id, query):
        items = site.items(patient.token, f"{patient.path}/measurements?{query}")
        (item,) = (item for item in items if item["recording_id"] == recording_id)
        return item

    assert value_of(new_id, "code=heart_rate")["value"] == pytest.approx(72, abs=3)
    # The simulated pressure is 120 mmHg, so only the old cuff reading can lead to 110.
    assert value_of(new_id, "code=systolic&site=left_ankle")["value"] == pytest.approx(110, abs=4)
    assert "spo2-fitted" in value_of(new_id, "code=spo2&site=left_finger")["model_version"]
