"""The limits in force for a patient."""

from uuid import UUID

import msgspec

from vasomon.database import Connection
from vasomon.rules import RULES, Limits


def load_limits(db: Connection, patient_id: UUID) -> dict[str, Limits]:
    rows = db.execute(
        "SELECT DISTINCT ON (rule) rule, limits FROM thresholds WHERE patient_id = %s ORDER BY rule, id DESC",
        (patient_id,),
    )
    own = {row.rule: msgspec.convert(row.limits, Limits) for row in rows if row.limits is not None}
    return {name: own.get(name, rule.default) for name, rule in RULES.items()}
