"""The settings that a doctor may give a rule."""

import pytest

from tests.notify.model import limits_with
from vasomon.domain.rules import RULES
from vasomon.http.tokens import Role


@pytest.mark.parametrize("name", RULES)
def test_every_default_is_allowed(name):
    assert list(RULES[name].bad_settings(RULES[name].default)) == []


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("low_spo2", {"hysteresis": 50}),
        ("low_spo2", {"limit": 96, "hysteresis": 6}),
        ("tachycardia", {"hysteresis": 50}),
        ("news2", {"limit": 1, "hysteresis": 2}),
        ("abi_worsening", {"hysteresis": 0.2}),
        ("low_abi", {"hysteresis": 1}),
    ],
)
def test_a_margin_that_would_keep_an_alert_open_is_refused(name, change):
    assert next(RULES[name].bad_settings(limits_with(**{name: change})[name])).field == "hysteresis"


@pytest.mark.parametrize(
    "name", ["asystole", "pulse_lost", "ventricular_flutter_fibrillation", "ventricular_tachycardia"]
)
def test_turning_off_an_arrest_rule_needs_a_reason(stack, name):
    doctor = stack.new_person(Role.DOCTOR)
    path = f"/v1/patients/{stack.new_patient(doctor).id}/thresholds/{name}"
    for body in ({"enabled": False}, {"enabled": False, "note": " "}):
        refusal = doctor.request("PATCH", path, json=body)
        assert (refusal.status_code, refusal.json()["field"]) == (422, "note")
    for body in ({"enabled": False, "note": "Palliative care"}, {"enabled": True}):
        assert doctor.request("PATCH", path, json=body).json()["limits"]["enabled"] == body["enabled"]
