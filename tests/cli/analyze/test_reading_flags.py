import json

import numpy as np
import pytest

from tests.stack import run_vasomon
from vasomon.domain.signals import Posture, Site
from vasomon.errors import UserError
from vasomon_cli.analyze.reading_flags import parse_readings
from vasomon_inference.calibration.pairing import Reading

LYING = Posture.LYING


def parse(cuffs=(), oximeters=()):
    return parse_readings(cuffs, oximeters, Site.LEFT_BRACHIAL, LYING)


def test_readings_are_parsed_as_people_type_them():
    assert parse(["Right leg=90@60s", "120 / 80"], ["96,5%@10"]) == [
        Reading(0, Site.LEFT_BRACHIAL, LYING, 120, 80),
        Reading(10, spo2_percent=96.5),
        Reading(60, Site.RIGHT_ANKLE, LYING, 90),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("120-80", "is not"),
        ("80/120", "swapped"),
        ("120", "needs the diastolic pressure"),
        ("nose=120/80", "not a site"),
        ("120/80@-1", "is not"),
    ],
)
def test_a_bad_cuff_flag_is_refused_with_its_cause(text, cause):
    with pytest.raises(UserError, match=cause):
        parse([text])


def test_analyze_follows_a_real_oximeter_after_a_minutes_calibration(data_dir):
    file = data_dir / "exports" / "smartcare" / "ppg_smartcare.csv"
    table = np.genfromtxt(file, delimiter=",", names=True)

    def device(start_s, end_s):
        return np.median(
            table["SPO2_PCT"][
                (table["TIMESTAMP_MS"] >= 1000 * start_s) & (table["TIMESTAMP_MS"] < 1000 * end_s)
            ]
        )

    run = run_vasomon(
        "analyze", file, "--json", "--spo2", f"{device(0, 30)}@15", "--spo2", f"{device(30, 60)}@45"
    )
    later = json.loads(run.stdout)["windows"][2:]
    errors = [
        m["value"] - device(w["start_s"], w["end_s"])
        for w in later
        for m in w["measurements"]
        if m["code"] == "spo2"
    ]
    assert len(errors) >= 0.85 * len(later)
    assert np.sqrt(np.mean(np.square(errors))) <= 1
