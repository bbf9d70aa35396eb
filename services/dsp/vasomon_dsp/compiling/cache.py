"""Where compiled code is kept.

Numba checks only the file of the function that it loads, although the compiled code also holds whatever that
function calls in other files. So the cache is a folder named after everything that the code is made from.
After any change the name differs, and code compiled before the change cannot be found.
"""

import fcntl
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import vasomon.domain

_PACKAGE = Path(__file__).resolve().parents[1]
_IN_PACKAGE = _PACKAGE / "__pycache__"
_PREFIX = "vasomon-compiled-"
_COMPLETE = "complete"
# Several installations may share one NUMBA_CACHE_DIR. Each folder is about 6 MB.
_FOLDERS_KEPT = 8


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for package in (_PACKAGE, Path(vasomon.domain.__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(os.fsencode(path) + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


# Taken at import: if the files are upgraded under a running process, the process still holds the old code.
_SOURCES = _digest_of_sources()


@cache
def folder() -> Path | None:
    """None if no place is writable. Everything still works then, but each process compiles for itself."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in (os.environ.get("NUMBA_CACHE_DIR"), _IN_PACKAGE, Path(user_cache, "vasomon")):
        if root and _is_writable(place := Path(root).absolute() / _name()):
            _remove_oldest(place.parent)
            return place
    return None


def is_complete() -> bool:
    """Whether every function can be loaded without compiling."""
    place = folder()
    if place and not (place / _COMPLETE).exists() and (_IN_PACKAGE / _name() / _COMPLETE).exists():
        with suppress(OSError), _locked(place):
            _copy_installed_code(place)
    return place is not None and (place / _COMPLETE).exists()


@contextmanager
def filling() -> Iterator[None]:
    """The block compiles every function. Processes take turns, so that only the first one does the work."""
    place = folder()
    if place is None or is_complete():
        yield
        return
    with _locked(place):
        yield
        (place / _COMPLETE).touch()


@cache
def _name() -> str:
    libraries = [version(name) for name in ("numba", "llvmlite", "numpy")]
    settings = sorted(
        item for item in os.environ.items() if item[0].startswith("NUMBA_") and item[0] != "NUMBA_CACHE_DIR"
    )
    made_from = repr((_SOURCES, sys.version, libraries, settings, _processor()))
    return _PREFIX + hashlib.sha256(made_from.encode()).hexdigest()[:20]


def _processor() -> str:
    """An image is compiled for a generic processor, because it is built and run on different machines."""
    if os.environ.get("NUMBA_CPU_NAME") == "generic":
        return os.uname().machine
    from llvmlite import binding  # type: ignore[import-untyped]

    try:
        return f"{binding.get_host_cpu_name()} {binding.get_host_cpu_features().flatten()}"
    except RuntimeError:  # On some systems LLVM cannot list the features.
        return str(binding.get_host_cpu_name())


def _is_writable(place: Path) -> bool:
    try:
        place.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=place).close()
        os.utime(place)
    except OSError:
        return False
    return True


def _remove_oldest(root: Path) -> None:
    with suppress(OSError):
        by_last_use = sorted(root.glob(f"{_PREFIX}*"), key=lambda place: place.stat().st_mtime)
        for place in by_last_use[:-_FOLDERS_KEPT]:
            shutil.rmtree(place)


def _copy_installed_code(place: Path) -> None:
    """Numba loads only from a folder that it can write to, and an image's own files are read-only."""
    if (place / _COMPLETE).exists():
        return
    installed = _IN_PACKAGE / _name()
    for path in installed.glob("*/*"):
        target = place / path.relative_to(installed)
        target.parent.mkdir(exist_ok=True)
        # Another process may be reading the target, so it is replaced whole.
        Path(shutil.copyfile(path, place / "copying")).replace(target)
    (place / _COMPLETE).touch()


@contextmanager
def _locked(place: Path) -> Iterator[None]:
    place.mkdir(parents=True, exist_ok=True)
    with (place / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
