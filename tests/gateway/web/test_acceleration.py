"""A recording with acceleration on a doctor's screen."""

import pytest
from playwright.sync_api import expect

from tests.stack import ago
from vasomon.http.tokens import Role
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

pytestmark = pytest.mark.full


def test_the_strip_opens_on_the_pulse_and_offers_the_acceleration(visit, stack):
    doctor = stack.new_person(Role.DOCTOR)
    patient, recording = stack.new_patient(doctor), SimulatedPatient(1).record(Physiology())
    patient.wait_done(patient.send(ago(40), [*recording.acceleration, recording.channels[2]]))
    visitor = visit()
    visitor.sign_in(doctor, f"/patients/{patient.id}/waveforms")
    visitor.sees("Infrared pulse sensor, left finger, 25 mm/s")
    visitor.page.get_by_label("Channel").select_option(label="Acceleration y")
    visitor.sees("Acceleration y, 25 mm/s")
    expect(visitor.page.locator(".strip path.beat")).to_have_count(0)


def test_the_overview_says_that_the_patient_is_active(visit, stack):
    doctor, stride = stack.new_person(Role.DOCTOR), Physiology(heart_rate_bpm=110, running=1)
    patient, recording = stack.new_patient(doctor), SimulatedPatient(1).record(stride)
    patient.wait_done(patient.send(ago(40), [recording.channels[2], *recording.acceleration]))
    visitor = visit()
    visitor.sign_in(doctor, f"/patients/{patient.id}")
    tiles = visitor.page.locator(".tile")
    expect(tiles.filter(has_text="Activity").get_by_text("active", exact=True)).to_be_visible()
    expect(tiles.filter(has_text="Heart rate").first).to_contain_text("110")
