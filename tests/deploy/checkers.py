"""The offline checkers. None needs a container engine or a cluster."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SECRETS = {"POSTGRES_PASSWORD": "p" * 40, "REDIS_PASSWORD": "r" * 40, "VASOMON_SIGNING_SECRET": "s" * 40}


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
    path = folder / "manifests.yaml"
    path.write_text(text)
    result = _run("kubernetes-validate", "--strict", path)
    output = result.stdout + result.stderr
    if re.search("^(WARN|ERROR)", output, re.MULTILINE):
        raise Rejected(output)
    return output.count("passed for resource")


def resolve_compose(path, env=SECRETS, env_file=os.devnull):
    result = _run("docker-compose", "--env-file", env_file, "-f", path, "config", "--format", "json", env=env)
    if result.stderr:
        raise Rejected(result.stderr)
    return json.loads(result.stdout)
