"""The child process that serves all three HTTP services on the socket whose descriptor it is given."""

import socket
import sys

from vasomon.errors import UserError
from vasomon.logs import configure_logging
from vasomon.settings import load_settings
from vasomon_cli.serve import HTTP_SERVICES, run_http

if __name__ == "__main__":
    settings = load_settings()
    configure_logging(settings, "web")
    try:
        run_http(settings, HTTP_SERVICES, socket.socket(fileno=int(sys.argv[1])))
    except UserError as error:
        sys.exit(str(error))
