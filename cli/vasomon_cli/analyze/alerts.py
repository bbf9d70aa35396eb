"""The alerts that the service would raise for a file. They come from the function that notify calls."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

from vasomon.domain.rules import RULES, AlertKind
from vasomon.domain.rules.window_rule import Sender, Window
from vasomon_cli.analyze.assessment import Assessed
from vasomon_cli.analyze.result import AlertSummary
from vasomon_notify.life_cycle import Situation, WindowsArrived, decide

# The rules work with moments in time, and any start gives the same alerts.
_START = datetime(2000, 1, 1, tzinfo=UTC)


def find_alerts(assessed: Assessed) -> list[AlertSummary]:
    """Returns the clinical alerts under the default limits, in the order in which they begin."""
    end_s = max((window.end_s for window, _ in assessed.windows), default=0.0)
    sender = Sender(recording_s=end_s)
    arrivals = [
        Window(
            uuid4(),
            _moment(w.start_s),
            _moment(w.end_s),
            found,
            sender=sender,
            ends_recording=w.end_s == end_s,
        )
        for w, found in assessed.windows
    ]
    for reading, found in assessed.readings:
        taken_at = _moment(reading.time_s)
        arrivals.append(Window(uuid4(), taken_at, taken_at, found, is_reading=True))
    arrivals.sort(key=lambda window: window.ended_at)
    situation = Situation(_START, {name: rule.default for name, rule in RULES.items()})
    alerts = [
        AlertSummary(
            alert.rule,
            alert.episode.severity,
            _seconds(alert.episode.started_at),
            _seconds(alert.episode.latest.ended_at),
            alert.episode.worst.summary,
        )
        for alert in decide((), WindowsArrived(arrivals), situation).alerts.values()
        if RULES[alert.rule].kind == AlertKind.CLINICAL and not alert.closed
    ]
    return sorted(alerts, key=lambda alert: alert.start_s)


def _moment(time_s: float) -> datetime:
    return _START + timedelta(seconds=time_s)


def _seconds(moment: datetime) -> float:
    return round((moment - _START).total_seconds(), 3)
