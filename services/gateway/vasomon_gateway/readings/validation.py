"""Refuses a reading that is incomplete, implausible, too old or in the future."""

from datetime import UTC, datetime, timedelta

from vasomon.domain.readings import ImplausibleReading, check_cuff, check_number
from vasomon.http.problems import Problem
from vasomon_gateway.readings.queries import ReadingValues
from vasomon_gateway.readings.schemas import NUMBER_FIELDS, NewReading

# A client's clock may run this far ahead of the server's.
_CLOCK_LEAD = timedelta(seconds=60)


def validate(entry: NewReading, now: datetime, max_age: timedelta) -> ReadingValues:
    _check_fields(entry)
    taken_at = entry.taken_at or now
    if not now - max_age <= taken_at <= now + _CLOCK_LEAD:
        detail = f"It must lie within the last {max_age.days} days, not in the future."
        raise Problem(422, detail, field="taken_at")
    number = getattr(entry, entry.kind.number.field) if entry.kind.number else None
    try:
        if entry.site is not None and entry.systolic is not None:
            check_cuff(entry.site, entry.systolic, entry.diastolic)
        if number is not None:
            check_number(entry.kind, number)
    except ImplausibleReading as error:
        raise Problem(422, str(error), field=error.field) from None
    return ReadingValues(
        entry.kind,
        taken_at.astimezone(UTC),
        entry.site,
        entry.posture,
        entry.systolic,
        entry.diastolic,
        number,
    )


def _check_fields(entry: NewReading) -> None:
    if number := entry.kind.number:
        needed = [number.field]
        forbidden = [name for name in ("systolic", "diastolic", *NUMBER_FIELDS) if name != number.field]
    else:
        needed, forbidden = ["site", "systolic"], list(NUMBER_FIELDS)
    for name in needed:
        if getattr(entry, name) is None:
            raise Problem(422, f"A reading of kind {entry.kind} needs the field {name}.", field=name)
    for name in forbidden:
        if getattr(entry, name) is not None:
            raise Problem(422, f"A reading of kind {entry.kind} cannot have the field {name}.", field=name)
