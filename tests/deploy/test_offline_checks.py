"""Each checker passes the real file, and rejects a copy with one fault."""

import pytest

from tests.deploy.checkers import (
    ROOT,
    SECRETS,
    Rejected,
    lint_dockerfile,
    resolve_compose,
    validate_manifests,
)
from tests.deploy.cluster import REQUIRED_CHOICES, SITE, Cluster


def spoiled(name, old, new, folder):
    copy = folder / name
    copy.write_text((ROOT / name).read_text().replace(old, new))
    return copy


def test_dockerfile_passes_hadolint():
    lint_dockerfile(ROOT / "Dockerfile")


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [("USER 10001:10001", "USER root", "DL3002"), ("3.11.14-slim-bookworm", "latest", "DL3007")],
)
def test_hadolint_rejects(old, new, rule, tmp_path):
    with pytest.raises(Rejected, match=rule):
        lint_dockerfile(spoiled("Dockerfile", old, new, tmp_path))


def test_every_manifest_is_valid(cluster, tmp_path):
    assert validate_manifests(cluster.text, tmp_path) == len(cluster.objects)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("kind: Service", "kind: Servise"),
        ("targetPort", "targetPrt"),
        ("minReplicaCount", "minReplicas"),
        ("configMapTargetRef", "configMapRef"),
    ],
)
def test_validation_rejects(old, new, production, tmp_path):
    sound = next(text for text in production.text.split("---\n") if old in text)
    with pytest.raises(Rejected, match=new.split()[-1]):
        validate_manifests(sound.replace(old, new), tmp_path)


@pytest.mark.parametrize("name", REQUIRED_CHOICES)
def test_production_does_not_build_without_a_choice(name):
    assert "VASOMON_RAW_RETENTION_DAYS" in REQUIRED_CHOICES
    with pytest.raises(Rejected, match=name):
        Cluster("production", {other: value for other, value in SITE.items() if other != name})


def test_compose_rejects_a_misspelt_key(tmp_path):
    with pytest.raises(Rejected, match="healthchek"):
        resolve_compose(spoiled("docker-compose.yml", "healthcheck", "healthchek", tmp_path))


@pytest.mark.parametrize("name", SECRETS)
def test_compose_has_no_default_for_a_secret(name):
    others = {other: value for other, value in SECRETS.items() if other != name}
    with pytest.raises(Rejected, match=f"{name}.*deploy/make-env"):
        resolve_compose(ROOT / "docker-compose.yml", others)
