"""Points to the newest value of each series that a summary shows, however long ago that was."""

from collections.abc import Sequence
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.domain.catalogue import SUMMARY_CODES

_CODES = ", ".join(f"'{code}'" for code in SUMMARY_CODES)

# For a statement with the new rows as `added`. A pressure from the heart rate alone is left out.
NOTE_ADDED = f"""
    INSERT INTO latest_measurements AS old
    SELECT DISTINCT ON (patient_id, code, site, method) * FROM added
    WHERE code IN ({_CODES}) AND method <> 'type2_fuzzy'
    ORDER BY patient_id, code, site, method, measured_at DESC, id
    ON CONFLICT (patient_id, code, site, method) DO UPDATE
    SET measured_at = excluded.measured_at, measurement_id = excluded.measurement_id
    WHERE excluded.measured_at >= old.measured_at
"""


def forget(db: Connection, patient_id: UUID, superseded_ids: Sequence[int]) -> None:
    """A series whose newest value was superseded with nothing in its place goes back to the one before."""
    for gone in db.execute(
        "DELETE FROM latest_measurements WHERE patient_id = %s AND measurement_id = ANY(%s) RETURNING *",
        (patient_id, list(superseded_ids)),
    ).fetchall():
        db.execute(
            """
            INSERT INTO latest_measurements
            SELECT patient_id, measured_at, id, code, site, method FROM measurements
            WHERE patient_id = %(patient_id)s AND code = %(code)s AND measured_at <= %(measured_at)s
              AND site IS NOT DISTINCT FROM %(site)s AND method = %(method)s AND superseded_at IS NULL
            ORDER BY measured_at DESC, id DESC LIMIT 1
            """,
            gone._asdict(),
        )
