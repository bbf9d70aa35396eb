"""Each alert rule, evaluated by promtool on made-up series: once it must fire, and once it must not."""

import re
from dataclasses import dataclass

import pytest
import yaml

from tests.deploy.checkers import ROOT
from tests.deploy.monitoring import RULES, RULES_FILE, promtool_faults
from vasomon.db.store.heartbeats import SERVICES
from vasomon_cli.operate.serve import Service


@dataclass
class Case:
    """`series` maps a name to a steady value, or to promtool's notation with a sample a minute."""

    series: dict
    fires_with: list
    minutes: int = 30


def fires(series, minutes=30, **labels):
    return Case(series, [labels], minutes)


def quiet(series, minutes=30):
    return Case(series, [], minutes)


def rising(per_minute, start=0):
    return f"{start}+{per_minute}x2000"


def ready(**changed):
    values = dict.fromkeys(SERVICES, 1) | changed
    return {f'vasomon_ready{{component="{name}"}}': v for name, v in values.items() if v is not None}


def requests(ok, failed, status=500):
    name = 'vasomon_http_requests_total{{operation="send_recording",status="{}"}}'
    return {name.format(202): rising(ok), name.format(status): failed}


def histogram(name, label, limit, within, beyond):
    counts = {limit: within, 4 * limit: within + beyond, "+Inf": within + beyond}
    return {f'{name}_bucket{{{label},le="{le}"}}': rising(count) for le, count in counts.items()}


def latency(operation, slow):
    return histogram("vasomon_http_request_seconds", f'operation="{operation}"', 2.5, 100 - slow, slow)


def delay(slow):
    return histogram("vasomon_alert_delay_seconds", 'until="delivered"', 60, 100 - slow, slow)


def outcomes(**per_minute):
    name = 'vasomon_stage_recordings_total{{stage="inference",outcome="{}"}}'
    return {name.format(outcome): rising(count) for outcome, count in per_minute.items()}


def oldest(lane, age_s):
    return {f'vasomon_queue_oldest_seconds{{stage="dsp",lane="{lane}"}}': age_s}


def devices(count, silent):
    return {"vasomon_devices": count, "vasomon_silent_devices": silent}


def disk(size, capacity=100_000):
    return {"vasomon_database_size_bytes": size, "vasomon_database_capacity_bytes": capacity}


def above(name, limit, **labels):
    selector = ",".join(f'{key}="{value}"' for key, value in labels.items())
    return [fires({f"{name}{{{selector}}}": limit + 1}, **labels), quiet({f"{name}{{{selector}}}": limit})]


