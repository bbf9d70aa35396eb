import re
import time
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np
import pyotp
import pytest
from playwright.sync_api import expect

from tests.stack import ago, eventually
from vasomon.http.tokens import Role
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

pytestmark = pytest.mark.full


@pytest.fixture
def doctor(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture
def patient(stack, doctor):
    return stack.new_patient(doctor)


def recorded(**physiology):
    return SimulatedPatient(2).record(Physiology(**physiology)).channels[:3]


def tab_to(page, text):
    for _ in range(40):
        page.keyboard.press("Tab")
        if text in page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent"):
            return
    pytest.fail(f"Tab does not reach {text}")


def test_a_doctor_needs_only_the_keyboard(visit, doctor, patient):
    patient.wait_done(patient.send(ago(30), recorded(heart_rate_bpm=165)))
    visitor = visit()
    page, keys = visitor.page, visitor.page.keyboard
    visitor.open()
    visitor.sees("Username")
    for text in (doctor.username, doctor.password):
        keys.press("Tab")
        keys.type(text)
    keys.press("Enter")
    for step, then in (
        ("", "Test patient"),
        ("Test patient", "usual range"),
        ("Acknowledge", "Note (optional)"),
    ):
        if step:
            tab_to(page, step)
            keys.press("Enter")
        visitor.sees(then)
        visitor.check("keyboard")
    keys.type("Seen")
    tab_to(page, "Acknowledge")
    keys.press("Enter")
    visitor.sees("Add a note")
    tab_to(page, "Chart of Heart rate")
    keys.press("Enter")
    visitor.sees("25 mm/s")
    assert [(alert["state"], alert["note"]) for alert in patient.own("alerts")] == [("acknowledged", "Seen")]


def test_a_chart_has_gaps_and_a_click_opens_that_points_strip_in_local_time(visit, doctor, patient):
    starts = [ago(age_s) for age_s in (6000, 3600, 600)]
    patient.wait_done(*(patient.send(start, recorded()) for start in starts))
    visitor = visit()
    visitor.sign_in(doctor, f"/patients/{patient.id}")
    visitor.press("2 hours")
    chart = visitor.page.get_by_label("Chart of Heart rate").locator(".plot")
    eventually(lambda: chart.evaluate("plot => plot.chart?.data[1].length") in (120, 121))
    assert chart.evaluate("plot => plot.chart.data[1].filter(value => value !== null).length") == 3
    chart.locator(".u-over").click()
    visitor.sees(re.compile(f"Recorded .* {starts[1].astimezone(timezone(timedelta(hours=8))):%H:%M:%S}"))


def test_old_values_look_old_and_a_poor_signal_gets_advice(visit, patient):
    patient.wait_done(patient.send(ago(60), recorded()))
    visitor = visit("phone")
    visitor.page.clock.install(time=time.time() - 7200)
    visitor.sign_in(patient)
    visitor.sees("This is a usual rate at rest.")
    visitor.sees(re.compile(r"likely \d+\D+100"))
    expect(visitor.page.locator(".value.stale")).to_have_count(0)
    flat = [replace(channel, samples=np.zeros_like(channel.samples)) for channel in recorded()]
    patient.wait_done(patient.send(ago(30), flat))
    visitor.page.reload()
    visitor.sees("This is old, so it does not tell how you are now.")
    visitor.sees("Poor signal, chest.")
    expect(visitor.page.get_by_text("This is a usual rate at rest.")).to_be_hidden()
    expect(visitor.page.get_by_text("You have no warnings.")).to_have_count(0)
    visitor.check("home-stale")


def test_a_lost_connection_is_announced_and_what_was_missed_appears(visit, doctor, patient):
    visitor = visit("phone")
    visitor.sign_in(doctor, "/alerts")
    visitor.sees("No alert is waiting.")
    visitor.page.evaluate("navigator.serviceWorker.ready")
    visitor.context.set_offline(True)
    visitor.sees("No connection since")
    patient.wait_done(patient.send(ago(30), recorded(heart_rate_bpm=165)))
    visitor.follow("Patients")
    visitor.sees("Vasomon cannot be reached.")
    visitor.context.set_offline(False)
    visitor.sees("Fast heart rate")
    expect(visitor.page.locator("#connection")).to_be_empty()
    visitor.context.set_offline(True)
    visitor.page.reload()
    expect(visitor.page.get_by_role("heading", name="No connection")).to_be_visible()
    visitor.page.goto("about:blank")
    visitor.errors[:] = [text for text in visitor.errors if "ERR_INTERNET_DISCONNECTED" not in text]


def test_it_can_be_installed_and_runs_no_script_but_its_own(visit, stack):
    visitor = visit()
    visitor.open()
    visitor.sees("Username")
    faults = visitor.context.new_cdp_session(visitor.page).send("Page.getInstallabilityErrors")
    assert {fault["errorId"] for fault in faults["installabilityErrors"]} <= {"in-incognito"}
    policy = stack.http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert not visitor.page.evaluate(
        "() => { try { document.body.innerHTML = '<b>'; return true } catch {} }"
    )
    eventually(lambda: visitor.page.evaluate("1") and visitor.errors)
    assert "TrustedHTML" in visitor.errors.pop()
    assert stack.http.get("/app/%2e%2e/__init__.py").status_code == 404


def test_an_expired_token_is_renewed_once_and_a_revoked_one_leads_to_the_sign_in(
    visit, stack, doctor, patient
):
    visitor = visit()
    visitor.sign_in(doctor)
    visitor.check("ward-one")
    spoil = "sessionStorage['vasomon.tokens'] = sessionStorage['vasomon.tokens'].replace('ey', 'xx')"
    visitor.page.evaluate(spoil)
    visitor.page.evaluate(
        "import('/app/js/api.js').then(api => Promise.all([1, 2, 3].map(() => api.get('/v1/patients'))))"
    )
    assert sum(url.endswith("/v1/auth/token") for url in visitor.requests) == 2
    doctor.request("POST", "/v1/auth/sign-out?everywhere=true")
    expect(visitor.page.get_by_role("heading", name="Sign in")).to_be_visible()
    assert "Test patient" not in visitor.page.content()
    visitor.errors[:] = [text for text in visitor.errors if "status of 401" not in text]


def test_a_refused_reading_is_explained_at_its_field_and_nothing_typed_is_lost(visit, patient):
    visitor = visit("phone")
    visitor.sign_in(patient, "/readings")
    visitor.fill({"Upper number": 80, "Lower number": 130})
    visitor.press("Save reading")
    visitor.sees("Are the two swapped?")
    visitor.was_refused(422)
    expect(visitor.page.get_by_label("Lower number")).to_be_focused()
    visitor.check("reading-refused")
    visitor.fill({"Upper number": 150})
    visitor.fill({"Lower number": 95})
    visitor.press("Save reading")
    visitor.sees("150/95 mmHg, left arm, sitting")
    visitor.follow("My health")
    visitor.sees("This is high.")


def test_a_doctor_changes_a_threshold_uploads_a_file_and_shares_the_patient(
    visit, stack, doctor, patient, ecg_channel
):
    colleague, visitor = stack.new_person(Role.DOCTOR), visit()
    visitor.sign_in(doctor, f"/patients/{patient.id}/thresholds")
    visitor.press("Change: Fast heart rate")
    visitor.fill({"Warning limit": 110, "Must last": 170})
    visitor.check("threshold")
    visitor.press("Save")
    visitor.sees("Warns above 110 /min, after 170 seconds, urgent above 140")
    visitor.follow("Files")
    table = "ECG (mV)\n" + "\n".join(map(str, ecg_channel.samples))
    visitor.page.get_by_label("Files").set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": table.encode()}
    )
    visitor.fill({"When it began": "2026-01-31T16:30", "Sample rate": ecg_channel.sample_rate_hz})
    visitor.press("Upload")
    visitor.sees("Check its alerts")
    assert patient.own("measurements", code="heart_rate")[0]["measured_at"] == "2026-01-31T08:30:00Z"
    with visitor.page.expect_download() as download:
        visitor.press("Download all values (CSV)")
    assert "2026-01-31T08:30:00Z,heart_rate," in download.value.path().read_text()
    visitor.follow("Care team")
    visitor.press("Share with a colleague")
    visitor.page.get_by_role("combobox").select_option(str(colleague.id))
    visitor.press("Share")
    expect(visitor.page.get_by_role("button", name="Remove")).to_have_count(2)


