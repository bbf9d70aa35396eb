"""The ids of resources. An Observation's id holds its patient and time, so one index look-up finds it."""

import hashlib
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self
from uuid import UUID

FIRST_MOMENT = datetime.min.replace(tzinfo=UTC)
LAST_MOMENT = datetime.max.replace(tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
_FORM = re.compile(r"([0-9a-f]{32})\.([0-9a-f]{15})\.([0-9a-f]{14})")


class ObservationId(NamedTuple):
    """An id has 63 characters, and FHIR allows 64. Ids sort in the order of a search's results.

    `digest` tells apart the Observations of one instant. Clients store ids, so its inputs must not change.
    """

    patient_id: UUID
    at: datetime
    digest: str

    @classmethod
    def of(cls, patient_id: UUID, at: datetime, *identity: object) -> Self:
        text = " ".join(map(str, identity))
        return cls(patient_id, at, hashlib.blake2b(text.encode(), digest_size=7).hexdigest())

    @classmethod
    def parse(cls, text: str) -> Self | None:
        if not (match := _FORM.fullmatch(text)):
            return None
        try:
            return cls(UUID(match[1]), FIRST_MOMENT + int(match[2], 16) * MICROSECOND, match[3])
        except OverflowError:
            return None

    def __str__(self) -> str:
        return f"{self.patient_id.hex}.{(self.at - FIRST_MOMENT) // MICROSECOND:015x}.{self.digest}"


def parse_uuid(text: str) -> UUID | None:
    """Parses the id of a Patient or a Device, which is the same as in /v1."""
    try:
        return UUID(text)
    except ValueError:
        return None
