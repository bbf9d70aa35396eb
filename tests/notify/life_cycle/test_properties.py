"""Seeded random histories: any order of arrival, interval, acknowledgement and snooze."""

import random
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest

from tests.notify.findings import AF, SINUS, asystole, reading, vt, window
from tests.notify.model import Patient, at, is_in_inbox
from vasomon.domain.findings import Event, EventKind
from vasomon.domain.rules import WINDOW_RULES
from vasomon.domain.rules.recurring_rule import RecurringRule
from vasomon.domain.rules.window_rule import Window
from vasomon_notify.episodes.finding import find_episodes
from vasomon_notify.episodes.history import FindingsInMemory, Results
from vasomon_notify.episodes.recurring import RecurringEpisodes
from vasomon_notify.life_cycle import Occasion, Policy

INTERVALS_S = (30, 30, 30, 60, 300, 900, 7200)
# For each rule: its code, a healthy value, the direction of harm, the warning limit and a clear step.
VITALS = {
    "low_spo2": ("spo2", 97, -1, 90, 5),
    "tachycardia": ("heart_rate", 70, 1, 130, 20),
    "bradycardia": ("heart_rate", 70, -1, 45, 7),
    "low_pressure": ("systolic", 120, -1, 90, 10),
    "high_pressure": ("systolic", 120, 1, 179, 20),
    "high_diastolic_pressure": ("diastolic", 80, 1, 109, 10),
    "fast_breathing": ("respiratory_rate", 14, 1, 24.5, 6),
}
KINDS_OF_WINDOW = [
    *(window(spo2=value, respiratory_rate=14) for value in (97, 97, 97, 97, 91, 88, 87, 82, 74)),
    *(window(heart_rate=value) for value in (70, 128, 135, 138, 170, 43, None)),
    *(window(systolic=value) for value in (120, 175, 190, 230, 85)),
    window(heart_rate=115, spo2=93, respiratory_rate=10),
    window(heart_rate=115, spo2=93),
    window(Event(EventKind.IRREGULAR_RHYTHM, 1, 29)),
    window(Event(EventKind.TACHYCARDIA, 5, 15, 160.0), heart_rate=100),
    asystole(),
    asystole(10, 15),
    asystole(18, 30),
]


KINDS_OF_RHYTHM = [
    *(AF, AF, AF, SINUS, SINUS, window(heart_rate=None), asystole(10, 15)),
    *(vt((10, 13)), vt((1, 29)), vt((20, 29.5)), vt((0.5, 9)), vt((5, 12), rate_bpm=180.0, fast=True)),
]


def random_windows(rng, patient, all_kinds=KINDS_OF_WINDOW):
    """Stretches of one kind of window, with odd windows, gaps, late data and readings among them."""
    kinds, windows, number = [all_kinds[0], *rng.sample(all_kinds, 4)], [], 0
    while len(windows) < 40:
        kind = rng.choice(kinds)
        for _ in range(rng.choice((1, 1, 2, 3, 4, 5, 12))):
            findings = kind if rng.random() < 0.85 else rng.choice(kinds)
            windows.append(patient.make(findings, number, late=rng.random() < 0.1))
            number += 1 if rng.random() < 0.95 else rng.choice((3, 25, 130, 500))
        if rng.random() < 0.1:
            moment = windows[-1].ended_at - timedelta(seconds=7)
            values = rng.choice(({"spo2": 97}, {"spo2": 84}, {"systolic": 120}, {"systolic": 200}))
            windows.append(Window(uuid4(), moment, moment, reading(**values), is_reading=True))
    return sorted(windows, key=lambda one: one.ended_at)


def disordered(rng, windows):
    """In any order, newest first, nearly in order, or with a stretch that is sent last."""
    style, cut = rng.randrange(4), sorted(rng.sample(range(len(windows) + 1), 2))
    if style == 0:
        return rng.sample(windows, len(windows))
    if style == 1:
        return windows[::-1]
    if style == 2:
        return [one for _, one in sorted(enumerate(windows), key=lambda pair: pair[0] + rng.uniform(0, 4))]
    return windows[: cut[0]] + windows[cut[1] :] + windows[cut[0] : cut[1]]


