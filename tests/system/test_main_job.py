"""A recording goes in over HTTP; a heart rate and an alert come out of the gateway."""

import csv
import json
import re
import subprocess
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import sleepecg
import wfdb

from tests.dsp import scenes
from tests.stack import ago, clean_env, eventually, run_vasomon
from vasomon.http.tokens import Role


def send(patient, file, *flags):
    run = run_vasomon("send", file, "--url", patient.stack.url, "--token", patient.device_token, *flags)
    assert run.returncode == 0, run.stderr
    ids = [line.split()[1] for line in run.stdout.splitlines()]
    patient.wait_done(*ids)
    return ids


def rates_by_window(beat_times_s, count):
    windows = [beat_times_s[(beat_times_s >= 30 * n) & (beat_times_s < 30 * n + 30)] for n in range(count)]
    return np.array([60 / np.diff(times_s).mean() for times_s in windows])


def test_mitdb_100_gets_the_labelled_heart_rate_in_every_window(stack, data_dir):
    doctor = stack.new_person(Role.DOCTOR)
    patient = stack.new_patient(doctor)
    ids = send(patient, data_dir / "mitdb" / "100")
    rates = doctor.items(f"/v1/patients/{patient.id}/measurements", code="heart_rate", limit=25)[::-1]
    assert len(ids) == 61
    assert [rate["recording_id"] for rate in rates] == ids
    assert {(r["unit"], r["method"], r["evidence"]) for r in rates} == {("/min", "ecg", "measured")}
    labels = wfdb.rdann(str(data_dir / "mitdb" / "100"), "atr")
    labelled = rates_by_window(labels.sample[np.isin(labels.symbol, list("NAV"))] / 360, len(ids))
    assert np.mean(np.abs([rate["value"] for rate in rates] - labelled) <= 2) >= 0.98
    assert patient.own("alerts") == []


def test_a_true_tachycardia_opens_one_alert(stack, data_dir):
    with (data_dir / "alarms" / "labels.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if (row["alarm"], row["true_alarm"]) == ("Tachycardia", "1")
        ]
    for row in rows[:3]:
        doctor = stack.new_person(Role.DOCTOR)
        patient = stack.new_patient(doctor)
        ids = send(patient, data_dir / "alarms" / row["record"])
        (alert,) = doctor.items(f"/v1/patients/{patient.id}/alerts")
        assert (alert["rule"], alert["severity"], alert["state"]) == ("tachycardia", "urgent", "open")
        assert alert["recording_id"] in ids
        assert [own["id"] for own in patient.own("alerts")] == [alert["id"]]


def test_a_real_ecg_as_csv_gets_the_same_values_from_the_server_and_from_analyze(patient, toy_ecg, tmp_path):
    ecg, fs = toy_ecg
    file = tmp_path / "toy.csv"
    np.savetxt(file, ecg[: 90 * fs], fmt="%.3f", header="ecg", comments="")
    flags = ["--fs", fs, "--started-at", ago(100).isoformat()]
    assert send(patient, file, *flags) == send(patient, file, *flags)
    served = [rate["value"] for rate in patient.own("measurements", code="heart_rate")[::-1]]
    windows = json.loads(run_vasomon("analyze", file, "--fs", fs, "--json").stdout)["windows"]
    assert served == [m["value"] for w in windows for m in w["measurements"] if m["code"] == "heart_rate"]
    assert served == pytest.approx(rates_by_window(sleepecg.detect_heartbeats(ecg, fs) / fs, 3), abs=4)


@pytest.mark.parametrize(
    ("scenario", "rules"),
    [("resting", []), ("tachycardia", ["tachycardia"]), ("bradycardia", ["bradycardia"])],
)
def test_a_simulated_device_gets_its_known_truth_back(stack, patient, scenario, rules):
    flags = ["--scenario", scenario, "--count", 3, "--fast"]
    run = run_vasomon("simulate", *flags, VASOMON_URL=stack.url, VASOMON_DEVICE_TOKEN=patient.device_token)
    truth = {line["id"]: line["truth"]["heart_rate_bpm"] for line in map(json.loads, run.stdout.splitlines())}
    assert len(truth) == 3, run.stderr
    patient.wait_done(*truth)
    rates = patient.own("measurements", code="heart_rate")
    assert {rate["recording_id"]: rate["value"] for rate in rates} == pytest.approx(truth, abs=1)
    assert all(datetime.fromisoformat(rate["measured_at"]) < ago(20) for rate in rates)
    assert [alert["rule"] for alert in patient.own("alerts")] == rules


def test_the_demo_has_simulated_patients_with_data_and_one_without_a_feed(stack):
    doctor = stack.demo_user(stack.demo["doctor"])
    *fed, unfed = map(stack.demo_user, stack.demo["patients"])
    listed = {item["id"]: item for item in doctor.items("/v1/patients")}
    for patient in fed:
        assert listed[str(patient.id)]["simulated"]
        assert "Simulated" in listed[str(patient.id)]["name"]
        eventually(lambda patient=patient: patient.own("measurements", code="heart_rate"))
    eventually(lambda: fed[1].own("alerts"))
    assert unfed.own("windows") == []
    assert (stack.data_dir / "demo.json").stat().st_mode & 0o777 == 0o600
    for text in (stack.url, doctor.password, stack.demo["admin"]["password"], unfed.device_token):
        assert text in stack.output


def test_the_device_guides_example_works_as_printed(stack, patient, tmp_path):
    guide = (Path(__file__).parents[2] / "docs/integrate/devices.md").read_text()
    example = re.search(r"```sh\n(.*?)```", guide, re.DOTALL)[1]
    env = clean_env(URL=stack.url, DEVICE_TOKEN=patient.device_token, no_proxy="127.0.0.1")
    run = subprocess.run(
        ["sh", "-ec", example], env=env, cwd=tmp_path, capture_output=True, text=True, check=True
    )
    patient.wait_done(json.loads(run.stdout)["id"])
    assert [rate["value"] for rate in patient.own("measurements", code="heart_rate")] == [
        pytest.approx(75, abs=0.5)
    ]


def test_logs_are_json_that_follows_a_recording_and_holds_no_secret(stack, patient, ecg_channel):
    recording_id = patient.send(ago(30), [ecg_channel])
    patient.wait_done(recording_id)
    secrets = (patient.token, patient.device_token, patient.password, stack.env["VASOMON_REDIS_URL"][9:73])
    for name in ("web", "dsp", "inference", "notify"):
        log = stack.data_dir / "logs" / f"{name}.log"
        eventually(lambda log=log: recording_id in log.read_text())
        assert {json.loads(line)["service"] for line in log.read_text().splitlines()} == {name}
        assert not any(secret in log.read_text() for secret in secrets)


def test_a_radial_line_gives_central_values_and_its_beat_through_the_gateway_and_no_alert(patient):
    patient.wait_done(patient.send(ago(30), scenes.record().channels))
    values = {m["code"]: m for m in patient.own("measurements", site="right_radial")}
    assert values["central_systolic"]["value"] < values["systolic"]["value"]
    assert {values[code]["evidence"] for code in ("decay_time", "model_rl2", "cvd_indicator")} == {
        "experimental"
    }
    assert [beat["name"] for beat in patient.own("windows")[0]["waveforms"]] == [
        "peripheral_beat",
        "aortic_beat",
    ]
    assert patient.own("alerts") == []
    assert "limits of the thesis" in patient.stack.output
