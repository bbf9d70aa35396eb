"""Says in a doctor's words why a device's recording was refused. No cause quotes the request."""

from http import HTTPStatus

from vasomon.http.problems import Problem
from vasomon_ingest.recordings.time_limits import DatedInFuture, DatedTooLongAgo

_UNREADABLE = "It sends data in a form that Vasomon cannot read."
_BY_STATUS: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: _UNREADABLE,
    HTTPStatus.CONFLICT: "It sends different recordings with the same time or number.",
    HTTPStatus.GONE: "Its recordings are dated before this patient had it.",
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE: "Its recordings are too large.",
    HTTPStatus.UNSUPPORTED_MEDIA_TYPE: _UNREADABLE,
    HTTPStatus.UNPROCESSABLE_ENTITY: "Its recordings have missing or invalid values.",
}


def cause_of(problem: Problem) -> str | None:
    """Returns None if the device is not at fault, as when the service is overloaded."""
    if isinstance(problem, DatedInFuture):
        return "Its clock is ahead."
    if isinstance(problem, DatedTooLongAgo):
        return "Its clock is years behind."
    return _BY_STATUS.get(problem.details.status)
