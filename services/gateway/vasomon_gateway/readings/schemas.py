"""A reading as someone enters it, and what makes it implausible."""

from datetime import UTC, datetime, timedelta

from pydantic import AwareDatetime, Field, StrictFloat

from vasomon.domain.catalogue import ReadingKind
from vasomon.domain.readings import ImplausibleReading, check_cuff, check_number
from vasomon.domain.signals import Posture, Site
from vasomon.http.fields import Entry
from vasomon.http.problems import Problem

_CLOCK_LEAD = timedelta(seconds=60)
_FIELDS = {
    ReadingKind.CUFF: (("site", "systolic"), ("spo2",)),
    ReadingKind.OXIMETER: (("spo2",), ("systolic", "diastolic")),
}


class NewReading(Entry):
    kind: ReadingKind
    taken_at: AwareDatetime | None = Field(None, description="Now, if left out")
    site: Site | None = Field(None, description="Of the cuff, such as `left_brachial` or `right_ankle`")
    posture: Posture | None = Field(None, description="An ABI needs `lying`")
    systolic: StrictFloat | None = Field(None, description="mmHg")
    diastolic: StrictFloat | None = Field(None, description="mmHg; may be left out at an ankle")
    spo2: StrictFloat | None = Field(None, description="Percent")


def checked(entry: NewReading, now: datetime, max_age: timedelta) -> NewReading:
    """With its time filled in."""
    needed, foreign = _FIELDS[entry.kind]
    for name in (*needed, *foreign):
        if (getattr(entry, name) is None) == (name in needed):
            raise Problem(
                422,
                f"A reading of kind {entry.kind} {'needs' if name in needed else 'cannot have'} it.",
                field=name,
            )
    taken_at = entry.taken_at or now
    if not now - max_age <= taken_at <= now + _CLOCK_LEAD:
        raise Problem(
            422, f"It must lie within the last {max_age.days} days, not in the future.", field="taken_at"
        )
    try:
        if entry.site is not None and entry.systolic is not None:
            check_cuff(entry.site, entry.systolic, entry.diastolic)
        if entry.spo2 is not None:
            check_number(entry.kind, entry.spo2)
    except ImplausibleReading as error:
        raise Problem(422, str(error), field=error.field) from None
    return entry.model_copy(update={"taken_at": taken_at.astimezone(UTC)})
