"""One patient's alerts in memory, with a clock that a test moves. It does what notify and the gateway do."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

import msgspec

from vasomon.domain.alerts import AlertState
from vasomon.domain.rules import RULES
from vasomon.domain.rules.window_rule import Sender, Window
from vasomon_notify.episodes.history import FindingsInMemory
from vasomon_notify.life_cycle import ReadingChanged, Situation, TimePassed, WindowsArrived, decide

START = datetime(2026, 3, 4, tzinfo=UTC)
DOCTOR = uuid4()


def at(time_s):
    return START + timedelta(seconds=time_s)


def limits_with(**changes):
    return {
        name: msgspec.structs.replace(rule.default, **changes.get(name, {})) for name, rule in RULES.items()
    }


class Patient:
    """Windows are 30 s long, and numbered. Each starts `interval_s` after the one before."""

    def __init__(self, interval_s=30, registered_s=None, **limits):
        self.interval_s, self.sender = interval_s, Sender(uuid4(), registered_s or interval_s, 30)
        self.limits, self.now, self.count = limits_with(**limits), START, 0
        self.stored, self.messages, self.history, self.windows = {}, [], {}, []

    @property
    def alerts(self):
        listed = (alert for alert in self.stored.values() if not (alert.merged_into or alert.retracted))
        return sorted(listed, key=lambda alert: (alert.episode.first_at, alert.rule))

    @property
    def alert(self):
        (alert,) = self.alerts
        return alert

    @property
    def told(self):
        return [f"{alert.rule} {alert.episode.severity} {alert.state}" for alert in self.alerts]

    @property
    def occasions(self):
        return [message.occasion for message in self.messages]

    def apply(self, event):
        decision = decide(self.stored.values(), event, Situation(self.now, self.limits))
        self.stored = decision.alerts
        self.messages += decision.messages
        for alert_id, changes in decision.history.items():
            self.history.setdefault(alert_id, []).extend(changes)
        return decision

    def make(self, findings, number, **fields):
        start_s = number * self.interval_s
        return Window(uuid4(), at(start_s), at(start_s + 30), findings, **{"sender": self.sender} | fields)

    def arrive(self, window, upload=None):
        self.wait_until(window.ended_at)
        decision = self.apply(WindowsArrived([window], (FindingsInMemory(self.windows),), upload))
        self.windows.append(window)
        return decision

    def feed(self, *findings, upload=None, **fields):
        for one in findings:
            self.arrive(self.make(one, self.count, **fields), upload)
            self.count += 1
        return self

    def enter(self, findings, **fields):
        """Enters a reading that was taken a second after the last window."""
        self.wait(1)
        entered = Window(uuid4(), self.now, self.now, findings, is_reading=True, **fields)
        self.apply(ReadingChanged([entered], (FindingsInMemory(self.windows),), *[(self.now, self.now)] * 2))
        self.windows.append(entered)
        return entered

    def withdraw(self, entered):
        self.windows.remove(entered)
        near, affected = (
            (entered.ended_at, entered.ended_at + timedelta(seconds=1)),
            (entered.ended_at, self.now),
        )
        self.apply(
            ReadingChanged([], (FindingsInMemory(self.windows),), near, affected, no_longer_counts=True)
        )

    def wait(self, time_s):
        self.wait_until(self.now + timedelta(seconds=time_s))

    def wait_until(self, moment):
        while self.now < moment:
            deadlines = [t for a in self.stored.values() for t in (a.escalate_at, a.snoozed_until) if t]
            self.now = min([moment, *(deadline for deadline in deadlines if deadline > self.now)])
            self.apply(TimePassed())

    def acknowledge(self, alert=None):
        alert = alert or self.alerts[-1]
        if not alert.acknowledged_at:
            self.stored[alert.id] = alert.acknowledged(DOCTOR, self.now)
        return self

    def snooze(self, minutes, alert=None):
        alert = alert or self.alerts[-1]
        if alert.state != AlertState.RESOLVED:
            self.stored[alert.id] = alert.snoozed(DOCTOR, self.now + timedelta(minutes=minutes))
        return self


def is_in_inbox(alert):
    return alert.state == AlertState.OPEN or bool(alert.escalate_at or alert.reported_with)
