"""The demo's people. Their accounts are created once and kept, so that a second start shows the same ones."""

import itertools
import json
import secrets
from pathlib import Path
from typing import NotRequired, TypedDict
from uuid import UUID

from vasomon.db.connections import Connection, connect
from vasomon.http.tokens import Role
from vasomon.settings import Settings
from vasomon_accounts.devices.queries import add_device
from vasomon_accounts.patients.care_team.queries import add_care_link
from vasomon_accounts.sign_in.queries import add_person
from vasomon_cli.stack import queries
from vasomon_cli.stack.folder import write_private
from vasomon_cli.stack.ward import STORIES

ACCOUNTS_FILE = "demo-accounts.json"


class DemoAccount(TypedDict):
    """Only the admin has a PIN, and only a patient has a device token."""

    id: str
    username: str
    password: str
    pin: NotRequired[str]
    device_token: NotRequired[str]


class DemoAccounts(TypedDict):
    """The content of `ACCOUNTS_FILE`."""

    admin: DemoAccount
    doctor: DemoAccount
    patients: list[DemoAccount]


def demo_accounts(settings: Settings, data_dir: Path) -> DemoAccounts:
    """Returns the accounts of an earlier start if the database has them, and otherwise creates new ones."""
    path = data_dir / ACCOUNTS_FILE
    with connect(settings) as db:
        accounts: DemoAccounts | None = json.loads(path.read_text()) if path.exists() else None
        if not accounts or not queries.person_exists(db, UUID(accounts["doctor"]["id"])):
            accounts = _create_accounts(db)
            # The file is written before the commit, because accounts without their passwords are of no use.
            write_private(path, json.dumps(accounts))
    return accounts


def describe(accounts: DemoAccounts) -> str:
    """Returns the table of usernames and passwords that `vasomon up --demo` prints."""
    people = [("admin", accounts["admin"]), ("doctor", accounts["doctor"])]
    labels = [*(f"patient, simulated: {story.title}" for story in STORIES), "patient with no feed"]
    people += zip(labels, accounts["patients"], strict=True)
    rows = [f"  {label:35}{person['username']:12}{person['password']}" for label, person in people]
    rows[0] += f"  PIN {accounts['admin']['pin']}"
    token = accounts["patients"][-1]["device_token"]
    heading = f"  {'':35}{'username':12}password"
    return "\n".join([heading, *rows, "", f"  Device token of the patient with no feed: {token}"])


def _create_accounts(db: Connection) -> DemoAccounts:
    admin = _create_account(db, Role.ADMIN, "Demo admin", "admin")
    doctor = _create_account(db, Role.DOCTOR, "Demo doctor", "doctor")
    # The last patient has no simulated feed, and is there for the user's own recordings.
    names = [*(f"Simulated: {story.title}" for story in STORIES), "Demo patient (no feed)"]
    patients = [_create_account(db, Role.PATIENT, name, f"patient{n}") for n, name in enumerate(names, 1)]
    for patient in patients:
        add_care_link(db, UUID(doctor["id"]), UUID(patient["id"]))
        sensor_model = "unknown" if patient is patients[-1] else "simulator"
        patient["device_token"] = add_device(db, UUID(patient["id"]), sensor_model)
    return {"admin": admin, "doctor": doctor, "patients": patients}


def _create_account(db: Connection, role: Role, name: str, username: str) -> DemoAccount:
    # In an existing database, someone may have the username already.
    choices = itertools.chain([username], (f"{username}-{n}" for n in itertools.count(2)))
    username = next(choice for choice in choices if not queries.username_is_taken(db, choice))
    password = secrets.token_hex(10)
    pin = f"{secrets.randbelow(10**8):08}" if role == Role.ADMIN else None
    person_id = add_person(db, role, name, username, password, pin=pin, simulated=True)
    account: DemoAccount = {"id": str(person_id), "username": username, "password": password}
    if pin:
        account["pin"] = pin
    return account
