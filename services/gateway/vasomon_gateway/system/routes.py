from fastapi import APIRouter
from pydantic import BaseModel

from vasomon.db.store.audit import audit
from vasomon.db.store.health import Health, load_health
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingAdmin
from vasomon.pipeline import jobs

router = APIRouter(prefix="/v1/system", tags=["system"])


class Replayed(BaseModel):
    replayed: int


@router.get("")
def get_system_health(_: CallingAdmin, database: AppDatabase, settings: AppSettings) -> Health:
    """The backlog, the newest parked recordings, and what needs attention."""
    with database.transaction() as db:
        return load_health(db, settings.database_capacity_gb)


@router.post("/replay")
def replay_parked(admin: CallingAdmin, database: AppDatabase, settings: AppSettings) -> Replayed:
    """Gives every parked recording a fresh start."""
    with database.transaction() as db:
        audit(db, admin, "replay_parked")
        return Replayed(replayed=len(jobs.replay(db, None, settings.late_after_s)))
