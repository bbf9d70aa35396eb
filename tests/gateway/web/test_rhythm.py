"""Atrial fibrillation and ventricular beats on a doctor's screens."""

from uuid import uuid4

import pytest
from playwright.sync_api import expect

from tests.rhythms import judged, record, store
from tests.stack import ago
from vasomon.http.tokens import Role

pytestmark = pytest.mark.full


def test_charts_say_what_was_judged_and_strips_letter_the_ventricular_beats(visit, stack):
    doctor = stack.new_person(Role.DOCTOR)
    patient = stack.new_patient(doctor)
    for number in range(1, 40):
        window = judged(af=10 < number < 20, ventricular=range(number % 3))
        store(patient, uuid4(), ago(600 * number), window)
    record(patient, ago(60), judged(af=True, ventricular=range(5, 11)))
    visitor = visit()
    visitor.sign_in(doctor, f"/patients/{patient.id}")
    visitor.sees("Whole period: 25 % of 20 min of judged ECG")
    visitor.sees("Whole period: 3.1 %, 45 of 1,440 judged beats")
    visitor.check("rhythm-trends")
    visitor.page.get_by_role("application", name="Chart of Ventricular beats").press("Enter")
    visitor.sees("this has the highest value")
    expect(visitor.page.locator(".strip text.ventricular")).to_have_text(["V"] * 6)
    expect(visitor.page.get_by_role("img", name="6 of them ventricular")).to_be_visible()
    visitor.sees("atrial fibrillation · ventricular tachycardia")
    visitor.check("rhythm-strip")
