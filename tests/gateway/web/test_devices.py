"""A doctor sees what is wrong with a device, and passes it on."""

from dataclasses import replace

import pytest

from tests.ingest.devices import ClockedDevice
from tests.stack import ago
from vasomon.http.tokens import Role

pytestmark = pytest.mark.full


def test_the_page_shows_the_clock_the_refusal_and_the_token_after_a_reassignment(stack, visit):
    account = stack.new_person(Role.DOCTOR)
    old, new = stack.new_patient(account), stack.new_patient(account)
    ClockedDevice(old, -630).send(ago(30))
    ClockedDevice(old, 180, tells_time=False).post(ago(-150))
    doctor = visit("phone")
    doctor.sign_in(account, f"/patients/{old.id}/devices")
    doctor.sees("10 minutes slow, corrected")
    doctor.sees("Its clock is ahead.")
    doctor.check("device-refused")

    doctor.press("Reassign")
    doctor.page.get_by_label("Next patient").select_option(str(new.id))
    doctor.check("device-reassignment")
    doctor.press("Reassign")
    moved = ClockedDevice(replace(new, device_token=doctor.secret()))
    assert moved.send(ago(0)).patient_id == new.id
    doctor.press("Done")
    doctor.sees("No device yet")
