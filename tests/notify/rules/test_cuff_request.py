"""A cuffless pressure asks for a cuff reading, and neither raises nor clears a clinical alert."""

from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest
from msgspec import structs

from tests.notify.findings import cuffless, reading, window
from tests.notify.model import Patient
from vasomon.domain.findings import TYPE2_METHOD, Evidence, Findings
from vasomon.domain.rules.trust import CUFFLESS_METHODS
from vasomon.domain.rules.window_rule import Window
from vasomon.domain.signals import Site
from vasomon_notify.episodes.history import FindingsInMemory
from vasomon_notify.life_cycle import ReadingChanged

LOW, NORMAL = cuffless(systolic=70), cuffless(systolic=120)
ASKED, ANSWERED = "cuff_reading_needed notice open", "cuff_reading_needed notice resolved"


@pytest.mark.parametrize("method", CUFFLESS_METHODS)
@pytest.mark.parametrize("evidence", [Evidence.ESTIMATED, Evidence.EXPERIMENTAL])
@pytest.mark.parametrize(
    "values", [{"systolic": 70, "mean_pressure": 45}, {"systolic": 230}, {"systolic": 170, "diastolic": 135}]
)
def test_a_value_beyond_a_limit_gives_one_notice_that_does_not_escalate(method, evidence, values):
    patient = Patient().feed(*[cuffless(method, evidence, **values)] * 12)
    assert (patient.told, patient.occasions, patient.alert.escalate_at) == ([ASKED], ["opened"], None)


@pytest.mark.parametrize(
    "windows",
    [
        [LOW, NORMAL] * 5,
        [cuffless(systolic=70, site=Site.LEFT_ANKLE)] * 4,
        [cuffless(TYPE2_METHOD, Evidence.EXPERIMENTAL, systolic=70)] * 4,
        [Findings([*LOW.measurements, *window(systolic=120).measurements], [], [])] * 4,
        [cuffless(systolic=92, heart_rate=115, respiratory_rate=10)] * 12,
    ],
    ids=["single windows", "at a leg", "from the heart rate", "beside a line", "in NEWS2"],
)
def test_these_raise_nothing(windows):
    assert Patient().feed(*windows).told == []


@pytest.mark.parametrize("change", [{"limit": 65, "urgent_limit": 60}, {"enabled": False}])
def test_the_patients_own_limits_decide(change):
    assert Patient(low_pressure=change).feed(LOW, LOW).told == []


def test_the_estimate_neither_ends_nor_repeats_its_request():
    patient = Patient(900).feed(*[LOW, LOW, *[NORMAL] * 20] * 10)
    assert (patient.told, patient.occasions) == ([ASKED], ["opened"])


@pytest.mark.parametrize(("systolic", "raised"), [(131, []), (75, ["low_pressure urgent open"])])
def test_a_cuff_reading_ends_the_request_and_is_judged_as_usual(systolic, raised):
    patient = Patient().feed(LOW, LOW)
    patient.enter(reading(systolic=systolic, site=Site.RIGHT_BRACHIAL))
    assert patient.feed(LOW, LOW, LOW).told == [ANSWERED, *raised]


def test_a_reading_that_is_typed_in_minutes_after_it_was_taken_ends_it_too():
    patient = Patient().feed(*[LOW] * 12)
    taken_at = patient.now - timedelta(seconds=200)
    entered = Window(uuid4(), taken_at, taken_at, reading(systolic=131), is_reading=True)
    patient.apply(
        ReadingChanged([entered], (FindingsInMemory(patient.windows),), *[(taken_at, taken_at)] * 2)
    )
    assert (patient.told, patient.occasions) == ([ANSWERED], ["opened"])


def test_an_ankle_cuff_does_not_end_it_and_a_withdrawn_reading_reopens_it():
    patient = Patient().feed(LOW, LOW)
    patient.enter(reading(systolic=131, site=Site.LEFT_ANKLE))
    assert patient.told == [ASKED]
    patient.withdraw(patient.enter(reading(systolic=131)))
    assert patient.told == [ASKED]


