"""The life of `vasomon up`."""

import os
import signal
import socket
from contextlib import suppress

import psutil
import psycopg
import pytest
import redis

from tests.stack import Stack, ago, alive, eventually, open_folder, run_vasomon

pytestmark = pytest.mark.full


@pytest.fixture
def folder():
    with open_folder() as path:
        yield path


def own_patient(stack):
    return stack.demo_user(stack.demo["patients"][-1])


def test_data_survives_ctrl_c_and_kill_9_and_no_process_is_left(folder, ecg_channel):
    ids, port, accounts = [], 0, None
    for age_s, ending in ((150, "ctrl-c"), (120, "kill parent"), (90, "kill all"), (60, "terminate")):
        with Stack(folder / "data", port=port) as stack:
            port, accounts = stack.http.base_url.port, accounts or stack.demo
            assert stack.demo == accounts
            patient = own_patient(stack)
            patient.wait_done(*ids)
            assert [rate["recording_id"] for rate in patient.own("measurements", code="heart_rate")] == ids[
                ::-1
            ]
            ids.append(patient.send(ago(age_s), [ecg_channel]))
            family = stack.descendants()
            assert {"postgres", "valkey-server"} <= {process.name() for process in family if alive(process)}
            if ending.startswith("kill"):
                stack.stop(signal.SIGKILL)
                for process in family if ending == "kill all" else ():
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
                killed = family
            else:
                assert stack.stop(signal.SIGINT if ending == "ctrl-c" else signal.SIGTERM) == 0
                assert [process for process in family if alive(process)] == []
                assert not (stack.data_dir / "demo.json").exists()
                assert "Traceback" not in stack.output
        if ending == "kill all":
            eventually(lambda killed=killed: not any(map(alive, killed)))


def test_a_busy_port_is_named(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = run_vasomon("up", "--data-dir", folder / "data", "--port", port)
    assert run.returncode == 1
    assert run.stderr == (
        f"vasomon: Cannot listen on port {port} of 127.0.0.1: it is already in use."
        " Choose another with --port.\n"
    )


def test_a_busy_folder_is_named_and_its_owner_is_left_alone(stack):
    run = run_vasomon("up", "--data-dir", stack.data_dir, "--port", 0)
    assert run.returncode == 1
    assert f"{stack.data_dir} is in use by another `vasomon up` (process {stack.process.pid})" in run.stderr
    assert stack.http.get("/readyz").is_success
    assert (stack.data_dir / "demo.json").exists()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root hands PostgreSQL to another user")
def test_root_is_told_of_a_folder_that_nobody_cannot_reach_and_nothing_is_opened_up(folder):
    folder.chmod(0o700)
    run = run_vasomon("up", "--data-dir", folder / "data", "--port", 0)
    assert run.returncode == 1
    assert f"{folder} is closed to others" in run.stderr
    assert folder.stat().st_mode & 0o777 == 0o700


def test_the_embedded_servers_refuse_a_client_without_the_password(stack):
    with pytest.raises(psycopg.OperationalError, match="password"):
        psycopg.connect(stack.env["VASOMON_DATABASE_URL"], password="wrong")
    with pytest.raises(redis.AuthenticationError):
        redis.Redis.from_url("redis://" + stack.env["VASOMON_REDIS_URL"].rpartition("@")[2]).ping()


def test_existing_servers_are_used_when_their_urls_are_set(stack, folder, empty_database_url, ecg_channel):
    redis_url = stack.env["VASOMON_REDIS_URL"].removesuffix("/0") + "/2"
    env = {"VASOMON_DATABASE_URL": empty_database_url, "VASOMON_REDIS_URL": redis_url}
    with Stack(folder / "data", env=env) as second:
        patient = own_patient(second)
        patient.wait_done(patient.send(ago(30), [ecg_channel]))
        assert not {"postgres", "valkey-server"} & {process.name() for process in second.descendants()}
        with psycopg.connect(empty_database_url) as db:
            assert db.execute("SELECT FROM measurements WHERE patient_id = %s", (patient.id,)).rowcount


@pytest.mark.parametrize("name", ["VASOMON_DATABASE_URL", "VASOMON_REDIS_URL"])
def test_a_server_that_cannot_be_reached_is_named_without_its_password(stack, folder, name):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"{stack.env[name].partition(':')[0]}://user:hunter2@127.0.0.1:{closed.getsockname()[1]}/0"
        run = run_vasomon("up", "--data-dir", folder / "data", "--port", 0, **stack.env | {name: url})
    assert run.returncode == 1
    assert name in run.stderr
    assert "hunter2" not in run.stderr
