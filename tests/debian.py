"""Debian's PostgreSQL and Redis in place of the embedded ones. As a script, it is `vasomon` with them."""

import shutil
from pathlib import Path

from vasomon_cli.main import main
from vasomon_cli.stack import postgres, valkey


def use_debians_servers(replace=setattr):
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
    redis = shutil.which("redis-server")
    if not (installed and redis):
        raise SystemExit("--debian needs the packages postgresql and redis-server")
    replace(postgres, "client_programs", lambda: installed[0].parent)
    replace(postgres, "_reachable_binaries", lambda *_: installed[0].parent)
    replace(valkey, "_server_program", lambda: Path(redis))


if __name__ == "__main__":
    use_debians_servers()
    main()
