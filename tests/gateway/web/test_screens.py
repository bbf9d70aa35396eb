"""Every screen, with the demo's ward behind it."""

import pytest
from playwright.sync_api import expect

from tests.gateway.web.browser import SIZES
from tests.stack import Stack, eventually, open_folder

pytestmark = pytest.mark.full

TABS = (
    "Overview",
    "Waveforms",
    "Alerts",
    "Thresholds",
    "Calibrations",
    "Devices",
    "Files",
    "Care team",
    "Report",
)


@pytest.fixture(scope="module")
def stack():
    with open_folder() as folder, Stack(folder / "data", env={"VASOMON_DEMO_HISTORY_DAYS": "0.2"}) as running:
        for account in running.demo["patients"][:-1]:
            patient = running.demo_user(account)
            eventually(lambda patient=patient: len(patient.own("measurements", code="heart_rate")) >= 21, 300)
        yield running


@pytest.mark.parametrize("size", SIZES)
def test_a_doctors_screens(stack, visit, size):
    doctor = visit(size)
    doctor.open()
    doctor.check("sign-in")
    doctor.sign_in(stack.demo_user(stack.demo["doctor"]))
    doctor.check("ward")
    names = doctor.page.locator(".ward h2").all_inner_texts()
    assert names[:2] == ["Simulated: racing heart", "Simulated: worsening leg"]
    doctor.follow("Simulated: worsening leg")
    shows = {"Overview": "from baseline", "Waveforms": "aorta, estimated", "Alerts": "Worsening ABI"}
    for tab in TABS:
        doctor.page.get_by_role("navigation", name="Patient").get_by_role("link", name=tab).click()
        doctor.page.locator(f'.tabs [aria-current]:text-is("{tab}")').wait_for()
        doctor.sees(shows.get(tab, tab))
        doctor.check(f"patient-{tab.lower().replace(' ', '-')}")
    doctor.follow("Account")
    doctor.sees("Second factor")
    doctor.check("account")


@pytest.mark.parametrize("size", SIZES)
def test_a_patients_screens(stack, visit, size):
    patient = visit(size)
    patient.sign_in(stack.demo_user(stack.demo["patients"][2]))
    patient.sees("Blood flow to this leg is slightly reduced.")
    patient.check("home")
    expect(patient.page.locator(".meaning").first).to_have_css("font-size", "20px")
    for name, text in (
        ("Cuff", "82/49 mmHg"),
        ("Doctors", "Demo doctor"),
        ("Privacy", "Who saw"),
        ("Account", "Sign out"),
    ):
        patient.follow(name)
        patient.sees(text)
        patient.check(f"my-{name.lower()}")


@pytest.mark.parametrize("size", SIZES)
def test_an_admins_screens(stack, visit, size):
    admin = visit(size)
    admin.sign_in(stack.demo_user(stack.demo["admin"]))
    for name, text in (
        ("Doctors", "Demo doctor"),
        ("Audit log", "Add reading"),
        ("System", "Back-fill"),
        ("Account", "a PIN"),
    ):
        admin.follow(name)
        if name == "Audit log":
            admin.fill({"Action": "Add reading"})
            admin.press("Filter")
        admin.sees(text)
        admin.check(f"admin-{name.lower().replace(' ', '-')}")
