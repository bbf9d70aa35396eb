"""Probes, metrics, logs and `vasomon status`, on a running system and while parts of it are down."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from uuid import uuid4

import httpx
import numpy as np
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.checkers import ROOT
from tests.deploy.monitoring import PANEL_QUERIES, RULES, promtool_faults
from tests.dsp import scenes
from tests.notify.receivers import WebReceiver
from tests.stack import VASOMON, Stack, ago, clean_env, eventually, open_folder, run_vasomon
from vasomon.db.connections import connect
from vasomon.db.migrations import migrate
from vasomon.db.store import heartbeats, schema
from vasomon.db.store.capacity import load_storage
from vasomon.db.store.health import load_health
from vasomon.db.store.recording_ids import new_recording_id
from vasomon.http.listener import free_port
from vasomon.http.tokens import Role
from vasomon.pipeline.bus import TASK_NAME, create_celery, queue_name
from vasomon.pipeline.jobs import Job, Lane, Stage, enqueue, park
from vasomon.settings import Settings

pytestmark = pytest.mark.full

PROCESSES = ("web", "dsp", "inference", "notify")


def first_of_free_ports(count):
    """Below the range from which the kernel hands out ports, so that none is taken meanwhile."""
    for first in range(21000, 22000, count):
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + count):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
    raise AssertionError("no free ports")


@pytest.fixture(scope="module")
def stack():
    receiver, first = WebReceiver(), first_of_free_ports(len(PROCESSES))
    env = {
        "VASOMON_METRICS_PORT": str(first),
        "VASOMON_DATABASE_CAPACITY_GB": "500",
        "VASOMON_DESTINATIONS": json.dumps([receiver.webhook("ward", default=True)]),
    }
    with open_folder() as folder, Stack(folder / "data", env=env) as running:
        running.ports = {name: first + n for n, name in enumerate(PROCESSES)}
        yield running
    receiver.close()


@pytest.fixture(scope="module")
def alarm(stack):
    """The id of a recording with a pause, once a message about it has been delivered."""
    patient = stack.new_patient(stack.new_person(Role.DOCTOR))
    ecg = scenes.drawn_ecg([*np.arange(0.5, 12, 0.8), *np.arange(18, 30, 0.8)], 30)
    recording_id = patient.send(ago(30), [ecg])
    eventually(lambda: any(line["event"] == "delivered" for line in logged(stack, "notify", recording_id)))
    return recording_id


def get(port, path):
    return httpx.get(f"http://127.0.0.1:{port}{path}", trust_env=False)


def probe(port, path):
    """`ok`, or what is wrong; nothing while the port is closed."""
    with suppress(httpx.TransportError):
        response = get(port, path)
        assert response.status_code == (200 if response.json()["status"] == "ok" else 503)
        return response.json().get("detail", "ok")
    return ""


def samples(port):
    return [
        s for family in text_string_to_metric_families(get(port, "/metrics").text) for s in family.samples
    ]


def value(port, name, **labels):
    found = [s.value for s in samples(port) if s.name == name and labels.items() <= s.labels.items()]
    return sum(found) if found else None


def logged(stack, name, recording_id=None):
    lines = map(json.loads, (stack.data_dir / "logs" / f"{name}.log").read_text().splitlines())
    return [line for line in lines if not recording_id or line.get("recording_id") == str(recording_id)]


def status(**env):
    result = run_vasomon("status", "--json", **env)
    report = json.loads(result.stdout)
    assert result.returncode == bool(report["problems"])
    return report


@contextmanager
def frozen(*processes):
    try:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


@contextmanager
def running(argv, **env):
    port = free_port()
    process = subprocess.Popen(argv, env=clean_env(**env, VASOMON_METRICS_PORT=str(port)))
    try:
        yield process, port
    finally:
        process.kill()
        process.wait()


def test_a_sound_system_says_so(stack):
    for port in stack.ports.values():
        assert (probe(port, "/healthz"), probe(port, "/readyz")) == ("ok", "ok")
    assert stack.http.get("/metrics").status_code == 404
    report = status(**stack.env, VASOMON_DATABASE_CAPACITY_GB="500")
    assert (report["problems"], report["postgres"], report["redis"]) == ([], "reachable", "reachable")
    assert tuple(report["heartbeat_age_s"]) == heartbeats.SERVICES
    assert report["schema_version"] == schema.needed_version()
    assert 0 < report["storage"]["size_bytes"] < report["storage"]["capacity_bytes"] == 500e9


def test_every_metric_and_label_that_a_rule_or_panel_names_is_exported(stack, alarm):
    exported = {}
    for port in stack.ports.values():
        assert promtool_faults("check", "metrics", stdin=get(port, "/metrics").text) == ""
        for sample in samples(port):
            exported.setdefault(sample.name, {"job", "instance"}).update(sample.labels)
    for query in PANEL_QUERIES + [rule["expr"] for rule in RULES.values()]:
        names = set(re.findall(r"\b(?:vasomon|process)_\w+", query))
        assert names and names <= exported.keys(), query
        labels = re.findall(r'(\w+)(?:=~?|!=)"', query) + re.findall(r"by \((.*?)\)", query)
        assert set(re.findall(r"\w+", " ".join(labels))) <= set().union(*map(exported.get, names)), query
    manual = (ROOT / "docs/operate/monitoring.md").read_text()
    ours = {re.sub("_(bucket|count|sum)$", "", name) for name in exported if name.startswith("vasomon_")}
    assert ours == set(re.findall(r"`(vasomon_\w+)`", manual))


def test_a_recording_can_be_followed_through_the_logs_which_are_all_json(stack, alarm):
    events = {name: {line["event"] for line in logged(stack, name, alarm)} for name in PROCESSES}
    assert "recording accepted" in events["web"]
    assert "stage done" in events["dsp"] & events["inference"] & events["notify"]
    assert {"alert opened", "delivered"} <= events["notify"]
    for name in PROCESSES:
        assert all({"time", "level", "service", "event"} <= line.keys() for line in logged(stack, name))


def test_an_alerts_delay_is_measured_until_it_is_opened_and_delivered(stack, alarm):
    port, name = stack.ports["notify"], "vasomon_alert_delay_seconds"
    eventually(lambda: value(port, f"{name}_count", until="delivered"))
    assert value(port, f"{name}_sum", until="opened") > 0 < value(port, f"{name}_sum", until="delivered")


def test_requests_are_counted_by_operation_and_an_open_stream_is_already_timed(stack, patient):
    port = stack.ports["web"]
    for _ in range(3):
        stack.http.get(f"/{uuid4()}")
        patient.get(f"/v1/recordings/{uuid4()}")
    assert value(port, "vasomon_http_requests_total", operation="get_recording", status="404") == 3
    assert value(port, "vasomon_http_requests_total", operation="unrouted", status="404") >= 3
    operation = stack.http.get("/openapi.json").json()["paths"]["/v1/events"]["get"]["operationId"]
    with stack.http.stream("GET", "/v1/events", headers={"Authorization": f"Bearer {patient.token}"}):
        assert value(port, "vasomon_http_request_seconds_count", operation=operation) == 1


def test_the_backlog_of_a_worker_that_has_stopped_shows_everywhere(stack, patient, ecg_channel):
    admin, labels = stack.new_person(Role.ADMIN), {"stage": "dsp", "lane": "live"}
    with stack.db() as db, ExitStack() as stopped:
        with db.transaction():
            # Under this lock, so that dsp is not frozen in the middle of writing its row.
            db.execute("LOCK heartbeats")
            stopped.enter_context(frozen(stack.child("dsp")))
            db.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_locks"
                " WHERE relation = 'heartbeats'::regclass AND NOT granted"
            )
            db.execute("UPDATE heartbeats SET beat_at = now() - interval '1 minute' WHERE service = 'dsp'")
        patient.send(ago(30), [ecg_channel])
        eventually(lambda: value(stack.ports["web"], "vasomon_queue_oldest_seconds", **labels))
        assert value(stack.ports["web"], "vasomon_queue_depth", **labels) >= 1
        for problems in (status(**stack.env)["problems"], admin.get("/v1/system").json()["problems"]):
            assert problems[0].startswith("The service dsp is down")
    eventually(lambda: not admin.get("/v1/system").json()["problems"])


@pytest.mark.long
def test_a_frozen_database_fails_readiness_but_neither_liveness_nor_the_scrape(stack):
    postgres, web = stack.child("postgres"), stack.ports["web"]
    with frozen(postgres, *postgres.children()):
        eventually(lambda: value(web, "vasomon_database_readable") == 0)
        assert value(web, "vasomon_queue_depth") is None
        for port in stack.ports.values():
            assert (probe(port, "/healthz"), probe(port, "/readyz")) == ("ok", "The database is unavailable.")
    eventually(lambda: all(probe(port, "/readyz") == "ok" for port in stack.ports.values()))
    eventually(lambda: value(web, "vasomon_database_readable"))


NOWHERE = {"VASOMON_DATABASE_URL": "host=/nowhere", "VASOMON_REDIS_URL": "unix:///nowhere"}


@pytest.mark.parametrize("service", ["ingest", "notify"])
def test_a_service_that_starts_without_its_servers_is_alive_and_can_be_scraped(service):
    with running([*VASOMON, "serve", service], **NOWHERE, VASOMON_PORT=str(free_port())) as (process, port):
        assert eventually(lambda: probe(port, "/healthz")) == "ok"
        if service == "ingest":
            eventually(lambda: value(port, "vasomon_database_readable") == 0)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        assert (value(port, "vasomon_live"), value(port, "vasomon_ready")) == (1, 0)


def test_status_names_each_server_that_it_cannot_reach():
    report = status(**NOWHERE)
    assert (report["postgres"], report["redis"], len(report["problems"])) == ("unreachable", "unreachable", 2)


def test_readiness_needs_the_schema_and_ends_with_the_signal_to_stop(stack, empty_database_url):
    settings = Settings(database_url=empty_database_url)
    env = {
        "VASOMON_DATABASE_URL": empty_database_url,
        "VASOMON_REDIS_URL": stack.env["VASOMON_REDIS_URL"].removesuffix("/0") + "/2",
        "VASOMON_PORT": str(public := free_port()),
    }
    migrate(settings, "0009")
    with running([*VASOMON, "serve", "gateway"], **env) as (process, port), connect(settings) as db:
        eventually(lambda: "Run vasomon migrate" in probe(public, "/readyz"))
        assert "Run vasomon migrate" in status(**env)["problems"][0]
        migrate(settings)
        db.execute("UPDATE alembic_version SET version_num = '9999'")
        db.commit()
        eventually(lambda: probe(public, "/readyz") == "ok")
        with socket.create_connection(("127.0.0.1", public)) as unfinished:
            path = f"/v1/patients/{uuid4()}/readings"
            head = f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
            unfinished.sendall(head.encode())
            unfinished.recv(100)
            process.send_signal(signal.SIGTERM)
            eventually(lambda: "shutting down" in probe(port, "/readyz"), timeout_s=10)
            assert probe(port, "/healthz") == "ok"


@pytest.fixture
def worker(stack, idle_settings, empty_database_url):
    """One whose threads count as stuck after 4 s. Gives its process, its port and its Redis."""
    redis_url = stack.env["VASOMON_REDIS_URL"].removesuffix("/0") + "/3"
    env = {"VASOMON_DATABASE_URL": empty_database_url, "VASOMON_REDIS_URL": redis_url, "STUCK_AFTER_S": "4"}
    argv = [sys.executable, ROOT / "tests/shared/pipeline/faulty_worker.py"]
    with open_folder() as folder, running(argv, **env, VASOMON_READY_FILE=str(folder / "ready")) as started:
        eventually((folder / "ready").exists)
        yield *started, redis_url


def test_a_stuck_sweeper_or_consumer_fails_liveness_and_a_stopping_worker_readiness(worker, idle_settings):
    process, port, redis_url = worker
    with connect(idle_settings) as db:
        db.execute("LOCK pending")
        # The consumer, which has had nothing to do for as long, is not blamed.
        eventually(lambda: probe(port, "/healthz") == "The thread 'sweep' is stuck.")
        with create_celery(Settings(redis_url=redis_url)) as celery:
            celery.send_task(TASK_NAME, args=["live"], queue=queue_name(Stage.NOTIFY, Lane.LIVE))
        eventually(lambda: "'MainThread' is stuck" in probe(port, "/healthz"))
        assert probe(port, "/readyz") == "ok"
        process.terminate()
        eventually(lambda: "shutting down" in probe(port, "/readyz"), timeout_s=10)
    assert process.wait(60) == 0


@pytest.mark.long
def test_a_worker_that_loses_redis_stays_alive_and_ready(stack, worker):
    _, port, _ = worker
    with frozen(psutil.Process(stack.process.pid)):  # or it would restart Valkey at once
        stack.child("valkey").kill()
        for _ in range(10):
            time.sleep(1)
            assert (probe(port, "/healthz"), probe(port, "/readyz")) == ("ok", "ok")


def test_status_lists_a_parked_recording_with_its_error_as_plain_text(idle_settings, empty_database_url):
    job = Job(uuid4(), uuid4(), ago(30), Stage.DSP, Lane.LIVE)
    with connect(idle_settings) as db:
        enqueue(db, job)
        park(db, job, "ValueError: \x1b[2Jbad\nlead")
    result = run_vasomon("status", VASOMON_DATABASE_URL=empty_database_url)
    assert result.returncode == 1
    assert re.search(rf"{job.recording_id}  dsp  \S+  ValueError:  \[2Jbad lead\n", result.stdout)
    assert "PROBLEM  The service notify has not started." in result.stdout


def test_silent_devices_overdue_escalations_and_waiting_messages_are_problems(idle_settings):
    with connect(idle_settings) as db:
        before = set(load_health(db, None).problems)
        db.execute("""
            INSERT INTO people (role, name) SELECT 'patient', 'x' FROM generate_series(1, 3);
            INSERT INTO devices (patient_id, token_hash, sensor_model, last_seen_at)
            SELECT id, uuid_send(id), 'x', now() - interval '3 hours' FROM people;
            INSERT INTO alerts (patient_id, rule, severity, state, summary, late, started_at, last_seen_at,
                                escalate_at)
            SELECT id, 'asystole', 'urgent', 'open', '', false, now(), now(),
                   now() - row_number() OVER () * interval '25 s' FROM people;
            INSERT INTO deliveries (occasion, created_at) VALUES ('test', now() - interval '400 s')
        """)
        assert set(load_health(db, None).problems) - before == {
            "All 3 devices are silent. Check the network between them and ingest.",
            "Alerts whose escalation is overdue: 1.",
            "A message has waited 400 s to be delivered.",
        }
        db.execute("UPDATE devices SET last_seen_at = now() WHERE id = (SELECT id FROM devices LIMIT 1)")
        assert not any("silent" in problem for problem in load_health(db, None).problems)


def test_the_disk_is_warned_of_days_ahead(idle_settings):
    def disk_problems(capacity_bytes):
        return [problem for problem in load_health(db, capacity_bytes / 1e9).problems if "disk" in problem]

    with connect(idle_settings) as db:
        assert load_storage(db, 1).days_left is None
        # 5 MB a day for four days, and a heavier day long ago that is no part of the trend.
        for days, megabytes in [(1, 5), (2, 5), (3, 5), (4, 5), (40, 10)]:
            row = {"at": (at := ago(0) - timedelta(days=days)), "id": new_recording_id(at), "mb": megabytes}
            db.execute("SELECT ensure_partitions(%(at)s)", row)
            db.execute(
                "INSERT INTO recordings VALUES (%(id)s, %(at)s, %(at)s, %(at)s, %(id)s, %(id)s, false, '')",
                row,
            )
            db.execute(
                "INSERT INTO samples VALUES (%(id)s, %(at)s, repeat('x', %(mb)s * 1e6::int)::bytea)", row
            )
        storage = load_storage(db, None)
        assert storage.growth_bytes_per_day == pytest.approx(5e6, rel=0.1)
        assert disk_problems(storage.size_bytes + 100e6) == []
        assert "room for 9." in disk_problems(storage.size_bytes + 50e6)[0]
        assert disk_problems(storage.size_bytes / 0.9) == ["The database takes 90% of its disk."]
