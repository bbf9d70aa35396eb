"""The Dockerfile, the compose file and the manifests agree with the code, and with each other."""

import re
import tomllib
from urllib.parse import urlsplit

import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.deploy.checkers import ROOT, SECRETS
from tests.deploy.images import DOCKERFILE, IMAGE_ENV, STAGES, default_arguments, extra_of
from vasomon.db.connections import role_name
from vasomon.http.app import GRACEFUL_SHUTDOWN_S
from vasomon.pipeline.jobs import Stage
from vasomon.settings import ENV_PREFIX, Settings
from vasomon_cli.operate.serve import HTTP_SERVICES, Service

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
TIME_LIMIT_S = Settings.model_fields["task_time_limit_s"].default


def secrets_in(env):
    return {name for name, secret in SECRETS.items() if any(secret in value for value in env.values())}


def seconds(duration):
    minutes, rest = re.fullmatch(r"(?:(\d+)m)?(\d+)s", duration).groups()
    return 60 * int(minutes or 0) + int(rest)


def test_the_same_services_everywhere(compose, cluster):
    assert {name for name, (parent, _) in STAGES.items() if parent == "runtime"} == set(Service)
    assert set(compose) - {"edge", "migrate", "postgres", "redis"} == set(Service)
    assert set(cluster.of("Deployment")) - {"redis"} == set(cluster.of("PodDisruptionBudget")) == set(Service)
    assert set(cluster.of("Service")) - {"postgres", "redis"} == set(HTTP_SERVICES)
    assert set(cluster.of("HorizontalPodAutoscaler")) == set(HTTP_SERVICES)
    assert set(cluster.of("ScaledObject")) == set(Stage)


def test_the_build_context_has_what_is_copied_and_nothing_else():
    copied = " ".join(re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.M)).split()
    assert set(copied) == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M))


def test_every_variable_is_a_setting(cluster):
    files = [
        "Dockerfile",
        "docker-compose.yml",
        "docs/operate/deploy.md",
        "docs/operate/kubernetes.md",
        "docs/operate/upgrade.md",
    ]
    text = cluster.text + "".join((ROOT / name).read_text() for name in files)
    named = set(re.findall(rf"{ENV_PREFIX}([A-Z_]+)", text))
    assert "DATABASE_URL" in named
    assert named <= {name.upper() for name in Settings.model_fields}


@pytest.mark.parametrize("service", Service)
def test_each_service_runs_its_own_image(service, compose, cluster):
    assert (extra_of(service), default_arguments(service)) == (service, ["serve", service])
    assert compose[service]["build"]["target"] == service
    assert compose[service]["depends_on"]["migrate"]["condition"] == "service_completed_successfully"
    registry = f"{cluster.settings['REGISTRY']}/" if "REGISTRY" in cluster.settings else ""
    version = PROJECT["project"]["version"]
    assert cluster.container(service)["image"] == f"{registry}vasomon-{service}:{version}"
    assert cluster.container("migrate")["image"] == cluster.container("gateway")["image"]


@pytest.mark.parametrize("service", Service)
def test_each_service_has_its_own_role_and_only_the_secrets_it_needs(service, compose, cluster):
    needed = {f"VASOMON_DATABASE_PASSWORD_{service.upper()}"}
    needed |= {"REDIS_PASSWORD"} if service in (Service.INGEST, *Stage) else set()
    needed |= {"VASOMON_SIGNING_SECRET"} if service == Service.ACCOUNTS else set()
    for env in (
        compose[service]["environment"],
        cluster.env(service, SECRETS | {"VASOMON_DESTINATIONS": ""}),
    ):
        assert secrets_in(env) == needed
        assert conninfo_to_dict(env["VASOMON_DATABASE_URL"])["user"] == role_name(service)
        assert ("VASOMON_DESTINATIONS" in env) == (service == Service.NOTIFY)


def test_every_pod_meets_the_restricted_standard_and_has_limits(cluster):
    labels = cluster.of("Namespace")["vasomon"]["metadata"]["labels"]
    assert labels["pod-security.kubernetes.io/enforce"] == "restricted"
    assert re.search(r"^USER [1-9]\d*:", STAGES["runtime"][1], re.M)
    for name, template in cluster.templates.items():
        pod, container = template["spec"], cluster.container(name)
        assert not {"hostNetwork", "hostPID", "hostIPC", "initContainers"} & set(pod)
        assert all(set(volume) <= {"name", "emptyDir", "configMap"} for volume in pod.get("volumes", []))
        assert pod["automountServiceAccountToken"] is False
        assert pod["securityContext"]["runAsNonRoot"]
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert (
            set(container["resources"]["requests"])
            == set(container["resources"]["limits"])
            == {"cpu", "memory"}
        )


