"""The reader process. It takes one `ReadRequest` on standard input and answers on standard output."""

import os
import resource
import sys
import threading
import traceback
from pathlib import Path

import msgspec

from vasomon.errors import UserError
from vasomon_ingest.uploads.message_rewriting import refusal_text, suggested_field
from vasomon_ingest.uploads.reader_protocol import FILES_FOLDER, FileSummary, ReadFailure, ReadRequest

_NICENESS = 10
_MAX_MEMORY_BYTES = 2 << 30


def main() -> None:
    os.nice(_NICENESS)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux" and resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    request = msgspec.json.decode(sys.stdin.buffer.readline(), type=ReadRequest)
    threading.Thread(target=_exit_with_server, daemon=True).start()
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    answer.write(msgspec.json.encode(_outcome(request)))
    answer.flush()


def _exit_with_server() -> None:
    """Standard input closes when the server exits, even if the server crashes or is killed."""
    os.read(0, 1)
    os._exit(1)


def _outcome(request: ReadRequest) -> FileSummary | ReadFailure:
    # Imported here, so that the slow imports also run at low priority.
    from vasomon.http.problems import Problem
    from vasomon_ingest.uploads.cutting import cut_into_recordings

    try:
        return cut_into_recordings(request)
    except Problem as problem:
        status, field = problem.details.status, problem.details.field
        return ReadFailure(status, problem.details.detail.removeprefix(f"{field}: "), field)
    except UserError as error:
        if isinstance(error.__cause__, OSError):
            return _crash(
                503, "The server could not read or write a temporary file. Try again later.", error.__cause__
            )
        text = (
            str(error).replace(f"{Path(request.folder, FILES_FOLDER)}/", "").encode(errors="replace").decode()
        )
        return ReadFailure(422, refusal_text(text), suggested_field(text))
    except OSError as error:
        return _crash(503, "The server could not write a temporary file. Try again later.", error)
    except Exception as error:
        return _crash(422, "The file is damaged or has an unknown layout. Export it again.", error)


def _crash(status: int, detail: str, error: BaseException) -> ReadFailure:
    """Logs only the error's type and source line, because its message may quote the file."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    kind = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else type(error).__name__
    return ReadFailure(status, detail, "files", f"{kind} at {frame.filename}:{frame.lineno}")


if __name__ == "__main__":
    main()
