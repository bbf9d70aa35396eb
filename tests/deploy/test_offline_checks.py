"""Each checker passes the real file, and rejects a copy with one fault."""

import shutil

import pytest

from tests.deploy.checkers import (
    ROOT,
    SECRETS,
    Rejected,
    build_kustomization,
    lint_dockerfile,
    resolve_compose,
    validate_manifests,
)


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


def test_every_manifest_is_valid(manifests_text, manifests, tmp_path):
    assert validate_manifests(manifests_text, tmp_path) == sum(map(len, manifests.values()))


@pytest.mark.parametrize(("old", "new"), [("kind: Service", "kind: Servise"), ("targetPort", "targetPrt")])
def test_validation_rejects(old, new, manifests_text, tmp_path):
    service = next(text for text in manifests_text.split("---\n") if "kind: Service" in text)
    with pytest.raises(Rejected, match=new.split()[-1]):
        validate_manifests(service.replace(old, new), tmp_path)


def test_kustomize_rejects_a_missing_file(tmp_path):
    base = shutil.copytree(ROOT / "k8s" / "base", tmp_path / "base")
    (base / "dsp.yaml").unlink()
    with pytest.raises(Rejected, match=r"dsp\.yaml"):
        build_kustomization(base)


def test_compose_rejects_a_misspelt_key(tmp_path):
    with pytest.raises(Rejected, match="healthchek"):
        resolve_compose(spoiled("docker-compose.yml", "healthcheck", "healthchek", tmp_path))


@pytest.mark.parametrize("name", SECRETS)
def test_compose_has_no_default_for_a_secret(name):
    others = {other: value for other, value in SECRETS.items() if other != name}
    with pytest.raises(Rejected, match=f"{name}.*deploy/make-env"):
        resolve_compose(ROOT / "docker-compose.yml", others)
