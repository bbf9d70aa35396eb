import re

import pytest
import yaml

from tests.deploy.checkers import ROOT, build_kustomization, resolve_compose


@pytest.fixture(scope="session")
def manifests_text():
    return build_kustomization(ROOT / "k8s" / "base")


@pytest.fixture(scope="session")
def manifests(manifests_text):
    """Objects by kind, then by name."""
    kinds = {}
    for manifest in yaml.safe_load_all(manifests_text):
        kinds.setdefault(manifest["kind"], {})[manifest["metadata"]["name"]] = manifest
    return kinds


@pytest.fixture(scope="session")
def pods(manifests):
    return {name: item["spec"]["template"]["spec"] for name, item in manifests["Deployment"].items()}


@pytest.fixture(scope="session")
def compose():
    return resolve_compose(ROOT / "docker-compose.yml")["services"]


@pytest.fixture(scope="session")
def image_env():
    final_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    return dict(re.findall(r"\b([A-Z_]+)=(\S+)", final_stage))
