"""The child process that serves all three HTTP services. Its argument is a listening socket's descriptor."""

import os
import socket
import sys

from vasomon.errors import UserError
from vasomon.observability.logs import configure_logging
from vasomon.observability.probes import serve_probes
from vasomon.settings import load_settings
from vasomon_cli.operate.serve import HTTP_SERVICES, run_http
from vasomon_cli.stack.logins import url_variable, with_database

if __name__ == "__main__":
    settings = load_settings()
    configure_logging(settings, "web")
    try:
        serve_probes(settings, HTTP_SERVICES)
        first, *others = (with_database(settings, os.environ[url_variable(name)]) for name in HTTP_SERVICES)
        run_http(first, HTTP_SERVICES, socket.socket(fileno=int(sys.argv[1])), others)
    except UserError as error:
        sys.exit(str(error))