def act_at_random(rng, patient, chance):
    if patient.alerts and rng.random() < chance:
        alert = rng.choice(patient.alerts)
        patient.acknowledge(alert) if rng.random() < 0.6 else patient.snooze(rng.choice((1, 15, 60)), alert)
        return patient.stored[alert.id] if patient.stored[alert.id] != alert else None
    return None


def episodes_by_definition(patient, windows):
    found = []
    for rule in WINDOW_RULES.values():
        results, limits = (
            Results(rule, "", patient.limits, (FindingsInMemory(windows),)),
            patient.limits[rule.name],
        )
        if isinstance(rule, RecurringRule):
            episodes = RecurringEpisodes(rule, results).in_whole_history(at(-1))
        else:
            episodes = find_episodes(rule, limits, list(results.since(at(-1))))
        found += [(rule.name, episode) for episode in episodes if limits.enabled]
    return sorted(found, key=lambda pair: (pair[1].first_at, pair[0]))


@pytest.mark.parametrize("seed", range(60))
def test_the_order_of_arrival_does_not_change_the_episodes(seed):
    rng = random.Random(seed)
    interval_s = rng.choice(INTERVALS_S)
    windows = random_windows(rng, Patient(interval_s))
    for order in (windows, disordered(rng, windows), disordered(rng, windows)):
        patient = Patient(interval_s)
        patient.now = windows[-1].ended_at
        for one in order:
            patient.arrive(one)
            act_at_random(rng, patient, 0.2)
        assert [(a.rule, a.episode) for a in patient.alerts] == episodes_by_definition(patient, windows)


@pytest.mark.parametrize("seed", range(60))
def test_nor_does_it_change_those_of_rhythms_that_come_and_go(seed):
    """An irregular rhythm is left out, because it depends on when the alert for AF was opened."""
    rng, limits = random.Random(seed), {"irregular_rhythm": {"enabled": False}}
    interval_s = rng.choice((*INTERVALS_S, 14400))
    windows = random_windows(rng, Patient(interval_s), KINDS_OF_RHYTHM)
    for order in (windows, disordered(rng, windows), disordered(rng, windows)):
        patient = Patient(interval_s, **limits)
        patient.now = windows[-1].ended_at
        for one in order:
            patient.arrive(one)
            act_at_random(rng, patient, 0.2)
        assert [(a.rule, a.episode) for a in patient.alerts] == episodes_by_definition(patient, windows)


def test_the_random_histories_hold_episodes_that_merge_split_and_are_retracted():
    changes = set()
    for seed in range(30):
        rng, patient = random.Random(seed), Patient()
        for one in disordered(rng, random_windows(rng, patient)):
            changes.update(*patient.arrive(one).history.values())
    assert {"merged", "split", "retracted", "reopened", "resolved", "worsened"} <= changes


