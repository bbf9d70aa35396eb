"""Fills a new environment with an extra's dependencies from this one, which is much quicker than pip."""

import os
import shutil
from contextlib import suppress
from importlib.metadata import Distribution, PackageNotFoundError, distribution
from importlib.util import cache_from_source
from pathlib import Path

from packaging.requirements import Requirement


def link_dependencies(wheel, extra, site_packages):
    """Only what the wheel's extra asks for, so that an import which it does not declare still fails."""
    (project,) = Distribution.discover(path=[str(wheel)])
    for package in dependencies(project, extra):
        for name in _importable_files(package):
            if (source := Path(package.locate_file(name))).exists():
                _link(source, site_packages / name)


def dependencies(project, extra):
    """The installed distributions that the project needs with this extra, directly or through others."""
    found, seen, waiting = {}, set(), [(project, extra)]
    while waiting:
        package, extra = waiting.pop()
        if (package.name, extra) in seen:
            continue
        seen.add((package.name, extra))
        found[package.name] = package
        for wanted in map(Requirement, package.requires or []):
            if wanted.marker is None or wanted.marker.evaluate({"extra": extra}):
                # What is missing here is left for pip to install.
                with suppress(PackageNotFoundError):
                    needed = project if wanted.name == project.name else distribution(wanted.name)
                    waiting += [(needed, its_extra) for its_extra in ("", *wanted.extras)]
    return [package for package in found.values() if package is not project]


def _importable_files(package):
    """The package's files with their byte code, without the scripts that lie outside site-packages."""
    names = {str(file) for file in package.files if file.parts[0] != ".."}
    return names | {cache_from_source(name) for name in names if name.endswith(".py")}


def _link(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:  # The two are on different file systems.
        shutil.copy2(source, target)
