"""Windows go into the real tables with the heart rates given, and then through the notify stage."""

import itertools
from datetime import UTC, datetime, timedelta

import pytest

from tests.notify.stored import judge
from vasomon.domain.findings import Code, Event, EventKind, Evidence, Findings, Measurement
from vasomon.pipeline.jobs import Lane

START = datetime(2026, 3, 4, tzinfo=UTC)
FAST, SLOW, NORMAL = 170, 30, 70
RECOVERY = [NORMAL] * 4


def findings(item):
    if isinstance(item, Findings):
        return item
    rate = (
        [] if item is None else [Measurement(Code.HEART_RATE, item, "/min", None, "ecg", Evidence.MEASURED)]
    )
    return Findings(rate, [], [])


@pytest.fixture
def alerts_after(stack):
    with stack.db() as db:

        def run(items, order=None, late=(), step_s=30, length_s=30):
            (patient,) = db.execute(
                "INSERT INTO people (role, name) VALUES ('patient', 'x') RETURNING id"
            ).fetchone()
            for index in order or range(len(items)):
                start = START + timedelta(seconds=step_s * index)
                lane = Lane.BACKFILL if index in late else Lane.LIVE
                judge(db, patient, start, findings(items[index]), lane, length_s)
            return db.execute(
                "SELECT * FROM alerts WHERE patient_id = %s AND merged_into IS NULL ORDER BY started_at",
                (patient,),
            ).fetchall()

        yield run


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ([NORMAL, 140, 40, None], []),
        ([FAST, FAST, FAST], ["tachycardia open"]),
        ([SLOW], ["bradycardia open"]),
        ([FAST, *RECOVERY], ["tachycardia resolved"]),
        ([FAST, NORMAL, NORMAL, NORMAL, FAST, NORMAL], ["tachycardia open"]),
        ([FAST, *[128] * 6, FAST], ["tachycardia open"]),
        ([FAST, *[None] * 8], ["tachycardia open"]),
        ([FAST, *RECOVERY, FAST], ["tachycardia resolved", "tachycardia open"]),
        ([FAST, SLOW], ["tachycardia open", "bradycardia open"]),
    ],
)
def test_one_episode_is_one_alert(alerts_after, rates, expected):
    assert [f"{alert.rule} {alert.state}" for alert in alerts_after(rates)] == expected


def test_a_run_of_fast_beats_alerts_although_the_mean_rate_is_normal(alerts_after):
    run = Findings(findings(95).measurements, [], [Event(EventKind.TACHYCARDIA, 20, 28)])
    (alert,) = alerts_after([run])
    assert (alert.rule, alert.severity, alert.started_at) == (
        "tachycardia",
        "urgent",
        START + timedelta(seconds=20),
    )


def test_an_experimental_rate_neither_opens_nor_clears(alerts_after):
    def experimental(value):
        return Findings(
            [Measurement(Code.HEART_RATE, value, "/min", None, "x", Evidence.EXPERIMENTAL)], [], []
        )

    assert alerts_after([experimental(FAST)]) == []
    assert [alert.state for alert in alerts_after([FAST, *[experimental(NORMAL)] * 5])] == ["open"]


def test_the_order_of_arrival_does_not_change_the_episode(alerts_after):
    rates = [FAST, FAST, *RECOVERY]
    for order in itertools.islice(itertools.permutations(range(6)), 0, None, 13):
        (alert,) = alerts_after(rates, order)
        times_s = [
            (t - START).total_seconds() for t in (alert.started_at, alert.last_seen_at, alert.recovered_at)
        ]
        assert (alert.state, times_s) == ("resolved", [0, 60, 180]), order


def test_a_breach_that_arrives_after_the_recovery_it_interrupts_reopens_the_alert(alerts_after):
    (alert,) = alerts_after([FAST, NORMAL, NORMAL, FAST, NORMAL, NORMAL], order=[0, 1, 2, 4, 5, 3])
    assert alert.state == "open"


def test_two_alerts_become_one_when_the_breach_between_them_arrives(alerts_after):
    (alert,) = alerts_after([FAST, NORMAL, NORMAL, FAST, NORMAL, NORMAL, FAST], order=[0, 1, 2, 4, 5, 6, 3])
    assert (alert.state, alert.started_at, alert.last_seen_at) == (
        "open",
        START,
        START + timedelta(seconds=210),
    )


@pytest.mark.parametrize(("step_s", "length_s"), [(5, 5), (15, 30)], ids=["short", "overlapping"])
def test_recovery_takes_two_minutes_however_recordings_are_cut(alerts_after, step_s, length_s):
    (alert,) = alerts_after([FAST, *[NORMAL] * 30], step_s=step_s, length_s=length_s)
    assert (alert.recovered_at - alert.last_seen_at).total_seconds() == pytest.approx(120, abs=5)


def test_a_live_breach_never_hides_in_an_old_or_late_alert(alerts_after):
    assert [alert.late for alert in alerts_after([FAST, FAST], late={0}, step_s=7200)] == [True, False]
    assert [alert.late for alert in alerts_after([FAST, FAST], late={0})] == [False]
