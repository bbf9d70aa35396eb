"""`vasomon analyze` and the service raise the same alerts for real records."""

import json
from datetime import datetime

import pytest

from tests.stack import ago, run_vasomon
from tests.system.test_main_job import send


@pytest.mark.parametrize(
    ("record", "some_rule"),
    [
        ("vfdb/430", "ventricular_flutter_fibrillation"),
        ("mitdb/232", "bradycardia"),
        ("mitdb/203", "atrial_fibrillation"),
        ("vfdb/611", "ventricular_tachycardia"),
    ],
)
def test_analyze_and_the_service_agree(patient, data_dir, record, some_rule):
    start, analysis = ago(3600), json.loads(run_vasomon("analyze", data_dir / record, "--json").stdout)
    send(patient, data_dir / record, "--started-at", start.isoformat())

    def seconds(text):
        return pytest.approx((datetime.fromisoformat(text) - start).total_seconds(), abs=0.01)

    raised = sorted(
        (a for a in patient.own("alerts") if a["kind"] == "clinical"),
        key=lambda a: (a["rule"], a["started_at"]),
    )
    found = sorted(analysis["alerts"], key=lambda alert: (alert["rule"], alert["start_s"]))
    assert some_rule in [alert["rule"] for alert in found]
    assert found == [
        {name: alert[name] for name in ("rule", "severity", "summary")}
        | {"start_s": seconds(alert["started_at"]), "end_s": seconds(alert["last_seen_at"])}
        for alert in raised
    ]
