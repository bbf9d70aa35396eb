"""Each rule, on values put into the real tables."""

from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import msgspec
import pytest
from psycopg.types.json import Jsonb

from tests.notify.findings import AF, vt, window
from tests.notify.stored import POLICY, judge
from vasomon.db.connections import Database, connect
from vasomon.domain.findings import Code, Event, EventKind, Evidence, Findings
from vasomon.domain.rules import RULES, WINDOW_RULES
from vasomon.domain.rules.equipment import EquipmentPart
from vasomon.domain.rules.news2 import partial_score
from vasomon.domain.rules.window_rule import Window
from vasomon.domain.signals import Site
from vasomon.pipeline.jobs import Lane
from vasomon_notify.timers import Timers


@pytest.fixture
def alerts_after(stack):
    with stack.db() as db:

        def run(windows, hours_ago=0.1, lane=Lane.LIVE, **changes):
            (patient,) = db.execute(
                "INSERT INTO people (role, name) VALUES ('patient', 'x') RETURNING id"
            ).fetchone()
            for rule, change in changes.items():
                limits = Jsonb(msgspec.to_builtins(RULES[rule].default) | change)
                db.execute(
                    "INSERT INTO thresholds (patient_id, rule, limits, changed_by) VALUES (%s, %s, %s, %s)",
                    (patient, rule, limits, patient),
                )
            first = datetime.now(UTC) - timedelta(hours=hours_ago, seconds=30 * len(windows))
            for index, findings in enumerate(windows):
                judge(db, patient, first + timedelta(seconds=30 * index), findings, lane)
            return db.execute(
                "SELECT * FROM alerts WHERE patient_id = %s ORDER BY opened_at, rule", (patient,)
            ).fetchall()

        yield run


def told(alerts):
    return [f"{alert.rule} {alert.severity} {alert.state}" for alert in alerts]


def test_a_rule_that_reads_a_value_which_would_not_be_loaded_fails_loudly():
    forgetful, now = (
        replace(WINDOW_RULES["low_mean_pressure"], codes=(Code.MEAN_PRESSURE,)),
        datetime.now(UTC),
    )
    with pytest.raises(LookupError, match="reads systolic"):
        list(forgetful.check(Window(uuid4(), now, now, window()), {}))


@pytest.mark.parametrize(
    ("rule", "breach", "count"),
    [
        ("tachycardia", window(heart_rate=135), 4),
        ("bradycardia", window(heart_rate=43), 19),
        ("low_spo2", window(spo2=88), 2),
        ("low_pressure", window(systolic=85), 2),
        ("low_mean_pressure", window(mean_pressure=55), 2),
        ("high_pressure", window(systolic=190), 10),
        ("high_diastolic_pressure", window(systolic=178, diastolic=128), 10),
        ("low_abi", window(abi=0.7, site=Site.LEFT_ANKLE), 10),
        ("high_abi", window(abi=1.5, site=Site.LEFT_ANKLE, label="poorly_compressible"), 10),
        ("ecg_off", window(channels={"ecg": "flat", "ppg": None}), 10),
        ("oximeter_off", window(channels={"ecg": None, "ppg_red": "flat", "ppg_ir": "flat"}), 10),
        ("pressure_sensor_off", window(channels={"ecg": None, "pressure": "flat"}), 10),
        ("slow_breathing", window(respiratory_rate=7), 6),
        ("fast_breathing", window(respiratory_rate=27), 10),
        ("news2", window(heart_rate=115, spo2=93, respiratory_rate=10), 10),
        ("irregular_rhythm", window(Event(EventKind.IRREGULAR_RHYTHM, 0, 30)), 10),
        ("atrial_fibrillation", AF, 8),
        ("signal_unusable", window(heart_rate=None), 10),
    ],
)
def test_a_warning_waits_for_its_persistence_and_no_longer(alerts_after, rule, breach, count):
    assert alerts_after([breach] * (count - 1)) == []
    assert told(alerts_after([breach] * count)) == [f"{rule} warning open"]


def test_a_normal_value_restarts_the_wait_and_a_withheld_one_does_not(alerts_after):
    low = window(spo2=88)
    assert alerts_after([low, window(spo2=97), low]) == []
    assert told(alerts_after([low, window(), low])) == ["low_spo2 warning open"]


def test_values_that_come_only_now_and_then_still_alert(alerts_after):
    low = window(spo2=75)
    assert told(alerts_after([low, *[window()] * 9, low])) == ["low_spo2 urgent open"]


def test_an_input_that_comes_and_goes_does_not_restart_the_wait_of_a_score(alerts_after):
    ill, partly = window(heart_rate=115, spo2=93, respiratory_rate=10), window(heart_rate=115, spo2=93)
    assert told(alerts_after([ill, ill, partly] * 5)) == ["news2 warning open"]


def test_an_estimated_systolic_does_not_overrule_a_measured_mean(alerts_after):
    estimate = window(systolic=120, evidence=Evidence.ESTIMATED, heart_rate=None).measurements
    both = Findings([*window(mean_pressure=45).measurements, *estimate], [], [])
    assert told(alerts_after([both] * 2)) == ["low_mean_pressure urgent open"]


def test_a_value_must_come_back_by_the_hysteresis(alerts_after):
    assert told(alerts_after([window(spo2=88)] * 2 + [window(spo2=91)] * 6)) == ["low_spo2 warning open"]
    assert told(alerts_after([window(spo2=88)] * 2 + [window(spo2=92)] * 4)) == ["low_spo2 warning resolved"]


