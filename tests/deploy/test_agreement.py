"""The deployment files agree with the code, and with each other."""

import re
import tomllib
from urllib.parse import urlsplit

import pytest

from tests.deploy.checkers import ROOT
from vasomon.http.app import GRACEFUL_SHUTDOWN_S
from vasomon.settings import ENV_PREFIX, Settings
from vasomon_cli.serve import HTTP_SERVICES, Service

WORKERS = [service for service in Service if service not in HTTP_SERVICES]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def needed_settings(service):
    needed = {"VASOMON_DATABASE_URL"}
    if service in (Service.INGEST, *WORKERS):
        needed.add("VASOMON_REDIS_URL")
    if service == Service.NOTIFY:
        needed |= {"VASOMON_DESTINATIONS", "VASOMON_PUBLIC_URL"}
    if service == Service.ACCOUNTS:
        needed |= {"VASOMON_SIGNING_SECRET", "VASOMON_PREVIOUS_SIGNING_SECRET", "VASOMON_TRUSTED_PROXIES"}
    return needed


def test_the_same_services_everywhere(compose, pods, manifests):
    assert set(re.search(r"(\w+(?:\|\w+)+)\)", DOCKERFILE)[1].split("|")) == set(Service)
    assert set(compose) - {"edge", "migrate", "postgres", "redis"} == set(pods) == set(Service)
    assert set(manifests["Service"]) == set(HTTP_SERVICES)
    assert set(Service) <= set(PROJECT["project"]["optional-dependencies"])


def test_the_build_gets_every_file_of_the_wheel():
    copied = {
        name for line in re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {path.split("/")[0] for path in packages} | {PROJECT["project"]["readme"], "LICENSE"} <= copied
    assert copied == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / name).exists() for name in copied)


def test_every_variable_is_a_setting(manifests_text):
    files = ["Dockerfile", "docker-compose.yml", "deploy/make-env", "docs/deploy.md"]
    text = manifests_text + "".join((ROOT / name).read_text() for name in files)
    named = set(re.findall(rf"{ENV_PREFIX}([A-Z_]+)", text))
    assert "DATABASE_URL" in named
    assert named <= {name.upper() for name in Settings.model_fields}


@pytest.mark.parametrize("service", Service)
def test_each_service_runs_its_own_image_after_migrating(service, compose, pods):
    (migrate,), (container,) = pods[service]["initContainers"], pods[service]["containers"]
    assert container["args"] == compose[service]["command"] == ["serve", service]
    assert migrate["args"] == compose["migrate"]["command"] == ["migrate"]
    assert container["image"] == migrate["image"] == f"vasomon-{service}:{PROJECT['project']['version']}"
    assert compose[service]["build"]["args"] == {"SERVICE": service}
    assert compose[service]["depends_on"]["migrate"]["condition"] == "service_completed_successfully"


@pytest.mark.parametrize("service", Service)
def test_each_service_gets_only_the_secrets_it_needs(service, compose, pods):
    variables = pods[service]["containers"][0]["env"]
    assert {item["name"] for item in variables} == needed_settings(service)
    assert set(compose[service]["environment"]) == needed_settings(service)
    for item in variables + pods[service]["initContainers"][0]["env"]:
        key = item["name"].removeprefix(ENV_PREFIX).lower().replace("_", "-")
        if key != "trusted-proxies":
            optional = (
                {"optional": True} if key in ("previous-signing-secret", "destinations", "public-url") else {}
            )
            assert item["valueFrom"] == {"secretKeyRef": {"name": "vasomon", "key": key} | optional}


@pytest.mark.parametrize("service", Service)
def test_containers_are_confined_but_can_write_what_they_must(service, compose, pods, image_env):
    pod = pods[service]
    assert pod["enableServiceLinks"] is False
    assert pod["securityContext"]["runAsNonRoot"]
    assert compose[service]["read_only"]
    for container in pod["initContainers"] + pod["containers"]:
        assert container["securityContext"]["readOnlyRootFilesystem"]
        writable = container["volumeMounts"][0]["mountPath"]
        assert compose[service]["tmpfs"][0].partition(":")[0] == writable
        assert image_env["NUMBA_CACHE_DIR"].startswith(f"{writable}/")
        assert image_env["VASOMON_READY_FILE"].startswith(f"{writable}/")


def test_each_selector_finds_only_its_own_pods(manifests):
    deployments = manifests["Deployment"]
    labels = {name: item["spec"]["template"]["metadata"]["labels"] for name, item in deployments.items()}
    selectors = [(name, item["spec"]["selector"]["matchLabels"]) for name, item in deployments.items()]
    selectors += [(name, item["spec"]["selector"]) for name, item in manifests["Service"].items()]
    for name, selector in selectors:
        assert [pod for pod in labels if selector.items() <= labels[pod].items()] == [name]


@pytest.mark.parametrize("service", HTTP_SERVICES)
def test_http_ports_agree(service, compose, pods, manifests, image_env):
    container = pods[service]["containers"][0]
    (port,) = container["ports"]
    assert image_env["VASOMON_HOST"] == "0.0.0.0"
    assert port["containerPort"] == int(image_env["VASOMON_PORT"])
    assert manifests["Service"][service]["spec"]["ports"][0]["targetPort"] == port["name"]
    for probe, path in [("startup", "/healthz"), ("liveness", "/healthz"), ("readiness", "/readyz")]:
        assert container[f"{probe}Probe"]["httpGet"] == {"path": path, "port": port["name"]}
    assert f":{port['containerPort']}/readyz" in compose[service]["healthcheck"]["test"][-1]
    pause_s = int(container["lifecycle"]["preStop"]["exec"]["command"][1])
    assert pods[service]["terminationGracePeriodSeconds"] > pause_s + GRACEFUL_SHUTDOWN_S


@pytest.mark.parametrize("service", WORKERS)
def test_workers_are_probed_by_their_ready_file(service, compose, pods, image_env):
    probe = ["test", "-e", image_env["VASOMON_READY_FILE"]]
    assert pods[service]["containers"][0]["readinessProbe"]["exec"]["command"] == probe
    assert compose[service]["healthcheck"]["test"] == ["CMD", *probe]
    assert pods[service]["terminationGracePeriodSeconds"] > Settings.model_fields["task_time_limit_s"].default


def test_compose_urls_match_its_servers(compose):
    env = compose["ingest"]["environment"]
    database, redis = urlsplit(env["VASOMON_DATABASE_URL"]), urlsplit(env["VASOMON_REDIS_URL"])
    postgres = compose[database.hostname]["environment"]
    assert database.username == database.path[1:] == postgres["POSTGRES_USER"]
    assert database.password == postgres["POSTGRES_PASSWORD"]
    command = compose[redis.hostname]["command"]
    options = dict(zip(command[1::2], command[2::2], strict=True))
    assert options["--requirepass"] == redis.password
    assert options["--maxmemory-policy"] == "noeviction"


def test_compose_publishes_only_the_edge_and_on_loopback(compose):
    published = [(name, port["host_ip"]) for name in compose for port in compose[name].get("ports", [])]
    assert published == [("edge", "127.0.0.1")]
