"""The Dockerfile's targets, and a stand-in for each: its extra alone in a new environment."""

import json
import re
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.deploy.checkers import ROOT
from tests.deploy.dependencies import link_dependencies
from tests.stack import eventually

DOCKERFILE = (ROOT / "Dockerfile").read_text()
STAGES = {
    name: (parent, body)
    for parent, name, body in re.findall(r"^FROM (\S+) AS (\S+)\n(.*?)(?=^FROM|\Z)", DOCKERFILE, re.M | re.S)
}
_VARIABLE = re.compile(r"\b([A-Z_]+)=(\S+)")
IMAGE_ENV = dict(_VARIABLE.findall(STAGES["runtime"][1]))
ENTRYPOINT = json.loads(re.search(r"^ENTRYPOINT (.+)", STAGES["runtime"][1], re.M)[1])


def default_arguments(target):
    return json.loads(re.search(r"^CMD (.+)", STAGES[target][1], re.M)[1])


def _build_steps(target):
    """The commands of the stage that the target copies its environment from. The first is pip's."""
    builder = re.search(r"^COPY --from=(\S+)", STAGES[target][1], re.M)[1]
    runs = re.findall(r"^RUN (.+)", STAGES[builder][1].replace("\\\n", ""), re.M)
    return [step.strip() for run in runs for step in run.split("&&")]


def extra_of(target):
    return re.search(r'pip install .*"\.\[(\w+)\]"', _build_steps(target)[0])[1]


@dataclass
class Image:
    target: str
    folder: Path

    def install(self, wheel):
        venv = self.folder / "venv"
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
        extra = extra_of(self.target)
        link_dependencies(wheel, extra, next(venv.glob("lib/*/site-packages")))
        pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "-q"]
        subprocess.run([*pip, "-c", ROOT / "constraints.txt", f"{wheel}[{extra}]"], check=True)
        for step in _build_steps(self.target)[1:]:
            subprocess.run(step, shell=True, env={"PATH": str(venv / "bin")}, cwd=self.folder, check=True)
        (self.folder / "tmp").mkdir()
        self._installed = self._files()

    def files_written_outside_tmp(self):
        return self._files() - self._installed

    def _files(self):
        return {(path, path.lstat().st_mtime_ns) for path in (self.folder / "venv").rglob("*")}

    def start(self, env, arguments=None, address="127.0.0.1", **options):
        """With the image's command and variables, and its own folders in place of /opt/vasomon and /tmp."""
        tmp, venv = str(self.folder / "tmp"), self.folder / "venv"
        variables = IMAGE_ENV | dict(_VARIABLE.findall(STAGES[self.target][1]))
        own = {name: value.replace("/tmp", tmp) for name, value in variables.items()}
        own |= {"PATH": str(venv / "bin"), "TMPDIR": tmp, "VASOMON_HOST": address}
        # An image has all its byte code from the build, so Python writes none there.
        own["PYTHONDONTWRITEBYTECODE"] = "1"
        command = [*ENTRYPOINT, *(arguments or default_arguments(self.target))]
        return subprocess.Popen(command, env=own | env, cwd=venv, text=True, **options)

    def run(self, env, arguments, stdin=""):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with self.start(env, arguments, **pipes) as process:
            output, _ = process.communicate(stdin, timeout=120)
        return process.returncode, output


@dataclass
class Container:
    """Each has a loopback address of its own, and so keeps the image's ports."""

    process: subprocess.Popen
    address: str

    def probe(self, path):
        """`ok`, or what is wrong; nothing while the port is closed."""
        assert self.process.poll() is None, "it has exited"
        url = f"http://{self.address}:{IMAGE_ENV['VASOMON_METRICS_PORT']}{path}"
        with suppress(httpx.TransportError):
            return httpx.get(url, trust_env=False).json().get("detail", "ok")
        return ""

    def wait_ready(self):
        eventually(lambda: self.probe("/readyz") == "ok", timeout_s=400)

    def stop(self):
        self.process.terminate()
        return self.process.wait(130)


@contextmanager
def running(image, env, address):
    process = image.start(env, address=address)
    try:
        yield Container(process, address)
    finally:
        process.kill()
        process.wait()
