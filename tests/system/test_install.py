"""The project as it is packaged, in a new environment outside the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.stack import Stack, eventually, open_folder

pytestmark = pytest.mark.full

ROOT = Path(__file__).parents[2]
CACHE_BYTE_CODE = {"PYTHONDONTWRITEBYTECODE": ""}


def run(*command, cwd=None):
    subprocess.run(command, check=True, cwd=cwd)


def from_wheel(source):
    run(sys.executable, "-m", "build", "--outdir", source.parent / "dist", source)
    (wheel,) = (source.parent / "dist").glob("*.whl")
    return wheel.as_uri()


def from_git(source):
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "-qm",
        "test",
        cwd=source,
    )
    return f"git+file://localhost{source}"


@pytest.mark.parametrize("package", [from_wheel, pytest.param(from_git, marks=pytest.mark.long)])
def test_the_local_extra_alone_runs_the_demo(package):
    with open_folder() as folder:
        source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".?*", "__pycache__"))
        url = package(source)
        # Closed like a home folder, so that under root PostgreSQL has to be copied out of it.
        (folder / "home").mkdir(mode=0o700)
        scripts = folder / "home" / "venv" / "bin"
        run(sys.executable, "-m", "venv", scripts.parent)
        run(
            scripts / "pip",
            "install",
            "-q",
            "--no-compile",
            "-c",
            ROOT / "constraints.txt",
            f"vasomon[local] @ {url}",
        )
        shutil.rmtree(source)
        with Stack(folder / "data", command=[scripts / "vasomon"], cwd=folder, env=CACHE_BYTE_CODE) as stack:
            patient = stack.demo_user(stack.demo["patients"][0])
            assert eventually(lambda: patient.own("measurements", code="heart_rate"))
