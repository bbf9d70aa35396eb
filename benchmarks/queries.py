"""Measures how fast the gateway answers for a patient with a long history.

python -m benchmarks.queries
"""

import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial

import numpy as np

from tests.stack import Stack, User, ago, eventually, open_folder
from vasomon.http.tokens import Role
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

DAYS = 90
ROUNDS = 100
_PLAIN_SQL = """
    SELECT date_bin('6 hours', measured_at, 'epoch'), min(value), max(value),
           percentile_cont(0.5) WITHIN GROUP (ORDER BY value)
    FROM measurements WHERE patient_id = %s AND code = 'heart_rate' AND superseded_at IS NULL GROUP BY 1
"""


def add_history(stack: Stack, patient: User) -> int:
    """Copies one analysed result to every 30 s before it, with varied values. Returns the number of rows."""
    patient.wait_done(patient.send(ago(30), SimulatedPatient(0).record(Physiology()).channels[:3]))
    with stack.db() as db:
        db.execute(
            "SELECT ensure_partitions(now() - n * interval '1 day') FROM generate_series(0, %s) n",
            (DAYS + 1,),
        )
        rows = db.execute(
            """
            INSERT INTO measurements (patient_id, measured_at, recording_id, value, interval_low,
                                      interval_high, code, unit, site, method, evidence, explanation)
            SELECT patient_id, measured_at - n * interval '30 s', recording_id,
                   round((value * (0.9 + random() / 5))::numeric, 1), interval_low, interval_high,
                   code, unit, site, method, evidence, explanation
            FROM generate_series(%s, 1, -1) n, measurements WHERE patient_id = %s ORDER BY n DESC
            """,
            (DAYS * 2880, patient.id),
        ).rowcount
        db.execute("ANALYZE measurements")
        db.execute(
            "INSERT INTO stale_hours SELECT DISTINCT patient_id, date_trunc('hour', measured_at), now()"
            " FROM measurements WHERE patient_id = %s ON CONFLICT DO NOTHING",
            (patient.id,),
        )
        eventually(lambda: not db.execute("SELECT FROM stale_hours WHERE due_at < now()").rowcount, 600)
    return rows


def print_times(name: str, call: Callable[[], object]) -> None:
    times_s = []
    for _ in range(ROUNDS):
        start_s = time.perf_counter()
        call()
        times_s.append(time.perf_counter() - start_s)
    p50, p95 = 1000 * np.percentile(times_s, (50, 95))
    print(f"| {name} | {p50:.0f} | {p95:.0f} |", flush=True)


def main() -> None:
    with open_folder() as folder, Stack(folder / "data") as stack:
        doctor = stack.new_person(Role.DOCTOR)
        patient = stack.new_patient(doctor)
        print(f"{add_history(stack, patient)} simulated measurements over {DAYS} days\n")
        own, since = f"/v1/patients/{patient.id}", ago(timedelta(days=DAYS).total_seconds()).isoformat()
        trend = {"code": "heart_rate", "since": since}
        print("| Request, ms | Median | p95 |\n|---|---|---|")
        for name, path, params in (
            ("Trend of 90 days, in 6 h buckets", f"{own}/trends", trend),
            ("The same in 1 h buckets", f"{own}/trends", trend | {"bucket_s": 3600}),
            (
                "Four codes, in 6 h buckets",
                f"{own}/trends",
                trend | {"code": ["heart_rate", "spo2", "systolic", "ptt"]},
            ),
            ("Trend of 24 h, in 5 min buckets", f"{own}/trends", {"code": "heart_rate"}),
            ("Summary", f"{own}/summary", {}),
            ("200 measurements", f"{own}/measurements", {"code": "heart_rate"}),
        ):
            get = partial(doctor.get, path, **params)
            print_times(name, lambda get=get: get().raise_for_status())
        with stack.db() as db:
            print_times(
                "The first as plain SQL, with no roll-ups or HTTP",
                lambda: db.execute(_PLAIN_SQL, (patient.id,)).fetchall(),
            )


if __name__ == "__main__":
    main()
