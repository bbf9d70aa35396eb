"""A rule's limits as clients read and change them."""

from datetime import datetime
from typing import Literal
from uuid import UUID

import msgspec
from pydantic import BaseModel, Field

from vasomon.domain.rules import RULES, AlertKind, Limits
from vasomon.http.fields import Entry, Note, Row


class LimitValues(Entry):
    enabled: bool = True
    limit: float | None = Field(None, description="A value beyond this limit raises a warning")
    urgent_limit: float | None = None
    persistence_s: float = Field(
        0,
        ge=0,
        le=1800,
        description="How long a value must stay beyond a limit to raise an alert."
        " An urgent alert is raised after at most 60 s",
    )
    hysteresis: float = Field(
        0, ge=0, le=50, description="How far back inside the limit a value must come for the alert to resolve"
    )
    spo2_scale: Literal[1, 2] | None = Field(None, description="The SpO2 scale of the rule `news2`")


class LimitChange(LimitValues):
    """Fields that are left out stay as they are."""

    note: Note | None = None


class Threshold(BaseModel):
    rule: str
    kind: AlertKind
    title: str
    unit: str
    needs_reason_to_turn_off: bool
    limits: LimitValues
    default: LimitValues


class PastChange(Row):
    rule: str
    limits: LimitValues | None = Field(description="Null if the limits were reset to the default")
    changed_by: UUID
    changed_at: datetime
    note: str | None


def present_threshold(name: str, limits: Limits) -> Threshold:
    rule = RULES[name]
    own, default = (LimitValues(**msgspec.structs.asdict(values)) for values in (limits, rule.default))
    return Threshold(
        rule=name,
        kind=rule.kind,
        title=rule.title,
        unit=rule.unit,
        needs_reason_to_turn_off=rule.needs_reason_to_turn_off,
        limits=own,
        default=default,
    )
