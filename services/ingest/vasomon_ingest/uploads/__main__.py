"""The process that reads one upload: an order on standard input, the outcome on standard output."""

import os
import resource
import sys
import threading
import traceback
from pathlib import Path

import msgspec

from vasomon.errors import UserError
from vasomon_ingest.uploads.message_rewriting import field_named, refusal_text
from vasomon_ingest.uploads.reader_protocol import FILES, Contents, Order, Refusal

_NICENESS = 10
_MAX_MEMORY_BYTES = 2 << 30


def main() -> None:
    os.nice(_NICENESS)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux" and resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    order = msgspec.json.decode(sys.stdin.buffer.readline(), type=Order)
    threading.Thread(target=_exit_with_server, daemon=True).start()
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    answer.write(msgspec.json.encode(_outcome(order)))
    answer.flush()


def _exit_with_server() -> None:
    """Standard input ends when the server does, however that ends."""
    os.read(0, 1)
    os._exit(1)


def _outcome(order: Order) -> Contents | Refusal:
    # Imported here, so that this too runs at low priority.
    from vasomon.http.problems import Problem
    from vasomon_ingest.uploads.cutting import cut

    try:
        return cut(order)
    except Problem as problem:
        status, field = problem.details.status, problem.details.field
        return Refusal(status, problem.details.detail.removeprefix(f"{field}: "), field)
    except UserError as error:
        if isinstance(error.__cause__, OSError):
            return _crash(503, "The server could not read or write a scratch file.", error.__cause__)
        text = str(error).replace(f"{Path(order.folder, FILES)}/", "").encode(errors="replace").decode()
        return Refusal(422, refusal_text(text), field_named(text))
    except OSError as error:
        return _crash(503, "The server could not write a scratch file.", error)
    except Exception as error:
        return _crash(422, "It is damaged, or laid out in a way that cannot be read.", error)


def _crash(status: int, detail: str, error: BaseException) -> Refusal:
    """The log gets the kind and the place. The error's own words may quote the file."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    kind = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else type(error).__name__
    return Refusal(status, detail, "files", f"{kind} at {frame.filename}:{frame.lineno}")


if __name__ == "__main__":
    main()
