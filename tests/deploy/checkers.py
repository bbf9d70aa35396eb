"""The offline checkers. None needs a container engine or a cluster."""

import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import yaml
from cloudcoil.models.keda import v1alpha1 as keda
from pydantic import ValidationError

from vasomon_cli.operate.serve import Service

ROOT = Path(__file__).parents[2]
SECRETS = {
    name: hashlib.sha256(name.encode()).hexdigest()
    for name in (
        *("POSTGRES_PASSWORD", "REDIS_PASSWORD", "VASOMON_SIGNING_SECRET"),
        *(f"VASOMON_DATABASE_PASSWORD_{service.upper()}" for service in Service),
    )
}


class Rejected(Exception):
    """A checker found fault; the message is its output."""


def _run(tool, *arguments, env=None):
    command = [Path(sys.executable).parent / tool, *arguments]
    # The developer's own variables must not stand in for missing ones.
    env = {name: os.environ[name] for name in ("PATH", "HOME") if name in os.environ} | (env or {})
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    if result.returncode:
        raise Rejected(result.stdout + result.stderr)
    return result


def lint_dockerfile(path):
    _run("hadolint", "--failure-threshold", "style", path)


def build_kustomization(folder):
    result = _run("kubectl", "kustomize", folder)
    if result.stderr:
        raise Rejected(result.stderr)
    return result.stdout


def validate_manifests(text, folder):
    """Returns how many objects passed. An unknown kind is only a warning to the tool, but fails here."""
    objects, path = list(yaml.safe_load_all(text)), folder / "manifests.yaml"
    of_keda = [item for item in objects if item["apiVersion"] == "keda.sh/v1alpha1"]
    for item in of_keda:
        _validate_keda(item)
    path.write_text(yaml.safe_dump_all(item for item in objects if item not in of_keda))
    result = _run("kubernetes-validate", "--strict", path)
    output = result.stdout + result.stderr
    if re.search("^(WARN|ERROR)", output, re.MULTILINE):
        raise Rejected(output)
    return output.count("passed for resource") + len(of_keda)


def _validate_keda(item):
    """Against models that are generated from KEDA's own definitions."""
    try:
        getattr(keda, item["kind"]).model_validate(item, extra="forbid")
    except (AttributeError, ValidationError) as error:
        raise Rejected(str(error)) from None


def resolve_compose(path, env=SECRETS, env_file=os.devnull):
    result = _run("docker-compose", "--env-file", env_file, "-f", path, "config", "--format", "json", env=env)
    if result.stderr:
        raise Rejected(result.stderr)
    return json.loads(result.stdout)
