"""Routes that show an admin the installation's health, and that replay parked recordings."""

from fastapi import APIRouter

from vasomon.db.store.audit import audit
from vasomon.db.store.health import Health, load_health
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingAdmin
from vasomon.pipeline import jobs
from vasomon_gateway.system.schemas import Replayed

router = APIRouter(prefix="/v1/system", tags=["system"])


@router.get("")
def get_system_health(_: CallingAdmin, database: AppDatabase, settings: AppSettings) -> Health:
    """Returns the backlog, the most recently parked recordings, and the problems that need attention."""
    with database.transaction() as db:
        return load_health(db, settings.database_capacity_gb)


@router.post("/replay")
def replay_parked(admin: CallingAdmin, database: AppDatabase, settings: AppSettings) -> Replayed:
    """Queues every parked recording again, at the stage where it failed."""
    with database.transaction() as db:
        audit(db, admin, "replay_parked")
        return Replayed(replayed=len(jobs.replay(db, None, settings.late_after_s)))
