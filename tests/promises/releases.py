"""The released versions of Vasomon, and a way to run each one's code in the present environment."""

import json
import os
import subprocess
import sys
import tarfile
import tomllib
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import pytest

from tests.stack import clean_env

# Add a line for each release: its version and its commit.
RELEASES = {
    "0.1.0": "7b74510f8e0503c547187aed5bc1d967d3171f34",
}

_HERE = Path(__file__).parent
REPOSITORY = _HERE.parents[1]
VASOMON = (sys.executable, "-P", "-m", "vasomon_cli")


@dataclass(frozen=True)
class Code:
    """One version of the source tree. A process that is given `env` imports Vasomon from it or exits."""

    root: Path
    process_log: Path

    @property
    def env(self):
        project = tomllib.loads((self.root / "pyproject.toml").read_text())
        packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
        folders = [self.root / package for package in packages]
        import_path = [_HERE / "startup", *(folder.parent for folder in folders), self.root]
        return {
            "PYTHONPATH": os.pathsep.join(map(str, import_path)),
            "INTENDED_PACKAGES": os.pathsep.join(map(str, folders)),
            "PROCESS_LOG": str(self.process_log),
        }

    def ran_in(self, process_id):
        return str(process_id) in self.process_log.read_text().split()

    def run(self, *argv, stdin="", **env):
        """Returns what the program printed. The program must succeed."""
        with subprocess.Popen(
            list(map(str, argv)),
            env=clean_env(**self.env, **env),
            cwd=self.process_log.parent,
            text=True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        ) as process:
            try:
                output, errors = process.communicate(stdin, timeout=300)
            finally:
                process.kill()
        assert process.returncode == 0, errors
        assert self.ran_in(process.pid)
        return output

    def vasomon(self, *arguments, **options):
        return self.run(*VASOMON, *arguments, **options)

    def probe(self, name, request, **env):
        """Runs a script of `probes/` on this code. The request and the answer are JSON."""
        script = _HERE / "probes" / f"{name}.py"
        return json.loads(self.run(sys.executable, "-P", script, stdin=json.dumps(request), **env))

    def openapi_document(self):
        (path,) = (self.root / "services").rglob("openapi.json")
        return json.loads(path.read_text())


def extract_release(commit, folder):
    """Without the history, a test skips, except in CI, which must check the promises."""
    try:
        archive = subprocess.run(["git", "archive", commit], cwd=REPOSITORY, capture_output=True, check=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"Git cannot give the released commit {commit[:7]}. This test needs a clone with the whole"
            " history; in a shallow clone, run `git fetch --unshallow`."
        )
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as tar:
        tar.extractall(folder / "source", filter="data")
    return Code(folder / "source", folder / "processes")
