from fastapi import APIRouter, FastAPI

from vasomon.settings import Settings
from vasomon_accounts import audit_routes, auth_routes, care_team, devices, doctors, me, patients
from vasomon_accounts.signing import Signer

router = APIRouter()
for _module in (auth_routes, me, doctors, patients, care_team, devices, audit_routes):
    router.include_router(_module.router)


def service(app: FastAPI, settings: Settings) -> APIRouter:
    app.state.signer = Signer(settings)
    return router