@pytest.mark.parametrize("service", Service)
def test_only_tmp_can_be_written(service, compose, cluster):
    own = compose[service]
    assert own["read_only"]
    writable = [entry.partition(":")[0] for entry in own.get("tmpfs", [])]
    assert writable + [volume["target"] for volume in own.get("volumes", [])] == ["/tmp"]
    mounts = cluster.container(service)["volumeMounts"]
    assert [mount["mountPath"] for mount in mounts if not mount.get("readOnly")] == ["/tmp"]


def test_each_selector_finds_only_its_own_pods(cluster):
    for kind in ("Deployment", "StatefulSet", "PodDisruptionBudget", "Service"):
        for name, item in cluster.of(kind).items():
            selector = item["spec"]["selector"]
            assert cluster.selected({"matchLabels": selector} if kind == "Service" else selector) == {name}
    for name, service in cluster.of("Service").items():
        (port,) = service["spec"]["ports"]
        assert {"name": port["targetPort"], "containerPort": port["port"]} in cluster.container(name)["ports"]


@pytest.mark.parametrize("service", Service)
def test_ports_probes_and_time_to_stop(service, compose, cluster):
    container, pod = cluster.container(service), cluster.templates[service]
    ports = {port["name"]: str(port["containerPort"]) for port in container["ports"]}
    assert IMAGE_ENV["VASOMON_HOST"] == "0.0.0.0"
    assert ports["metrics"] == IMAGE_ENV["VASOMON_METRICS_PORT"]
    assert ports["metrics"] == pod["metadata"]["annotations"]["prometheus.io/port"]
    assert f":{ports['metrics']}/readyz" in compose[service]["healthcheck"]["test"][-1]
    for probe, path in [("startup", "/healthz"), ("liveness", "/healthz"), ("readiness", "/readyz")]:
        assert container[f"{probe}Probe"]["httpGet"] == {"path": path, "port": "metrics"}
    needed_s = TIME_LIMIT_S
    if service in HTTP_SERVICES:
        assert ports["http"] == IMAGE_ENV["VASOMON_PORT"]
        needed_s = int(container["lifecycle"]["preStop"]["exec"]["command"][1]) + GRACEFUL_SHUTDOWN_S
    assert pod["spec"]["terminationGracePeriodSeconds"] > needed_s
    assert seconds(compose[service]["stop_grace_period"]) > needed_s
    assert pod["spec"]["enableServiceLinks"] is False


def test_each_scaler_scales_its_own_service_and_never_to_nothing(cluster):
    for kind, least in [("HorizontalPodAutoscaler", "minReplicas"), ("ScaledObject", "minReplicaCount")]:
        for name, item in cluster.of(kind).items():
            assert item["spec"]["scaleTargetRef"]["name"] == name
            assert item["spec"][least] >= 1
            # Or each apply would undo the scaler's work.
            assert "replicas" not in cluster.of("Deployment")[name]["spec"]


def test_compose_urls_match_its_servers(compose):
    database = urlsplit(compose["migrate"]["environment"]["VASOMON_DATABASE_URL"])
    redis = urlsplit(compose["ingest"]["environment"]["VASOMON_REDIS_URL"])
    postgres = compose[database.hostname]["environment"]
    assert database.username == database.path[1:] == postgres["POSTGRES_USER"]
    assert database.password == postgres["POSTGRES_PASSWORD"]
    command = compose[redis.hostname]["command"]
    options = dict(zip(command[1::2], command[2::2], strict=True))
    assert options["--requirepass"] == redis.password
    assert options["--maxmemory-policy"] == "noeviction"


def test_evaluation_urls_match_its_servers(evaluation):
    owner, postgres = evaluation.env("migrate"), evaluation.env("postgres")
    database = urlsplit(owner["VASOMON_DATABASE_URL"])
    redis = urlsplit(evaluation.env("dsp")["VASOMON_REDIS_URL"])
    for name, url in [("postgres", database), ("redis", redis)]:
        service = evaluation.of("Service")[name]
        assert url.hostname == f"{name}.{service['metadata']['namespace']}.svc"
        assert url.port == service["spec"]["ports"][0]["port"]
    assert database.username == database.path[1:] == postgres["POSTGRES_USER"]
    assert owner["PGPASSWORD"] == postgres["POSTGRES_PASSWORD"]
    assert redis.password == evaluation.env("redis")["REDISCLI_AUTH"]


def test_production_serves_its_public_host_over_tls(production):
    ingress = production.of("Ingress")["vasomon"]["spec"]
    host = urlsplit(production.settings["VASOMON_PUBLIC_URL"]).hostname
    assert [rule["host"] for rule in ingress["rules"]] == ingress["tls"][0]["hosts"] == [host]


def test_compose_publishes_only_the_edge_and_on_loopback(compose):
    published = [(name, port["host_ip"]) for name in compose for port in compose[name].get("ports", [])]
    assert published == [("edge", "127.0.0.1")]
    assert not any("container_name" in service for service in compose.values())  # it would bar --scale
