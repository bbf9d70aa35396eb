"""Held and refused readings, as a patient and a doctor see them."""

import pytest
from playwright.sync_api import expect

from tests.system.test_held_readings import sense, type_in
from vasomon.http.tokens import Role

pytestmark = pytest.mark.full


def enter_spo2(visitor, percent):
    visitor.press("Enter an oximeter reading")
    visitor.fill({"SpO2": percent})
    visitor.press("Save")


def buttons(visitor, name):
    return visitor.page.get_by_role("button", name=name, exact=True)


def test_a_doctor_notices_a_held_reading_and_confirms_it(visit, stack):
    doctor = stack.new_person(Role.DOCTOR)
    patient = stack.new_patient(doctor)
    type_in(patient, 97, 7200, by=doctor)
    sense(patient, 83, 90, 60, 30)
    home, ward = visit("phone"), visit()
    home.sign_in(patient, "/readings")
    enter_spo2(home, 93)
    home.sees("but this reading says 93 %")
    expect(buttons(home, "Withdraw")).to_have_count(1)
    expect(buttons(home, "Confirm")).to_have_count(0)
    home.check("held-reading")
    home.follow("My health")
    home.sees("A reading waits for a doctor's confirmation")
    home.check("held-reading-home")

    ward.sign_in(doctor)
    ward.sees("A reading waits")
    ward.check("held-reading-ward")
    ward.follow("A reading waits")
    expect(buttons(ward, "Withdraw")).to_have_count(2)
    ward.check("held-reading")
    ward.press("Confirm")
    ward.sees("Is this reading right?")
    ward.press("Confirm")
    ward.sees("A doctor confirmed the reading")
    home.open("/readings")
    home.sees("A doctor confirmed the reading")
    expect(buttons(home, "Withdraw")).to_have_count(0)


def test_a_refused_reading_shows_its_emergency_advice(visit, patient):
    visitor = visit("phone")
    visitor.sign_in(patient, "/readings")
    enter_spo2(visitor, 55)
    advice = visitor.page.get_by_text("call the emergency services now")
    expect(advice).to_be_in_viewport()
    visitor.sees("55 is outside 60-100 %")
    visitor.was_refused(422)
    visitor.check("emergency-advice")
    visitor.fill({"SpO2": 120})
    visitor.press("Save")
    visitor.sees("120 is outside")
    visitor.was_refused(422)
    expect(advice).to_have_count(0)
