"""The load scenarios. Each prints its own figures."""

import itertools
import subprocess
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import uvloop

from benchmarks.load.fleet import INT16_BYTES, RATE_HZ, Device, enrol
from benchmarks.load.history import multiply_history
from benchmarks.load.rig import Rig, running_rig
from tests.stack import VASOMON, ago, clean_env, eventually
from vasomon.domain.signals import WINDOW_S

_TABLE_BYTES = """
    SELECT regexp_replace(relname, '_[0-9]{8}$', '') AS name, sum(pg_total_relation_size(oid)) AS bytes
    FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace GROUP BY 1
"""


def steady(rig: Rig, duration_s: float) -> None:
    before = _table_bytes(rig)
    traffic, meter = rig.hold(duration_s)
    count = len(traffic.due_s)
    print(
        "Mean backlog, by fifth of the run:",
        [round(part.mean()) for part in np.array_split(meter.backlog, 5)],
    )
    _print_shares("CPU per recording, ms", {name: 1000 * s / count for name, s in meter.cpu_s.items()})
    totals_mb = [sum(sample.values()) for sample in meter.memory_mb]
    print(
        "Most memory, MB, by fifth of the run:", [round(part.max()) for part in np.array_split(totals_mb, 5)]
    )
    _print_shares("Memory at the end, MB", meter.memory_mb[-1])
    grown = {name: (size - before.get(name, 0)) / count / 1000 for name, size in _table_bytes(rig).items()}
    _print_shares("On disk per recording, kB", {name: kb for name, kb in grown.items() if kb >= 0.05})
    (stored,) = rig.one("SELECT avg(octet_length(channels))::float8 FROM samples")
    print(
        f"Samples: {stored / INT16_BYTES:.0%} of their int16 size,"
        f" {1000 * grown['samples'] / INT16_BYTES:.0%} on disk"
    )
    _print_baseline(rig)


def backfill(rig: Rig, duration_s: float) -> None:
    """During the live load, one device sends a week of recordings as fast as the server allows."""
    (device,) = enrol(rig.stack, [rig.doctors[0].id], rig.signals, 1)
    late, start_s = rig.traffic(), time.time()
    week = ((device, start_s - 8 * 86400 + WINDOW_S * index) for index in range(7 * 2880))
    rig.hold(duration_s, late.flat_out(week, at_once=4))
    rig.wait_for_none()
    print(
        f"The week: answers {dict(late.statuses)}; all analysed {time.time() - start_s:.0f} s after the start"
    )


def flood(rig: Rig, duration_s: float) -> None:
    """During the live load, one device sends live recordings over 100 connections."""
    (device,) = enrol(rig.stack, [rig.doctors[0].id], rig.signals, 1)
    greedy, end_s = rig.traffic(), time.time() + duration_s
    starts_s = itertools.takewhile(lambda now_s: now_s < end_s, iter(time.time, None))
    rig.hold(duration_s, greedy.flat_out(((device, now_s - 200) for now_s in starts_s), at_once=100))
    print(f"The flooding device: answers {dict(greedy.statuses)}")


def overload(rig: Rig, duration_s: float) -> None:
    """Recordings arrive at four times the patients' rate, from senders that do not retry."""
    rig.hold(duration_s, per_s=4 * len(rig.devices) / WINDOW_S)


def history(rig: Rig, _: float) -> None:
    """Compares the highest throughput and the query times with a stack that has ten times the history.

    The two stacks take turns, so that changes in the machine's speed affect both alike.
    """
    with running_rig(len(rig.devices), both_sides=rig.both_sides) as older:
        pair = {1: rig, 10: older}
        for times, side in pair.items():
            # Otherwise each stack would report thousands of silent devices while the other is measured.
            side.one("UPDATE devices SET expected_interval_s = 86400 RETURNING id")
            for age_s in (150, 120, 90, 60):
                _send_one_each(side, side.devices, age_s)
                side.wait_for_none()
            multiply_history(side.stack, times)
            print(f"x{times}: {side.one('SELECT count(*) FROM recordings').count} recordings stored")
        found = {times: [] for times in pair}
        for turn, (times, side) in itertools.product(range(6), pair.items()):
            per_s = _flat_out_per_s(side, side.devices[turn % 2 :: 2])
            found[times].append({"a second": per_s} | _query_times_ms(side))
    for times, turns in found.items():
        for name in turns[0]:
            values = [turn[name] for turn in turns]
            print(f"x{times} {name}: median {np.median(values):.1f} of {np.round(values, 1)}")


