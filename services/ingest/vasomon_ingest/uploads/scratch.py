"""A private folder for each upload, which does not outlive a crash of the server either."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_IN_USE = "vasomon-upload-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp())
    try:
        with _locked(folder):
            # It gets the name that others look for only once it is locked.
            folder = folder.rename(folder.with_name(_IN_USE + folder.name))
            yield folder.resolve()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned() -> None:
    """The kernel frees a dead process's lock, so a folder that can be locked is nobody's."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_IN_USE}*"):
        with suppress(OSError), _locked(folder):
            shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
