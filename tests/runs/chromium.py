"""Finds a Chromium for the browser tests. As a script, it puts one into .venv if the machine has none.

That needs no root and installs nothing on the system: Debian's packages are only downloaded and unpacked.
Where apt offers no Chromium, as on Ubuntu or macOS, Playwright downloads its own build.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

NO_BROWSER = "The browser tests did not run, because there is no Chromium. Put one on PATH."

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FOLDER = Path(sys.prefix) / "chromium"
_LAUNCHER = _FOLDER / "launch"
_FONTS = "fonts-dejavu-core"
_DEBIAN_PACKAGES = ("chromium-headless-shell", "chromium-common", _FONTS)
# What Playwright's build links to. Since Ubuntu 24.04, some of these names end in t64.
_LIBRARIES = (
    *("libasound2", "libatk-bridge2.0-0", "libgbm1", "libnss3", "libxcomposite1"),
    *("libxdamage1", "libxfixes3", "libxkbcommon0", "libxrandr2"),
)
# The system's hooks would tidy the system's own folders and notify its services.
_APT_CONFIG = """
Dir::State::Lists "{folder}/lists";
Dir::Cache "{folder}";
Debug::NoLocking "true";
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
"""
_FONT_CONFIG = """<fontconfig>
  <include ignore_missing="yes">/etc/fonts/fonts.conf</include>
  <dir prefix="relative">usr/share/fonts</dir>
  <cachedir prefix="xdg">fontconfig</cachedir>
</fontconfig>
"""


def find_chromium():
    """The path of a Chromium that starts, or None. On Ubuntu, a name on PATH can be an empty stub."""
    programs = filter(None, map(shutil.which, (*_NAMES, _LAUNCHER)))
    return next((str(program) for program in programs if _succeeds(program, "--version")), None)


def _succeeds(*command):
    return subprocess.run(command, capture_output=True).returncode == 0


class _PrivateApt:
    """apt with its package lists and downloads in `folder`, so that it needs no root."""

    def __init__(self, folder):
        self._folder = folder
        for name in ("lists", "archives"):
            (folder / name / "partial").mkdir(parents=True)
        # As root, apt downloads as another user.
        folder.chmod(0o755)
        (folder / "apt.conf").write_text(_APT_CONFIG.format(folder=folder))
        self._command = ("apt-get", "-qq", "--config-file", folder / "apt.conf")
        # One dead source makes this fail, though the other sources may have all that is needed.
        subprocess.run([*self._command, "update"])

    def offers(self, package):
        return _succeeds(*self._command, "install", "--simulate", package)

    def unpack(self, packages):
        """Unpacks the packages, and those of their dependencies that the system lacks."""
        options = ("--download-only", "--reinstall", "--no-install-recommends", "--yes")
        subprocess.run([*self._command, "install", *options, *packages], check=True)
        for archive in (self._folder / "archives").glob("*.deb"):
            subprocess.run(["dpkg-deb", "--extract", archive, _FOLDER], check=True)


def _download_playwrights_build():
    command = [sys.executable, "-m", "playwright", "install", "--only-shell", "chromium"]
    subprocess.run(command, env=os.environ | {"PLAYWRIGHT_BROWSERS_PATH": str(_FOLDER)}, check=True)


def _write_launcher():
    programs = (path for path in _FOLDER.rglob("*headless[-_]shell") if path.is_file())
    # Debian's package also has a script of that name, which looks for the program under /usr.
    program = max(programs, key=lambda path: path.stat().st_size)
    libraries = [*_FOLDER.glob("lib/*-linux-*"), *_FOLDER.glob("usr/lib/*-linux-*")]
    libraries += _FOLDER.glob("usr/lib/*-linux-*/pulseaudio")
    (_FOLDER / "fonts.conf").write_text(_FONT_CONFIG)
    variables = {"LD_LIBRARY_PATH": ":".join(map(str, libraries)), "FONTCONFIG_FILE": _FOLDER / "fonts.conf"}
    command = ["env", *(f"{name}={value}" for name, value in variables.items()), str(program)]
    _LAUNCHER.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    _LAUNCHER.chmod(0o755)


def _install():
    shutil.rmtree(_FOLDER, ignore_errors=True)
    _FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        apt = _PrivateApt(Path(folder)) if shutil.which("apt-get") else None
        if apt and apt.offers(_DEBIAN_PACKAGES[0]):
            apt.unpack(_DEBIAN_PACKAGES)
        else:
            _download_playwrights_build()
            if apt:
                apt.unpack([_FONTS, *(f"{n}t64" if apt.offers(f"{n}t64") else n for n in _LIBRARIES)])
    _write_launcher()


if __name__ == "__main__" and not find_chromium():
    print(f"There is no Chromium on PATH. Downloading one into {_FOLDER}.", file=sys.stderr)
    try:
        _install()
    except subprocess.CalledProcessError as error:
        print(error, file=sys.stderr)
    if not find_chromium():
        print("WARNING: No working Chromium could be had, so the browser tests cannot run.", file=sys.stderr)
