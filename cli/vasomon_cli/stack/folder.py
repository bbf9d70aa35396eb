"""The data folder: its lock and its private files."""

import fcntl
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from vasomon.errors import UserError


def _random() -> str:
    return secrets.token_hex(32)


@dataclass(frozen=True)
class Secrets:
    postgres_password: str = field(default_factory=_random)
    valkey_password: str = field(default_factory=_random)
    signing_secret: str = field(default_factory=_random)


def default_data_dir() -> Path:
    if os.geteuid() == 0:
        return Path("/var/lib/vasomon")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "vasomon"


@contextmanager
def hold_folder(data_dir: Path) -> Iterator[None]:
    """Creates the data folder if needed, and locks it against a second `vasomon up`.

    The kernel releases the lock when the process ends, so a killed run leaves no stale lock.
    """
    try:
        _make_folders(data_dir)
        lock = (data_dir / "lock").open("a+")
    except OSError as error:
        advice = "Choose another folder with --data-dir."
        raise UserError(f"Cannot use {data_dir} as the data folder: {error.strerror}. {advice}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            owner = f"another `vasomon up` (process {lock.read().strip()})"
            raise UserError(
                f"The data folder {data_dir} is in use by {owner}. Stop it, or pass --data-dir."
            ) from None
        lock.truncate(0)
        print(os.getpid(), file=lock, flush=True)
        yield


def _make_folders(data_dir: Path) -> None:
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name in ("logs", "run"):
        (data_dir / name).mkdir(mode=0o700, exist_ok=True)


def load_secrets(data_dir: Path) -> Secrets:
    path = data_dir / "secrets.json"
    if not path.exists():
        if (data_dir / "postgres").exists():
            raise UserError(f"{path}, which holds the database's password, is missing. Restore it.")
        write_private(path, json.dumps(asdict(Secrets())))
    try:
        return Secrets(**json.loads(path.read_text()))
    except (ValueError, TypeError):
        raise UserError(f"{path} is damaged. Restore it from a backup.") from None


def write_private(path: Path, text: str) -> None:
    """Writes a file that only its owner can read. A reader never sees it partly written."""
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
