"""Measures the time from an upload to its delivered webhook, on a running `vasomon up`.

    python -m benchmarks.alerts

It also counts the clinical alerts that the patients of the BIDMC recordings raise.
"""

import json
import os
import time
from collections import Counter
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import httpx
import numpy as np

from tests.notify.receivers import WebReceiver
from tests.stack import Stack, ago, eventually, open_folder
from vasomon.http.tokens import Role
from vasomon_cli.device.client import pack_recording
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_ingest.files import open_waveforms
from vasomon_ingest.recordings.decoding import MSGPACK

UPLOADS = 200


def print_latency(stack: Stack, web: WebReceiver) -> None:
    """Each upload is the tachycardia of a new patient.

    For comparison, the same body is also posted directly to the webhook receiver.
    """
    doctor = stack.new_person(Role.DOCTOR)
    patients = [stack.new_patient(doctor) for _ in range(UPLOADS)]
    channels = SimulatedPatient(0).record(Physiology(heart_rate_bpm=165)).channels[:3]
    through_s, direct_s = [], []
    with httpx.Client(trust_env=False) as client:
        for patient in patients:
            body, start_s = pack_recording(ago(30), channels), time.perf_counter()
            patient.post_recording({"Content-Type": MSGPACK}, content=body).raise_for_status()
            calls = eventually(lambda p=patient: web.about("/app", patient_id=p.id, recipient_id=doctor.id))
            through_s.append(calls[0]["at_s"] - start_s)
            start_s = time.perf_counter()
            client.post(f"http://{web.address}/direct", content=body)
            direct_s.append(web.calls[-1]["at_s"] - start_s)
            web.calls.clear()
    print(f"Upload to webhook, {UPLOADS} simulated recordings of ECG, red and infrared, ms")
    for name, times_s in (("through Vasomon", through_s), ("posted directly", direct_s)):
        p50, p99, most = 1000 * np.percentile(times_s, (50, 99, 100))
        print(f"  {name}: median {p50:.0f}, p99 {p99:.0f}, most {most:.0f}")


def print_alert_rate(stack: Stack, data: Path) -> None:
    counts: Counter[str] = Counter()
    headers, total_s, with_breathing, windows = sorted((data / "bidmc").glob("*.hea")), 0.0, 0, 0
    for header in headers:
        patient, waveforms = stack.new_patient(), open_waveforms(header)
        start = ago(waveforms.duration_s)
        patient.wait_done(
            *(patient.send(start + timedelta(seconds=w.start_s), w.channels) for w in waveforms.windows())
        )
        counts.update(
            f"{a['rule']} ({a['severity']})" for a in patient.own("alerts") if a["kind"] == "clinical"
        )
        with_breathing += len(patient.own("measurements", code="respiratory_rate"))
        windows += len(patient.own("windows"))
        total_s += waveforms.duration_s
    print(f"bidmc, {len(headers)} patients, {total_s / 3600:.1f} h: {dict(counts)}")
    print(f"  {counts.total() / (total_s / 86400):.0f} clinical alerts per patient-day")
    print(f"  a respiratory rate in {with_breathing} of {windows} windows")


def main() -> None:
    with closing(WebReceiver()) as web, open_folder() as folder:
        env = {"VASOMON_DESTINATIONS": json.dumps([web.webhook("app", default=True)])}
        with Stack(folder / "data", env=env) as stack:
            print_latency(stack, web)
            if data := os.environ.get("VASOMON_TEST_DATA"):
                print_alert_rate(stack, Path(data))


if __name__ == "__main__":
    main()
