"""The production overlay's pods, with the variables that they would get, against servers that demand TLS."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import psycopg
import pytest
import trustme

from tests.deploy import story
from tests.deploy.checkers import SECRETS
from tests.deploy.cluster import SITE, Cluster
from tests.deploy.images import running
from tests.deploy.servers import data_servers, edge
from tests.notify.receivers import WebReceiver
from tests.servers import owned_database
from tests.stack import ago, eventually
from vasomon.db.migrations import migrate
from vasomon.pipeline.jobs import Stage
from vasomon.settings import Settings
from vasomon_cli.operate.serve import Service

ADDRESSES = {service.value: f"127.0.72.{n}" for n, service in enumerate(Service, 1)}


@pytest.fixture(scope="module")
def site(images):
    """Everything starts at once, as after `kubectl apply`, and the Job comes last and twice."""
    with ExitStack() as held:
        servers = held.enter_context(data_servers(tls=True))
        receiver = held.enter_context(closing(WebReceiver()))
        url = owned_database(servers.url, "hospital")
        choices = {"PGHOST": "127.0.0.1", "PGPORT": servers.postgres_port, "PGDATABASE": "hospital"}
        choices |= {"REDIS_HOST": "127.0.0.1", "REDIS_PORT": servers.redis_port, "DATABASE_OWNER": "hospital"}
        cluster = Cluster("production", SITE | choices)
        destinations = json.dumps([receiver.webhook("ward", default=True)])
        secrets = SECRETS | {"POSTGRES_PASSWORD": "owner", "VASOMON_DESTINATIONS": destinations}
        env = {name: _mounted(cluster, name, secrets, servers.ca_file.parent) for name in cluster.templates}
        pods = {
            name: held.enter_context(running(images[name], env[name], address))
            for name, address in ADDRESSES.items()
        }
        for pod in pods.values():
            eventually(lambda pod=pod: "unavailable" in pod.probe("/readyz"))
            assert pod.probe("/healthz") == "ok"
        job = env["migrate"], cluster.container("migrate")["args"]
        with ThreadPoolExecutor() as pool:
            for code, output in pool.map(lambda _: images["gateway"].run(*job), range(2)):
                assert code == 0, output
        for pod in pods.values():
            pod.wait_ready()
        origin = held.enter_context(edge({name: [address] for name, address in ADDRESSES.items()}))
        doctor = story.first_doctor(origin, images["accounts"], env["accounts"])
        yield SimpleNamespace(
            cluster=cluster, env=env, pods=pods, doctor=doctor, receiver=receiver, servers=servers, url=url
        )


def _mounted(cluster, name, secrets, folder):
    (mount,) = [m for m in cluster.container(name)["volumeMounts"] if m["name"] == "server-ca"]
    return {
        key: value.replace(mount["mountPath"], str(folder))
        for key, value in cluster.env(name, secrets).items()
    }


def queue_length(cluster, stage):
    """As KEDA would ask. Its operator is given the authority apart."""
    (trigger,) = cluster.of("ScaledObject")[stage]["spec"]["triggers"]
    access = cluster.of("TriggerAuthentication")[trigger["authenticationRef"]["name"]]["spec"]
    maps = cluster.of("ConfigMap")
    given = {
        ref["parameter"].lower(): maps[ref["name"]]["data"][ref["key"]]
        for ref in access["configMapTargetRef"]
    }
    given |= {ref["parameter"]: SECRETS[ref["key"]] for ref in access["secretTargetRef"]}
    with psycopg.connect(user=trigger["metadata"]["userName"], **given) as db:
        return db.execute(trigger["metadata"]["query"]).fetchone()[0]


def test_a_pause_reaches_the_webhook_with_a_link_to_the_public_url(site):
    call = story.check_that_a_pause_reaches_the_webhook(site.doctor, site.receiver)
    assert call["data"]["link"].startswith(SITE["VASOMON_PUBLIC_URL"])


def test_redis_and_postgres_are_reached_only_with_their_authority(site, images, tmp_path):
    def status(**changes):
        return json.loads(images["ingest"].run(env | changes, ["status", "--json"])[1])

    env, other = site.env["ingest"], str(tmp_path / "other.crt")
    trustme.CA().cert_pem.write_to_path(other)
    assert status()["problems"] == []
    assert status(PGSSLROOTCERT=other)["postgres"] == "unreachable"
    distrustful = env["VASOMON_REDIS_URL"].replace(str(site.servers.ca_file), other)
    assert status(VASOMON_REDIS_URL=distrustful)["redis"] == "unreachable"


def test_each_scaler_counts_the_recordings_that_wait_for_its_worker(site, images, monkeypatch, ecg_channel):
    monkeypatch.setenv("PGSSLROOTCERT", str(site.servers.ca_file))
    for stage in Stage:
        assert site.pods[stage].stop() == 0
    patient = story.new_patient(site.doctor)
    ids = [patient.send(ago(30 * n), [ecg_channel]) for n in (3, 2, 1)]
    for stage in Stage:
        assert {s: queue_length(site.cluster, s) for s in Stage} == dict.fromkeys(Stage, 0) | {stage: 3}
        with running(images[stage], site.env[stage], ADDRESSES[stage]):
            eventually(lambda stage=stage: queue_length(site.cluster, stage) == 0)
    assert [patient.status(recording_id) for recording_id in ids] == ["done"] * 3


def test_a_new_worker_touches_nothing_until_the_job_is_done_and_can_be_stopped(site, images):
    url = owned_database(site.servers.url, "behind")
    migrate(Settings(database_url=url), "0009")
    env = site.env["notify"] | {"VASOMON_DATABASE_URL": url}
    with running(images["notify"], env, "127.0.72.99") as pod, psycopg.connect(url, autocommit=True) as db:
        eventually(lambda: "Run vasomon migrate" in pod.probe("/readyz"))
        assert db.execute("SELECT count(*) FROM destinations").fetchone() == (0,)
        assert pod.stop() == 0
