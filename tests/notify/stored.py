"""Puts findings and alerts into the real tables, and runs the notify stage on them."""

from datetime import timedelta
from uuid import uuid4

from vasomon.db.store.findings import StoredWindow, save_windows
from vasomon.pipeline.jobs import Job, Lane, Stage
from vasomon_notify.life_cycle import Policy
from vasomon_notify.worker import NotifyStage

POLICY = Policy(escalate_after=timedelta(days=1))
STAGE = NotifyStage(POLICY, timedelta(minutes=30), timedelta(days=14))


def judge(db, patient_id, start, findings, lane=Lane.LIVE, length_s=30, device_id=None, content_hash=None):
    """The window is a recording of its own. By default, all of a patient's come from one device."""
    window = StoredWindow(uuid4(), start, start + timedelta(seconds=length_s), findings)
    db.execute("SELECT ensure_partitions(%s)", (start,))
    with db.transaction():
        db.execute(
            "INSERT INTO recordings (id, started_at, ended_at, received_at, patient_id, device_id, late,"
            " content_hash) VALUES (%s, %s, %s, now(), %s, %s, %s, %s)",
            (
                *window.key,
                window.ended_at,
                patient_id,
                device_id or patient_id,
                lane != Lane.LIVE,
                content_hash or uuid4().bytes,
            ),
        )
        save_windows(db, [(patient_id, window)])
        STAGE(db, [Job(window.origin_id, patient_id, start, Stage.NOTIFY, lane)])


def add_alert(db, patient_id, rule, **columns):
    """Adds an alert as the first release stored them, and returns its id."""
    columns = {"severity": "notice", "state": "open", "summary": "", "late": False} | columns
    times = {name: "now()" for name in ("started_at", "last_seen_at") if name not in columns}
    query = (
        f"INSERT INTO alerts (patient_id, rule, {', '.join([*columns, *times])})"
        f" VALUES (%s, %s, {', '.join([*['%s'] * len(columns), *times.values()])}) RETURNING id"
    )
    return db.execute(query, (patient_id, rule, *columns.values())).fetchone().id