def drain(rig: Rig, _: float) -> None:
    """Times how fast dsp clears a backlog. The later stages are paused, as two cores cannot also run them."""
    for workers in (1, 2, 1, 2):
        with _paused(rig, "inference"):
            with _paused(rig, "dsp"):
                traffic = _send_one_each(rig, rig.devices)
            waiting = "SELECT count(*) FROM pending WHERE stage = 'dsp'"
            with ExitStack() as extra:
                if workers == 2:
                    extra.enter_context(_second_dsp(rig))
                start_s, (count,) = time.monotonic(), rig.one(waiting)
                rig.wait_for_none("stage = 'dsp'")
                per_s = count / (time.monotonic() - start_s)
        rig.wait_for_none()
        results = rig.one(
            "SELECT count(*) FROM windows WHERE recording_id = ANY(%s::uuid[])", list(traffic.due_s)
        )
        print(
            f"{workers} dsp: {per_s:.0f} a second;"
            f" {results.count} results for {len(traffic.due_s)} recordings",
            flush=True,
        )


def _send_one_each(rig: Rig, devices: list[Device], age_s: float = WINDOW_S):
    traffic = rig.traffic()
    uvloop.run(traffic.flat_out(((device, time.time() - age_s) for device in devices), at_once=32))
    return traffic


def _flat_out_per_s(rig: Rig, devices: list[Device]) -> float:
    start_s = time.monotonic()
    _send_one_each(rig, devices)
    rig.wait_for_none()
    return len(devices) / (time.monotonic() - start_s)


def _query_times_ms(rig: Rig) -> dict[str, float]:
    doctor = rig.doctors[1]
    ids = [patient["id"] for patient in doctor.items("/v1/patients")]
    queries = {
        "summary": ("/v1/patients/{}/summary", {}),
        "measurements": ("/v1/patients/{}/measurements", {"limit": 20}),
        "trend": ("/v1/patients/{}/trends", {"code": "heart_rate", "since": ago(7200).isoformat()}),
        "list": ("/v1/summaries", {}),
    }
    times_s: dict[str, list[float]] = {name: [] for name in queries}
    for patient_id, (name, (path, query)) in itertools.product(ids, queries.items()):
        start_s = time.perf_counter()
        doctor.get(path.format(patient_id), **query).raise_for_status()
        times_s[name].append(time.perf_counter() - start_s)
    return {f"{name}, ms": 1000 * float(np.median(spent_s)) for name, spent_s in times_s.items()}


@contextmanager
def _paused(rig: Rig, name: str) -> Iterator[None]:
    process = rig.stack.child(name)
    process.suspend()
    try:
        yield
    finally:
        process.resume()


@contextmanager
def _second_dsp(rig: Rig) -> Iterator[None]:
    ready = rig.stack.data_dir / "run" / "second.ready"
    ready.unlink(missing_ok=True)
    env = clean_env(**rig.stack.env, VASOMON_READY_FILE=str(ready))
    with subprocess.Popen([*VASOMON, "serve", "dsp"], env=env, stderr=subprocess.DEVNULL) as worker:
        try:
            with _paused(rig, "dsp"):
                eventually(ready.exists)
            yield
        finally:
            worker.terminate()


def _table_bytes(rig: Rig) -> dict[str, float]:
    with rig.stack.db() as db:
        return {name: float(size) for name, size in db.execute(_TABLE_BYTES)}


def _print_shares(title: str, shares: dict[str, float]) -> None:
    print(
        f"{title}: {sum(shares.values()):.1f} = "
        + ", ".join(f"{name} {value:.1f}" for name, value in shares.items())
    )


def _print_baseline(rig: Rig) -> None:
    import neurokit2

    spent_s, failed = [], 0
    for ecg, *pulses in (signal[0] for signal in rig.signals):
        start_s = time.process_time()
        try:
            with warnings.catch_warnings(action="ignore"):
                neurokit2.ecg_process(ecg.samples, sampling_rate=int(RATE_HZ))
                for pulse in pulses:
                    neurokit2.ppg_process(pulse.samples, sampling_rate=int(RATE_HZ))
            spent_s.append(time.process_time() - start_s)
        except (ValueError, IndexError, ZeroDivisionError):
            failed += 1
    median_ms = 1000 * np.median(spent_s)
    print(f"NeuroKit2 alone, on each record's first recording: median {median_ms:.0f} ms; {failed} failed")
