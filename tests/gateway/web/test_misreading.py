"""What a screen must not lead a person to believe."""

import re
from dataclasses import replace
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.gateway.arrest import ending_in_arrest
from tests.stack import ago, eventually
from vasomon.http.tokens import Role
from vasomon_accounts.devices.queries import add_device
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

pytestmark = pytest.mark.full


@pytest.fixture
def doctor(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture
def patient(stack, doctor):
    return stack.new_patient(doctor)


def test_an_arrest_is_announced_by_name_and_is_neither_a_usual_rate_nor_a_poor_signal(
    visit, stack, doctor, patient
):
    other = stack.new_patient(doctor)
    with stack.db() as db:
        db.execute("UPDATE people SET name = 'Ana Cruz' WHERE id = %s", (patient.id,))
    ward, home = visit(), visit("phone")
    ward.sign_in(doctor, f"/patients/{other.id}")
    home.sign_in(patient)
    start = ago(60)
    patient.send(start, ending_in_arrest())
    ward.sees("New alert for Ana Cruz: No heartbeat")
    home.sees("The heart may have paused or stopped.")
    assert not re.search("usual rate|healthy|Poor signal", home.page.inner_text("main"))
    ward.follow("Alerts")
    ward.press("Snooze")
    expect(ward.page.get_by_role("dialog")).to_contain_text("Ana Cruz")
    ward.press("Snooze")
    home.sees("A doctor has seen this.")
    patient.wait_done(patient.send(start + timedelta(seconds=30), ending_in_arrest(beating_s=0)))
    ward.open(f"/patients/{patient.id}/waveforms")
    ward.sees("Possible arrest.")
    assert "Unusable" not in ward.page.inner_text("main")


def test_a_device_that_sends_with_no_current_rate_gives_no_all_clear(visit, patient):
    patient.wait_done(patient.send(ago(250), SimulatedPatient(2).record(Physiology()).channels[:3]))
    visitor = visit("phone")
    visitor.sign_in(patient)
    visitor.sees("so a warning may be missing")
    expect(visitor.page.get_by_text("You have no warnings.")).to_be_hidden()


def test_a_daily_device_does_not_hide_that_another_has_stopped(visit, stack, doctor, patient):
    with stack.db() as db:
        daily = replace(patient, device_token=add_device(db, patient.id, "daily", 86400))
        db.execute(
            "UPDATE devices SET last_seen_at = now() - interval '20 hours'"
            " WHERE patient_id = %s AND sensor_model <> 'daily'",
            (patient.id,),
        )
    daily.wait_done(daily.send(ago(40), SimulatedPatient(2).record(Physiology()).channels[:3]))
    home, ward = visit("phone"), visit()
    home.sign_in(patient)
    home.sees("One of your devices last sent 20")
    home.check("one-device-stopped")
    ward.sign_in(doctor)
    ward.sees("1 of 2 devices overdue")


def test_a_stiff_leg_shows_in_the_list_and_a_chart_tells_the_arms_apart(visit, doctor, patient):
    cuffs = {"left_brachial": 130, "right_brachial": 150, "left_ankle": 150, "right_ankle": 225}
    for site, systolic in cuffs.items():
        reading = {"kind": "cuff", "site": site, "systolic": systolic, "diastolic": 80, "posture": "lying"}
        patient.request("POST", f"/v1/patients/{patient.id}/readings", json=reading).raise_for_status()
    eventually(lambda: len(patient.own("measurements", code="abi")) == 2)
    visitor = visit()
    visitor.sign_in(doctor)
    expect(visitor.page.locator(".cell").last).to_contain_text("ABI, right leg1.50")
    visitor.follow("Test patient")
    visitor.sees("systolic right arm (cuff) 150")


def test_a_duplicated_tab_does_not_share_the_first_ones_tokens(visit, doctor):
    visitor = visit()
    visitor.sign_in(doctor)
    with visitor.context.expect_page() as opened:
        visitor.page.evaluate("void window.open('/')")
    expect(opened.value.get_by_role("heading", name="Sign in")).to_be_visible()
    visitor.page.reload()
    visitor.follow("Account")
    visitor.press("Sign out")
    visitor.sees("Username")
    assert visitor.page.evaluate("sessionStorage['vasomon.tokens'] ?? localStorage['vasomon.tokens']") is None
