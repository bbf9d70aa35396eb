"""The compose file's services, each from its extra alone and with its variables, behind the real nginx."""

import json
import socket
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import psycopg
import pytest

from tests.deploy import story
from tests.deploy.images import running
from tests.deploy.servers import data_servers, edge
from tests.notify.receivers import WebReceiver
from tests.stack import ago, bearer, eventually
from vasomon.http.limits import DEFAULT_MAX_BODY_BYTES, MAX_RECORDING_BYTES, MAX_UPLOAD_BYTES
from vasomon_cli.operate.serve import Service

ADDRESSES = {service.value: f"127.0.71.{n}" for n, service in enumerate(Service, 1)}


@pytest.fixture(scope="module")
def site(compose, images):
    with ExitStack() as held:
        servers = held.enter_context(data_servers(tls=False))
        receiver = held.enter_context(closing(WebReceiver()))
        with psycopg.connect(servers.url, autocommit=True) as db:
            db.execute("CREATE DATABASE vasomon")
        env = {name: _on_loopback(compose[name]["environment"], servers) for name in (*Service, "migrate")}
        env["notify"]["VASOMON_DESTINATIONS"] = json.dumps([receiver.webhook("ward", default=True)])
        env["notify"]["VASOMON_PUBLIC_URL"] = "http://vasomon.localhost"
        migrate = compose["migrate"]
        code, output = images[migrate["build"]["target"]].run(env["migrate"], migrate["command"])
        assert code == 0, output
        containers = {
            name: held.enter_context(running(images[name], env[name], address))
            for name, address in ADDRESSES.items()
        }
        for container in containers.values():
            container.wait_ready()
        names = {name: [address] for name, address in ADDRESSES.items()}
        origin = held.enter_context(edge(names))
        doctor = story.first_doctor(origin, images["accounts"], env["accounts"])
        yield SimpleNamespace(
            **vars(origin), env=env, containers=containers, names=names, doctor=doctor, receiver=receiver
        )


def _on_loopback(env, servers):
    return {
        name: value.replace("@postgres/", f"@127.0.0.1:{servers.postgres_port}/").replace(
            "@redis:6379/", f"@127.0.0.1:{servers.redis_port}/"
        )
        for name, value in env.items()
    }


def answer_to_headers_alone(site, path, length):
    with socket.create_connection(("127.0.0.1", site.port), timeout=30) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {length}\r\n\r\n"
        connection.sendall(head.encode() + b"-")
        return int(connection.recv(4096).split()[1])


def test_a_pause_reaches_the_webhook(site):
    story.check_that_a_pause_reaches_the_webhook(site.doctor, site.receiver)


def test_dsp_loads_the_code_that_its_image_was_built_with(site, images):
    """A container that compiled for itself would have a cache folder of another name."""
    folder = images["dsp"].folder
    (built,), (used,) = (
        list((folder / part).rglob("vasomon-compiled-*/complete")) for part in ("venv", "tmp")
    )
    assert used.parent.name == built.parent.name


def test_what_is_imported_late_is_in_the_images(site, images, toy_ecg):
    patient, (ecg, fs) = story.new_patient(site.doctor), toy_ecg
    text = "ecg\n" + "\n".join(np.char.mod("%.3f", ecg))
    assert len(text) > DEFAULT_MAX_BODY_BYTES
    form = {"data": {"fs": str(fs), "started_at": ago(3600).isoformat()}, "files": {"files": ("e.csv", text)}}
    patient.request("POST", f"/v1/uploads?patient_id={patient.id}", **form).raise_for_status()
    assert eventually(lambda: patient.own("measurements", code="heart_rate"))
    assert patient.get("/fhir/Observation", patient=patient.id).json()["entry"]
    for path in ("/", "/docs", "/openapi.json", "/healthz"):
        assert site.http.get(path).status_code == 200
    for service, command in [("ingest", "status"), ("inference", "replay"), ("inference", "reanalyze")]:
        code, output = images[service].run(site.env[service], [command])
        assert code == 0, output


def test_metrics_are_not_on_the_public_origin(site):
    assert site.http.get("/metrics").status_code == 404


def test_an_event_comes_through_while_the_stream_is_open(site):
    patient = story.new_patient(site.doctor)
    with site.http.stream("GET", "/v1/events", headers=bearer(site.doctor.token)) as stream:
        lines = stream.iter_lines()
        assert next(lines).startswith("id: ")
        patient.send(ago(30), story.PAUSE)
        assert any(patient.id in line and "asystole" in line for line in lines)


@pytest.mark.parametrize(
    ("path", "limit"),
    [
        ("/v1/recordings", MAX_RECORDING_BYTES),
        ("/v1/uploads", MAX_UPLOAD_BYTES),
        ("/v1/auth/token", DEFAULT_MAX_BODY_BYTES),
        ("/v1/contacts/test", DEFAULT_MAX_BODY_BYTES),
    ],
)
def test_a_body_over_the_limit_is_refused_before_it_is_sent(site, path, limit):
    assert answer_to_headers_alone(site, path, limit + 1) == 413


@pytest.mark.parametrize("chunked", [False, True])
def test_a_recording_that_is_too_large_for_the_edge_shows_on_its_device(site, chunked):
    patient, body = story.new_patient(site.doctor), bytes(MAX_RECORDING_BYTES + 1)
    assert patient.post_recording(content=iter([body]) if chunked else body).status_code == 413
    (device,) = patient.items(f"/v1/accounts/patients/{patient.id}/devices")
    assert device["refusal_cause"] == "Its recordings are too large."


def test_the_largest_upload_reaches_ingest_unbuffered(site):
    assert answer_to_headers_alone(site, "/v1/uploads", MAX_UPLOAD_BYTES) == 401


def test_the_largest_recording_passes_and_a_chunked_one_is_counted(site):
    patient = story.new_patient(site.doctor)
    channel = {"kind": "ecg", "sample_rate_hz": 250, "samples": [0] * 7500}
    body = json.dumps({"started_at": ago(30).isoformat(), "channels": [channel]}).encode()
    body, headers = body.ljust(MAX_RECORDING_BYTES), {"Content-Type": "application/json"}
    assert patient.post_recording(headers, content=body).status_code == 202
    refused = patient.post_recording(headers, content=iter([body, b" "]))
    assert (refused.status_code, refused.json()["status"]) == (413, 413)
    outcome = site.http.post("/fhir/Observation/_search", content=bytes(DEFAULT_MAX_BODY_BYTES + 1))
    assert (outcome.status_code, outcome.json()["resourceType"]) == (413, "OperationOutcome")


def test_the_edge_says_when_a_service_is_away_and_finds_it_at_its_next_address(site, images):
    assert site.containers["gateway"].stop() == 0
    for path, media_type in [("/v1/patients", "problem"), ("/fhir/metadata", "fhir")]:
        away = site.http.get(path)
        assert (away.status_code, away.headers["Content-Type"]) == (503, f"application/{media_type}+json")
        assert int(away.headers["Retry-After"]) > 0
        assert away.json()
    with running(images["gateway"], site.env["gateway"], "127.0.71.99") as moved:
        site.names["gateway"] = [moved.address]
        eventually(lambda: site.http.get("/fhir/metadata").status_code == 200)


def test_each_stops_on_sigterm_having_written_only_to_tmp(site, images):
    for name, container in site.containers.items():
        assert (name, container.stop(), images[name].files_written_outside_tmp()) == (name, 0, set())