@pytest.mark.parametrize("seed", range(100))
def test_a_patient_who_is_clearly_worse_than_when_last_seen_is_in_an_inbox(seed):
    """The test keeps its own note of the newest abnormal value that had arrived when a doctor last acted."""
    rng = random.Random(seed)
    rule, (code, healthy, sign, limit, step) = rng.choice(list(VITALS.items()))
    patient, harm, values = Patient(rng.choice(INTERVALS_S), news2={"enabled": False}), 0.5, {}
    for number in range(40):
        harm = min(3.0, max(-1.0, harm + rng.choice((-0.7, -0.2, 0, 0.1, 0.3, 0.4, 1.2))))
        values[number] = healthy if rng.random() < 0.1 else limit + sign * harm * step
    windows = [patient.make(window(**{code: value}), number) for number, value in values.items()]
    harms = {
        one.ended_at: sign * (value - limit) / step
        for one, value in zip(windows, values.values(), strict=True)
    }
    last_seen = {}
    for one in windows if rng.random() < 0.4 else disordered(rng, windows):
        patient.arrive(one)
        for alert in (alert for alert in patient.alerts if alert.rule == rule and not alert.is_over):
            arrived = sorted(w.ended_at for w in patient.windows if harms[w.ended_at] > 0)
            inside = [end for end in arrived if alert.episode.first_at <= end <= alert.episode.latest.at]
            seen_at = [end for end in last_seen.values() if end in inside]
            if not is_in_inbox(alert):
                assert seen_at, "an alert left the inbox although nobody took it"
                assert any(harms[inside[-1]] - harms[end] < 1 + 1e-9 for end in seen_at)
        if taken := act_at_random(rng, patient, 0.3):
            last_seen[taken.id] = taken.episode.latest.at


@pytest.mark.parametrize("seed", range(40))
def test_an_arrest_that_nobody_has_seen_is_in_an_inbox(seed):
    rng, patient = random.Random(seed), Patient()
    kinds = (window(), window(), asystole(10, 15), asystole(5, 18), window(heart_rate=None))
    windows, seen = [patient.make(rng.choice(kinds), number) for number in range(30)], set()
    for one in windows if rng.random() < 0.5 else disordered(rng, windows):
        patient.arrive(one)
        for alert in (alert for alert in patient.alerts if alert.rule == "asystole" and alert.is_taken):
            inside = [
                w for w in patient.windows if alert.episode.first_at <= w.ended_at <= alert.episode.latest.at
            ]
            last_seen = max(w.ended_at for w in inside if w.origin_id in seen and w.findings.events)
            assert not [w for w in inside if w.findings is kinds[3] and w.ended_at > last_seen]
            assert (
                any(w.origin_id in seen for w in inside if w.findings is kinds[3])
                or alert.episode.worst.level < 10
            )
        assert all(a.is_taken or is_in_inbox(a) for a in patient.alerts if a.rule == "asystole")
        if taken := act_at_random(rng, patient, 0.4):
            episode = taken.episode
            seen |= {
                w.origin_id for w in patient.windows if episode.first_at <= w.ended_at <= episode.latest.at
            }


@pytest.mark.parametrize("seed", range(60))
def test_a_steady_patient_is_not_paged_again_before_the_acknowledgement_or_snooze_ends(seed):
    rng = random.Random(seed)
    rule, (code, _, sign, limit, step) = rng.choice(list(VITALS.items()))
    patient = Patient(rng.choice((30, 60, 300, 900)), news2={"enabled": False})
    urgent_limit = patient.limits[rule].urgent_limit
    is_urgent = urgent_limit is not None and rng.random() < 0.6
    least = urgent_limit if is_urgent else limit
    spread = 0.9 * (step if is_urgent or urgent_limit is None else min(step, abs(urgent_limit - limit)))

    def steady():
        return window(**{code: least + sign * rng.uniform(0.01, spread) if rng.random() < 0.9 else None})

    while not patient.alerts:
        patient.feed(steady())
    minutes, taken_at = rng.choice((None, None, 15, 60)), patient.now
    patient.snooze(minutes) if minutes else patient.acknowledge()
    holds = timedelta(minutes=minutes) if minutes else Policy().acknowledgement_holds if is_urgent else None
    patient.messages.clear()
    later = [patient.make(steady(), patient.count + n) for n in range(4200 // patient.interval_s + 1)]
    for one in sorted(later, key=lambda w: w.ended_at + timedelta(seconds=rng.uniform(0, 100))):
        patient.arrive(replace(one, late=rng.random() < 0.1))
        own = [m.occasion for m in patient.messages if patient.stored[m.alert_id].rule == rule]
        if holds is None or patient.now < taken_at + holds:
            assert own == []
    assert own[:1] == ([Occasion.REMINDER] if holds else [])
