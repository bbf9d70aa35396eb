"""From an empty hospital to an acknowledged alert, all through the pages."""

from uuid import uuid4

import pytest
from playwright.sync_api import expect

from tests.stack import PASSWORD, ago, eventually
from vasomon.http.tokens import Role
from vasomon_cli.device.client import DeviceClient
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

MARKUP = '<img src=x onerror="alert(1)"><b>Ana</b>'


def register(visitor, code):
    visitor.open()
    visitor.follow("Register with your code")
    visitor.fill({"Your code": code.lower(), "Choose a username": uuid4().hex, "Choose a password": PASSWORD})
    visitor.check("register")
    visitor.press("Register")


def invite_doctor(admin):
    unique = uuid4().int % 10**10
    admin.press("Invite a doctor")
    admin.fill({"Name": f"Dr {MARKUP}", "E-mail": f"{unique}@example.org", "Phone": f"+1{unique:011}"})
    admin.check("invite")
    admin.press("Invite")
    code = admin.secret()
    admin.check("invitation")
    return code


def register_patient_and_device(doctor):
    doctor.sees("You have no patients yet.")
    doctor.check("ward-empty")
    doctor.follow("Register a patient")
    doctor.fill({"Name": MARKUP, "Date of birth": "1948-05-17"})
    doctor.check("new-patient")
    doctor.press("Register")
    code = doctor.secret()
    doctor.follow("Next: add a device")
    doctor.fill({"Sensor model": "<i>patch</i>"})
    doctor.press("Add device")
    token = doctor.secret()
    doctor.check("device-token")
    doctor.press("Done")
    doctor.sees("<i>patch</i>")
    return code, token


def heart_chart(visitor):
    return visitor.page.locator(".trend", has=visitor.page.get_by_label("Chart of Heart rate"))


@pytest.mark.parametrize("size", [pytest.param("phone", marks=pytest.mark.full), "desktop"])
def test_the_whole_story(stack, visit, size):
    admin, doctor, patient = visit(size), visit(size), visit(size)
    admin.sign_in(stack.new_person(Role.ADMIN))
    register(doctor, invite_doctor(admin))
    code, token = register_patient_and_device(doctor)
    register(patient, code)
    patient.sees("Your device has not sent anything yet.")
    patient.check("home-empty")
    doctor.follow("Overview")
    doctor.sees("No values in this period.")
    doctor.press("2 hours")
    doctor.check("overview-empty")
    for visitor in (doctor, patient):
        visitor.page.evaluate("window.neverReloaded = true")

    with DeviceClient(stack.url, token) as device:
        device.send(ago(100), SimulatedPatient(1).record(Physiology(heart_rate_bpm=64)).channels[:3])
        expect(heart_chart(doctor)).to_contain_text(": 64")
        picture = heart_chart(doctor).locator("canvas").evaluate("canvas => canvas.toDataURL()")
        patient.sees("This is a usual rate at rest.")
        device.send(ago(30), SimulatedPatient(1).record(Physiology(heart_rate_bpm=165)).channels[:3])
    expect(heart_chart(doctor)).to_contain_text(": 165")
    doctor.check("overview-alert")
    assert heart_chart(doctor).locator("canvas").evaluate("canvas => canvas.toDataURL()") != picture
    patient.sees("No doctor has seen this yet.")
    patient.check("home-alert")
    expect(doctor.page.locator("#bar .count")).to_have_text("1")

    doctor.follow("Alerts")
    doctor.sees(MARKUP)
    doctor.check("inbox")
    doctor.follow("Fast heart rate")
    doctor.sees("25 mm/s, 10 mm/mV")
    eventually(lambda: 80 <= doctor.page.locator(".strip .beat").count() <= 84)
    doctor.press("Acknowledge")
    doctor.fill({"Note": f"Rang {MARKUP}"})
    doctor.check("acknowledge")
    doctor.press("Acknowledge")
    expect(doctor.page.get_by_role("cell", name=f"Rang {MARKUP}")).to_be_visible()
    expect(doctor.page.locator("#bar .count")).to_be_empty()
    doctor.check("alert")
    patient.sees("A doctor has seen this.")
    patient.follow("Privacy")
    patient.sees(f"Dr {MARKUP}")
    for visitor in (doctor, patient):
        assert visitor.page.evaluate("window.neverReloaded")
        assert visitor.page.locator("main img, main b, main i").count() == 0