CASES = {
    "VasomonServiceDown": [
        *(fires(ready(**{name: None}), component=name) for name in map(str, Service)),
        Case({}, [{"component": name} for name in SERVICES]),
        fires(ready(notify=0), component="notify"),
        fires(ready(dsp="1x20 stale"), component="dsp"),
        quiet(ready()),
        quiet(ready(dsp=0) | {'vasomon_ready{component="dsp",instance="second"}': 1}),
        quiet(ready(dsp="1x28 0 0")),
    ],
    "VasomonProcessStuck": [
        fires(
            {'vasomon_live{component="dsp"}': 1, 'vasomon_live{component="dsp",instance="second"}': 0},
            component="dsp",
        ),
        quiet({'vasomon_live{component="dsp"}': 1}),
    ],
    "VasomonDatabaseUnreadable": [
        fires({"vasomon_database_readable": 0}),
        fires({}),
        quiet({"vasomon_database_readable": 0, 'vasomon_database_readable{instance="second"}': 1}),
    ],
    "VasomonBrokerDown": [
        fires({"vasomon_brokerless_sweeps_total": rising(2)}),
        quiet({"vasomon_brokerless_sweeps_total": "0x23 9x10"}),
    ],
    "VasomonRequestErrors": [
        fires(requests(90, rising(10)), operation="send_recording"),
        quiet(requests(99, rising(1))),
        quiet(requests(0, rising(0.2))),
        quiet(requests(50, rising(50), status=422)),
    ],
    "VasomonRequestsSlow": [
        fires(latency("send_recording", slow=10), operation="send_recording"),
        quiet(latency("send_recording", slow=2)),
        quiet(latency("upload_file", slow=90)),
    ],
    "VasomonAllDevicesSilent": [fires(devices(3, 3)), quiet(devices(40, 39)), quiet(devices(2, 2))],
    "VasomonLiveBacklog": [
        fires(oldest("live", 61), stage="dsp"),
        quiet(oldest("live", 59) | oldest("backfill", 9000)),
    ],
    "VasomonBackfillBacklog": [fires(oldest("backfill", 3700), stage="dsp"), quiet(oldest("backfill", 3500))],
    "VasomonRecordingsParked": above("vasomon_parked_recordings", 0, stage="dsp"),
    "VasomonStageFailing": [
        fires(outcomes(done=0, failed=5), stage="inference"),
        fires(outcomes(done=100, degraded=10), stage="inference"),
        quiet(outcomes(done=100, failed=1, degraded=1)),
        quiet(outcomes(done=0, failed=0)),
    ],
    "VasomonAlertsSlow": [fires(delay(slow=10), until="delivered"), quiet(delay(slow=2))],
    "VasomonEscalationsOverdue": above("vasomon_overdue_escalations", 0),
    "VasomonDeliveriesWaiting": above("vasomon_pending_delivery_oldest_seconds", 300),
    "VasomonDeliveriesFailed": above("vasomon_failed_deliveries", 0),
    "VasomonNoDestination": [fires({"vasomon_destinations": 0}), quiet({"vasomon_destinations": 1})],
    "VasomonDiskFillingUp": [
        # Half full, with 11 days left; then with 17.
        fires(disk(rising(3, start=50_000)), minutes=480),
        quiet(disk(rising(2, start=50_000)), minutes=480),
        quiet(disk(80_000), minutes=480),
        quiet(disk(rising(100)), minutes=120),
        # A new replica of ingest does not start the trend afresh.
        fires(
            disk("50000+3x450 stale") | {'vasomon_database_size_bytes{instance="new"}': "_x451 51353+3x40"},
            minutes=480,
        ),
    ],
    "VasomonDiskNearlyFull": [fires(disk(86_000)), quiet(disk(84_000))],
    "VasomonDiskUnwatched": [fires({"vasomon_database_size_bytes": 5}, 70), quiet(disk(5), 70)],
}


def promtool_test(name, case):
    def alert(labels):
        summary = RULES[name]["annotations"]["summary"]
        return {
            "exp_labels": RULES[name]["labels"] | {key: str(value) for key, value in labels.items()},
            "exp_annotations": {"summary": re.sub(r"{{ \$labels\.(\w+) }}", lambda m: labels[m[1]], summary)},
        }

    inputs = [
        {"series": series, "values": values if isinstance(values, str) else f"{values}x{case.minutes}"}
        for series, values in case.series.items()
    ]
    check = {"eval_time": f"{case.minutes}m", "alertname": name, "exp_alerts": [*map(alert, case.fires_with)]}
    return {"interval": "1m", "input_series": inputs, "alert_rule_test": [check]}


def evaluation_faults(name, cases, folder):
    tests = {"rule_files": [str(RULES_FILE)], "tests": [promtool_test(name, case) for case in cases]}
    (folder / "tests.yaml").write_text(yaml.safe_dump(tests))
    return promtool_faults("test", "rules", folder / "tests.yaml")


@pytest.mark.parametrize("name", RULES)
def test_a_rule_fires_when_it_should_and_only_then(name, tmp_path):
    assert {bool(case.fires_with) for case in CASES[name]} == {True, False}
    assert evaluation_faults(name, CASES[name], tmp_path) == ""


def test_promtool_notices_a_wrong_expectation(tmp_path):
    assert "FAILED" in evaluation_faults("VasomonDiskNearlyFull", [quiet(disk(99_000))], tmp_path)


def test_the_runbook_has_an_entry_for_each_rule_and_no_other():
    entries = dict(re.findall(r"^### (\w+)\n\n(\w+)", (ROOT / "docs/operate/runbook.md").read_text(), re.M))
    assert entries == {name: rule["labels"]["severity"].title() for name, rule in RULES.items()}