def test_experimental_and_leg_pressures_neither_fire_nor_clear(alerts_after):
    for other in ({"evidence": Evidence.EXPERIMENTAL}, {"site": Site.LEFT_ANKLE}):
        assert alerts_after([window(systolic=60, **other)] * 4) == []
        assert told(alerts_after([window(systolic=70)] * 2 + [window(systolic=120, **other)] * 6)) == [
            "low_pressure urgent open"
        ]


def test_a_score_does_not_recover_by_losing_an_input(alerts_after):
    ill = [window(heart_rate=115, spo2=93, respiratory_rate=10)] * 10
    (alert,) = alerts_after(ill + [window(heart_rate=115)] * 6)
    assert (alert.state, alert.summary) == (
        "open",
        "Partial NEWS2: 5 points, without systolic, temperature, consciousness, oxygen use",
    )
    assert told(alerts_after(ill + [window(spo2=97, respiratory_rate=14)] * 4)) == ["news2 warning resolved"]


@pytest.mark.parametrize(
    ("code", "points"),
    [
        ("heart_rate", {40: 3, 41: 1, 50: 1, 51: 0, 90: 0, 91: 1, 110: 1, 111: 2, 130: 2, 131: 3}),
        ("systolic", {90: 3, 91: 2, 100: 2, 101: 1, 110: 1, 111: 0, 219: 0, 220: 3}),
        ("respiratory_rate", {8: 3, 9: 1, 11: 1, 12: 0, 20: 0, 21: 2, 24: 2, 25: 3}),
        ("spo2", {91: 3, 92: 2, 93: 2, 94: 1, 95: 1, 96: 0, 100: 0}),
    ],
)
def test_the_news2_bands(code, points):
    assert {value: partial_score({Code(code): value}, 1) for value in points} == points
    assert [partial_score({Code.SPO2: value}, 2) for value in (83, 84, 86, 88)] == [3, 2, 1, 0]


def test_a_doctors_limit_also_governs_runs_of_beats(alerts_after):
    run = window(Event(EventKind.TACHYCARDIA, 5, 15, 150.0), heart_rate=120)
    assert told(alerts_after([run])) == ["tachycardia urgent open"]
    assert alerts_after([run], tachycardia={"limit": 150, "urgent_limit": 170}) == []
    assert alerts_after([run], tachycardia={"enabled": False}) == []


def test_ventricular_tachycardia_is_timed_across_stored_windows(alerts_after):
    assert told(alerts_after([window(), vt((10, 13))])) == ["ventricular_tachycardia warning open"]
    (alert,) = alerts_after([vt((21, 29.5)), vt((0.5, 22))])
    assert (alert.severity, alert.summary) == ("urgent", "Ventricular tachycardia at 120 /min for 31 s")


def test_a_few_slow_beats_alert_only_under_the_urgent_limit(alerts_after):
    assert alerts_after([window(Event(EventKind.BRADYCARDIA, 5, 9, 42.0))]) == []
    assert told(alerts_after([window(Event(EventKind.BRADYCARDIA, 5, 10, 36.0))])) == [
        "bradycardia urgent open"
    ]


def test_a_lost_pulse_alerts_alone_and_not_beside_asystole(alerts_after):
    lost, asystole = Event(EventKind.PULSE_LOST, 5, 30), Event(EventKind.ASYSTOLE, 5, 30)
    assert told(alerts_after([window(lost, heart_rate=None)] * 12)) == ["pulse_lost urgent open"]
    assert told(alerts_after([window(lost, asystole, heart_rate=None)])) == ["asystole urgent open"]
    alone = alerts_after([window(lost, asystole, heart_rate=None)], asystole={"enabled": False})
    assert told(alone) == ["pulse_lost urgent open"]


@pytest.mark.parametrize(("spo2", "hours_ago", "notified"), [(80, 2, True), (88, 2, False), (80, 25, False)])
def test_late_data_notifies_only_of_an_urgent_episode_in_the_last_day(
    alerts_after, spo2, hours_ago, notified
):
    (alert,) = alerts_after([window(spo2=spo2)] * 2, hours_ago, Lane.BACKFILL)
    assert (alert.late, alert.notified, alert.escalate_at is not None) == (True, notified, notified)


@pytest.mark.parametrize(
    ("devices", "silent", "ingest", "alerts"),
    [(12, 3, "up", 3), (12, 12, "up", 0), (3, 3, "up", 3), (3, 3, "down", 0), (3, 3, "back", 0)],
)
def test_our_own_outage_is_not_blamed_on_the_devices(idle_settings, devices, silent, ingest, alerts):
    beat_s, up_s = {"up": (0, 3600), "down": (600, 3600), "back": (0, 20)}[ingest]
    with connect(idle_settings) as db:
        db.execute(
            "INSERT INTO heartbeats VALUES ('ingest', now() - %s, now() - %s)",
            (timedelta(seconds=beat_s), timedelta(seconds=up_s)),
        )
        for n in range(devices):
            (patient,) = db.execute(
                "INSERT INTO people (role, name) VALUES ('patient', 'x') RETURNING id"
            ).fetchone()
            db.execute(
                "INSERT INTO devices (patient_id, token_hash, sensor_model, last_seen_at)"
                " VALUES (%s, %s, 'x', now() - %s)",
                (patient, uuid4().bytes, timedelta(seconds=600 * (n < silent))),
            )
    with closing(Database(idle_settings)) as database:
        for _ in range(2):
            Timers(database, POLICY, timedelta(days=1)).watch(EquipmentPart.DEVICES)
        with database.transaction() as db:
            assert db.execute("SELECT FROM alerts").rowcount == alerts
