"""Joins the routes of every subject in the accounts service."""

from fastapi import APIRouter, FastAPI

from vasomon.settings import Settings
from vasomon_accounts.audit import routes as audit
from vasomon_accounts.devices import routes as devices
from vasomon_accounts.own_account import routes as own_account
from vasomon_accounts.patients import routes as patients
from vasomon_accounts.patients.care_team import routes as care_team
from vasomon_accounts.sign_in import routes as sign_in
from vasomon_accounts.sign_in.signing import Signer
from vasomon_accounts.staff import routes as staff

router = APIRouter()
for _module in (sign_in, own_account, staff, patients, care_team, devices, audit):
    router.include_router(_module.router)


def service(app: FastAPI, settings: Settings) -> APIRouter:
    app.state.signer = Signer(settings)
    return router
