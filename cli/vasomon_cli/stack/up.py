"""The order in which the stack starts, and its life until it is told to stop."""

import json
import os
import shlex
import signal
import socket
import sys
import time
from pathlib import Path
from types import FrameType

import httpx

from vasomon.db.migrations import migrate
from vasomon.errors import UserError
from vasomon.http.listener import listen
from vasomon.pipeline.jobs import Stage
from vasomon.settings import Settings, load_settings
from vasomon_cli.operate.serve import HTTP_SERVICES
from vasomon_cli.stack import demo as demo_people
from vasomon_cli.stack import logins, postgres
from vasomon_cli.stack.folder import Secrets, default_data_dir, hold_folder, load_secrets, write_private
from vasomon_cli.stack.processes import Program, Supervisor
from vasomon_cli.stack.valkey import redis_fault, start_valkey

# A start takes seconds, but a machine under heavy load must not be taken for a broken one.
START_TIMEOUT_S = 300
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# -P keeps the working folder off the import path.
_PYTHON = (sys.executable, "-P", "-m")
_NOT_INHERITED = ("VASOMON_DATABASE_URL", "VASOMON_DATABASE_PASSWORD_")
_FIRST_ADMIN = "\nTo add an admin: . {}/env.sh && vasomon admin create USERNAME\n"
_THESIS_LIMITS = "  The experimental CVD indicator is on, with the limits of the thesis it comes from.\n"


class _Stopped(BaseException):
    pass


def run_stack(data_dir: Path | None, port: int, *, demo: bool) -> None:
    settings, data_dir = load_settings(), (data_dir or default_data_dir()).expanduser().resolve()
    with hold_folder(data_dir):
        supervisor = Supervisor(data_dir)
        try:
            _on_stop_signal(_raise_stopped)
            _remove_notices(data_dir)
            supervisor.stop_leftovers()
            with listen("127.0.0.1", port, "--port") as listener:
                _start(supervisor, settings, data_dir, listener, demo=demo)
                while True:
                    time.sleep(0.2)
                    supervisor.check_children()
        except _Stopped:
            pass
        finally:
            _on_stop_signal(signal.SIG_IGN)
            _remove_notices(data_dir)
            supervisor.stop_all()


def _start(
    supervisor: Supervisor, settings: Settings, data_dir: Path, listener: socket.socket, *, demo: bool
) -> None:
    print(f"Starting Vasomon with its data in {data_dir}", flush=True)
    secrets = load_secrets(data_dir)
    urls = _start_servers(supervisor, settings, data_dir, secrets)
    # On another's server, new passwords could lock out a second installation, which has the same roles.
    if settings.database_url is None:
        settings = logins.with_passwords(settings, secrets.postgres_password)
    settings = logins.with_database(settings, urls["VASOMON_DATABASE_URL"])
    migrate(settings)
    env = {name: value for name, value in (os.environ | urls).items() if not name.startswith(_NOT_INHERITED)}
    if demo and settings.cvd_limits is None:
        env.setdefault("VASOMON_CVD_THESIS_LIMITS", "true")
    accounts_env = {
        "VASOMON_SIGNING_SECRET": env.pop("VASOMON_SIGNING_SECRET", "") or secrets.signing_secret,
        "VASOMON_PREVIOUS_SIGNING_SECRET": env.pop("VASOMON_PREVIOUS_SIGNING_SECRET", ""),
    }
    url = _start_services(supervisor, settings, data_dir, listener, env, accounts_env)
    # People can sign in, and recordings can queue up, while the workers are still starting.
    print(f"\nVasomon is running at {url}\nIt is not a certified medical device.", flush=True)
    accounts = demo_people.demo_accounts(settings, data_dir) if demo else None
    if accounts:
        _start_demo(supervisor, accounts, data_dir, url, env)
    else:
        print(_FIRST_ADMIN.format(data_dir), flush=True)
    _wait_for_workers(supervisor, data_dir)
    _write_notices(data_dir, url, urls, accounts)
    print("Ready. Ctrl-C stops it and keeps the data.", flush=True)


