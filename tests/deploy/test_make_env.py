import shutil
import subprocess

import pytest

from tests.deploy.checkers import ROOT, SECRETS, resolve_compose
from vasomon.settings import MIN_SECRET_LENGTH


@pytest.fixture
def script(tmp_path):
    return shutil.copytree(ROOT / "deploy", tmp_path / "deploy") / "make-env"


def test_writes_private_secrets_that_compose_accepts(script, tmp_path):
    subprocess.run([script], check=True)
    env_file = tmp_path / ".env"
    assert env_file.stat().st_mode & 0o777 == 0o600
    secrets = [line.partition("=")[2] for line in env_file.read_text().splitlines()]
    assert len(set(secrets)) == len(secrets)
    assert all(secret.isalnum() and len(secret) >= MIN_SECRET_LENGTH for secret in secrets)
    services = resolve_compose(ROOT / "docker-compose.yml", {}, env_file)["services"]
    assert services["accounts"]["environment"]["VASOMON_SIGNING_SECRET"] in secrets


def test_keeps_what_is_there_and_adds_what_is_missing(script, tmp_path):
    (tmp_path / ".env").write_text("POSTGRES_PASSWORD=kept")
    subprocess.run([script], check=True)
    first = (tmp_path / ".env").read_text()
    assert first.startswith("POSTGRES_PASSWORD=kept\n")
    assert sorted(line.partition("=")[0] for line in first.splitlines()) == sorted(SECRETS)
    subprocess.run([script], check=True)
    assert (tmp_path / ".env").read_text() == first