def test_an_answered_request_comes_again_only_after_twelve_hours_or_for_the_other_limit():
    patient = Patient(900).feed(LOW, LOW)
    patient.enter(reading(systolic=131))
    assert patient.feed(*[LOW] * 47).told == [ANSWERED]
    assert patient.feed(LOW, LOW).told == [ANSWERED, ASKED]
    patient.enter(reading(systolic=131))
    assert patient.feed(*[cuffless(systolic=200)] * 2).told == [ANSWERED, ANSWERED, ASKED]


def test_a_request_from_late_data_is_sent_once_live_data_shows_it():
    patient = Patient().feed(LOW, LOW, late=True)
    assert patient.occasions == []
    assert (patient.feed(LOW, LOW).told, patient.occasions) == ([ASKED], ["opened"])


def test_an_estimate_that_repeats_an_alerting_reading_asks_for_nothing():
    patient = Patient()
    patient.enter(reading(systolic=200))
    assert patient.feed(*[cuffless(systolic=200)] * 12).told == ["high_pressure warning open"]


@pytest.mark.parametrize(
    ("values", "rule"),
    [
        ({"systolic": 75}, "low_pressure"),
        ({"systolic": 225}, "high_pressure"),
        ({"diastolic": 135}, "high_diastolic_pressure"),
        ({"mean_pressure": 45}, "low_mean_pressure"),
    ],
)
def test_it_clears_no_alert(values, rule):
    patient = Patient().feed(*[window(**values)] * 2)
    patient.feed(*[cuffless(systolic=120, diastolic=80, mean_pressure=93)] * 10)
    assert patient.told == [f"{rule} urgent open"]


def test_it_does_not_stand_in_for_the_pressure_that_raised_news2():
    patient = Patient().feed(*[window(systolic=92, heart_rate=115, respiratory_rate=10)] * 10)
    assert patient.feed(*[cuffless(systolic=120, respiratory_rate=14)] * 6).told == ["news2 warning open"]


def raised_by_an_earlier_release(**values):
    """Returns a patient with an acknowledged alert, whose only pressures are cuffless."""

    def as_cuffless(measurements):
        return [structs.replace(m, method="ptt", evidence=Evidence.ESTIMATED) for m in measurements]

    patient = Patient().feed(*[window(site=Site.LEFT_WRIST, **values)] * 10)
    patient.windows = [replace(one, findings=cuffless(**values)) for one in patient.windows]
    alert, episode = patient.alert, patient.alert.episode
    worst, latest = (
        structs.replace(b, values=tuple(as_cuffless(b.values))) for b in (episode.worst, episode.latest)
    )
    patient.stored[alert.id] = replace(alert, episode=replace(episode, worst=worst, latest=latest))
    return patient.acknowledge()


def test_an_estimate_neither_clears_nor_worsens_an_alert_from_before_the_upgrade():
    patient = raised_by_an_earlier_release(systolic=85).feed(*[NORMAL] * 6, *[LOW] * 6)
    assert (patient.told, patient.occasions) == (["low_pressure warning acknowledged"], ["opened"])


def test_a_cuff_reading_that_confirms_such_an_alert_is_sent_although_it_is_no_worse():
    patient = raised_by_an_earlier_release(systolic=70)
    patient.enter(reading(systolic=75))
    assert (patient.told, patient.occasions) == (["low_pressure urgent open"], ["opened", "worsened"])


def test_a_cuff_on_either_arm_ends_such_an_alert():
    patient = raised_by_an_earlier_release(systolic=200)
    patient.enter(reading(systolic=130, site=Site.RIGHT_BRACHIAL))
    assert patient.told == ["high_pressure warning resolved"]


def test_such_a_news2_alert_ends_without_a_pressure():
    patient = raised_by_an_earlier_release(systolic=92, heart_rate=115, respiratory_rate=10)
    assert patient.feed(*[window(respiratory_rate=14)] * 4).told == ["news2 warning resolved"]
