from fastapi import APIRouter, FastAPI

from vasomon.settings import Settings
from vasomon_accounts.audit import routes as audit_routes
from vasomon_accounts.devices import routes as devices
from vasomon_accounts.own_account import routes as me
from vasomon_accounts.patients import routes as patients
from vasomon_accounts.patients.care_team import routes as care_team
from vasomon_accounts.sign_in import routes as auth_routes
from vasomon_accounts.sign_in.signing import Signer
from vasomon_accounts.staff import routes as doctors

router = APIRouter()
for _module in (auth_routes, me, doctors, patients, care_team, devices, audit_routes):
    router.include_router(_module.router)


def service(app: FastAPI, settings: Settings) -> APIRouter:
    app.state.signer = Signer(settings)
    return router
