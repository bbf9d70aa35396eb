"""A refused reading raises no alert, so the refusal itself must warn."""

import pytest

from tests.stack import ago
from vasomon.domain.signals import Posture, Site
from vasomon.errors import UserError
from vasomon_cli.analyze.reading_flags import parse_readings


def spo2(percent, **more):
    return {"kind": "oximeter", "spo2": percent} | more


def cuff(systolic, diastolic, site="left_brachial", **more):
    return {"kind": "cuff", "site": site, "systolic": systolic, "diastolic": diastolic} | more


@pytest.fixture(scope="module")
def post(stack):
    patient = stack.new_patient()
    return lambda **request: patient.request("POST", f"/v1/patients/{patient.id}/readings", **request).json()


@pytest.mark.parametrize(
    "body",
    [
        *(
            spo2(55),
            spo2("55"),
            spo2(70, taken_at="2001-01-01T00:00:00Z"),
            spo2(55, misspelt=1),
            {"spo2": 55},
        ),
        *(cuff(45, 25), cuff(310, 150), cuff(290, 210), cuff(100, 15), cuff(60, 55), cuff(260, 60)),
        *(cuff(60, None), cuff(60, 40, None), cuff(60, 40, ["arm"]), cuff(230, 120, posture="prone")),
        *(cuff(0, None, "left_ankle"), cuff(320, None, "left_ankle")),
    ],
    ids=str,
)
def test_a_refused_value_that_would_be_an_emergency_gets_advice(post, body):
    problem = post(json=body)
    assert problem["status"] == 422
    assert "call the emergency services" in problem["advice"]
    assert problem["detail"].endswith(problem["advice"])


@pytest.mark.parametrize(
    "body",
    [
        *(spo2(120), spo2(0.97), spo2(-5), spo2(True), spo2(10**400), spo2(97, misspelt=1), [55]),
        *(cuff(12, 8), cuff(80, 120), cuff(1200, 80), cuff(70, 65, "left_ankle")),
    ],
    ids=lambda body: str(body)[:80],
)
def test_an_impossible_or_harmless_value_gets_none(post, body):
    problem = post(json=body)
    assert (problem["status"], "advice" in problem, "emergency" in problem["detail"]) == (422, False, False)


def test_a_body_that_is_not_json_is_still_refused_plainly(post):
    assert post(content=b"\xff{")["status"] in (400, 422)


def test_a_conflict_with_an_earlier_reading_gets_advice_too(post):
    at = ago(60).isoformat()
    post(json=spo2(97, taken_at=at))
    problem = post(json=spo2(70, taken_at=at))
    assert (problem["status"], "advice" in problem) == (409, True)


@pytest.mark.parametrize(("cuffs", "oximeters"), [([], ["55"]), (["45/25"], [])])
def test_analyze_gives_the_advice_too(cuffs, oximeters):
    with pytest.raises(UserError, match="emergency services"):
        parse_readings(cuffs, oximeters, Site.BRACHIAL, Posture.LYING)