def test_emergency_access_shows_in_the_patients_list_of_viewers(visit, stack, patient):
    stranger, own = visit(), visit("phone")
    stranger.sign_in(stack.new_person(Role.DOCTOR), f"/patients/{patient.id}")
    stranger.fill({"Reason": "Brought in unconscious"})
    stranger.was_refused(404)
    stranger.press("Open the record")
    stranger.sees("No value yet.")
    own.sign_in(patient, "/privacy")
    own.sees("Brought in unconscious")
    expect(own.page.get_by_text("emergency access")).to_have_count(1)


def test_an_admin_enrols_an_authenticator_and_replays_a_parked_recording(visit, stack, patient):
    admin, visitor = stack.new_person(Role.ADMIN), visit()
    visitor.sign_in(admin, "/account")
    visitor.press("Set up an authenticator app")
    visitor.fill({"Current password": admin.password})
    visitor.press("Next")
    totp = pyotp.TOTP(visitor.secret())
    visitor.check("totp")
    visitor.fill({"Code that the app shows": totp.now()})
    visitor.press("Confirm")
    visitor.sees("You sign in with a code from an authenticator app.")
    recording_id = patient.send(ago(30), recorded())
    patient.wait_done(recording_id)
    with stack.db() as db:
        db.execute(
            "INSERT INTO pending (recording_id, patient_id, started_at, stage, lane, parked_at, error)"
            " SELECT id, patient_id, started_at, 'notify', 'live', now(), 'It broke'"
            " FROM recordings WHERE id = %s",
            (recording_id,),
        )
    visitor.follow("System")
    visitor.sees("It broke")
    visitor.check("system-parked")
    visitor.press("Replay all")
    visitor.sees("Recordings replayed")
    patient.wait_done(recording_id)