def _write_notices(
    data_dir: Path, url: str, urls: dict[str, str], accounts: demo_people.DemoAccounts | None
) -> None:
    exports = (
        f"export {name}={shlex.quote(value)}\n" for name, value in {**urls, "VASOMON_URL": url}.items()
    )
    # pg_dump and the like must be as new as the server.
    clients = [postgres.client_programs()] if (data_dir / "postgres").exists() else []
    path = shlex.quote(os.pathsep.join(map(str, [Path(sys.executable).parent, *clients])))
    write_private(data_dir / "env.sh", "".join(exports) + f'export PATH={path}:"$PATH"\n')
    if accounts:
        write_private(data_dir / "demo.json", json.dumps({"url": url, **accounts}, indent=2))


def _start_servers(
    supervisor: Supervisor, settings: Settings, data_dir: Path, secrets: Secrets
) -> dict[str, str]:
    if settings.redis_url is None:
        redis_url = start_valkey(supervisor, data_dir, secrets.valkey_password)
    elif fault := redis_fault(redis_url := settings.require("redis_url")):
        raise UserError(f"Cannot reach Redis at VASOMON_REDIS_URL: {fault}")
    if settings.database_url is None:
        database_url = postgres.start_postgres(supervisor, data_dir, secrets.postgres_password)
    else:
        database_url = settings.require("database_url")
    return {"VASOMON_DATABASE_URL": database_url, "VASOMON_REDIS_URL": redis_url}


def _start_services(
    supervisor: Supervisor,
    settings: Settings,
    data_dir: Path,
    listener: socket.socket,
    env: dict[str, str],
    accounts_env: dict[str, str],
) -> str:
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    env = {"VASOMON_PUBLIC_URL": url} | env
    notify_env = {"VASOMON_DESTINATIONS": env.pop("VASOMON_DESTINATIONS", "")}
    for number, stage in enumerate(Stage, start=1):
        ready_file = _ready_file(data_dir, stage)
        ready_file.unlink(missing_ok=True)
        worker_env = (
            env | {"VASOMON_READY_FILE": str(ready_file)} | (notify_env if stage == Stage.NOTIFY else {})
        )
        if settings.metrics_port:
            worker_env["VASOMON_METRICS_PORT"] = str(settings.metrics_port + number)
        worker_env["VASOMON_DATABASE_URL"] = logins.service_url(settings, stage)
        supervisor.start(Program(stage, [*_PYTHON, "vasomon_cli", "serve", stage], 1, worker_env))
    argv = [*_PYTHON, "vasomon_cli.stack.web", str(listener.fileno())]
    web_env = env | accounts_env
    web_env |= {logins.url_variable(name): logins.service_url(settings, name) for name in HTTP_SERVICES}
    supervisor.start(Program("web", argv, 1, web_env, pass_fds=[listener.fileno()]))
    supervisor.wait_until("web", lambda: _answers(url), START_TIMEOUT_S)
    return url


def _start_demo(
    supervisor: Supervisor, accounts: demo_people.DemoAccounts, data_dir: Path, url: str, env: dict[str, str]
) -> None:
    argv = [*_PYTHON, "vasomon_cli.stack.feeds", url, str(data_dir / demo_people.ACCOUNTS_FILE)]
    supervisor.start(Program("feeds", argv, 2, env))
    note = _THESIS_LIMITS if env.get("VASOMON_CVD_THESIS_LIMITS") == "true" else ""
    print(
        f"\n{demo_people.describe(accounts)}\n  All of this is also in {data_dir / 'demo.json'}\n{note}",
        flush=True,
    )


def _wait_for_workers(supervisor: Supervisor, data_dir: Path) -> None:
    for stage in Stage:
        supervisor.wait_until(stage, _ready_file(data_dir, stage).exists, START_TIMEOUT_S)


def _ready_file(data_dir: Path, stage: Stage) -> Path:
    return data_dir / "run" / f"{stage}.ready"


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/readyz", timeout=1, trust_env=False).is_success
    except httpx.TransportError:
        return False


def _remove_notices(data_dir: Path) -> None:
    """Scripts take these files to mean that the stack is ready."""
    for name in ("demo.json", "env.sh"):
        (data_dir / name).unlink(missing_ok=True)


def _on_stop_signal(handler: "signal._HANDLER") -> None:
    for number in _STOP_SIGNALS:
        # Under nohup, a closed terminal must not stop the stack.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def _raise_stopped(number: int, frame: FrameType | None) -> None:
    _on_stop_signal(signal.SIG_IGN)
    raise _Stopped
