"""The table `latest_measurements`, which points to the newest value of each series that a summary shows.

A series is a patient's values of one code, site and method. Its newest value may be of any age.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from vasomon.db.connections import Connection, columns_of, fetch_all
from vasomon.domain.catalogue import SUMMARY_CODES
from vasomon.domain.findings import TYPE2_METHOD, UNCONFIRMED_LABEL

_CODES = ", ".join(f"'{code}'" for code in SUMMARY_CODES)
# The values of a held reading must not take the place of the sensor's.
NOT_HELD = f"label IS DISTINCT FROM '{UNCONFIRMED_LABEL}'"

# Part of a statement that has the new rows as `added`. It skips pressures estimated from heart rate alone.
UPDATE_FROM_ADDED = f"""
    INSERT INTO latest_measurements AS old
    SELECT DISTINCT ON (patient_id, code, site, method) patient_id, measured_at, id, code, site, method
    FROM added
    WHERE code IN ({_CODES}) AND method <> '{TYPE2_METHOD}' AND {NOT_HELD}
    ORDER BY patient_id, code, site, method, measured_at DESC, id
    ON CONFLICT (patient_id, code, site, method) DO UPDATE
    SET measured_at = excluded.measured_at, measurement_id = excluded.measurement_id
    WHERE excluded.measured_at >= old.measured_at
"""


class _LatestRow(NamedTuple):
    patient_id: UUID
    measured_at: datetime
    code: str
    site: str | None
    method: str


def replace_superseded(db: Connection, patient_id: UUID, superseded_ids: Sequence[int]) -> None:
    """Where a series still points to a superseded value, points it to its newest value that is current."""
    delete = (
        "DELETE FROM latest_measurements WHERE patient_id = %s AND measurement_id = ANY(%s)"
        f" RETURNING {columns_of(_LatestRow)}"
    )
    for deleted in fetch_all(db, _LatestRow, delete, (patient_id, list(superseded_ids))):
        db.execute(
            f"""
            INSERT INTO latest_measurements
            SELECT patient_id, measured_at, id, code, site, method FROM measurements
            WHERE patient_id = %(patient_id)s AND code = %(code)s AND measured_at <= %(measured_at)s
              AND site IS NOT DISTINCT FROM %(site)s AND method = %(method)s AND superseded_at IS NULL
              AND {NOT_HELD}
            ORDER BY measured_at DESC, id DESC LIMIT 1
            """,
            deleted._asdict(),
        )
