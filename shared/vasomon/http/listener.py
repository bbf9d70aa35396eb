"""Opens the ports that services listen on."""

import errno
import socket

from vasomon.errors import UserError


def listen(host: str, port: int, setting: str) -> socket.socket:
    """Call this before anything slow. `setting` names the flag or variable that chooses another port."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = "it is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise UserError(
            f"Cannot listen on port {port} of {host}: {cause}. Choose another with {setting}."
        ) from None


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
