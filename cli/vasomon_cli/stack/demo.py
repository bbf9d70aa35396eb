"""The demo's people. Their sign-ins are made once and kept, so a second start shows the same ones."""

import itertools
import json
import secrets
from pathlib import Path
from typing import Any

from vasomon.db.connections import Connection, connect
from vasomon.http.tokens import Role
from vasomon.settings import Settings
from vasomon_accounts.devices.queries import add_device
from vasomon_accounts.patients.care_team.queries import add_care_link
from vasomon_accounts.sign_in.queries import add_person
from vasomon_cli.stack.folder import write_private
from vasomon_cli.stack.ward import STORIES

ACCOUNTS_FILE = "demo-accounts.json"


def demo_accounts(settings: Settings, data_dir: Path) -> dict[str, Any]:
    path = data_dir / ACCOUNTS_FILE
    with connect(settings) as db:
        accounts: dict[str, Any] = json.loads(path.read_text()) if path.exists() else {}
        known = "SELECT FROM people WHERE id = %s"
        if not accounts or not db.execute(known, (accounts["doctor"]["id"],)).rowcount:
            accounts = _create(db)
            # Before the commit: people whose passwords were lost would be of no use.
            write_private(path, json.dumps(accounts))
    return accounts


def describe(accounts: dict[str, Any]) -> str:
    people = [("admin", accounts["admin"]), ("doctor", accounts["doctor"])]
    labels = [*(f"patient, simulated: {story.title}" for story in STORIES), "patient with no feed"]
    people += zip(labels, accounts["patients"], strict=True)
    rows = [f"  {label:35}{person['username']:12}{person['password']}" for label, person in people]
    rows[0] += f"  PIN {accounts['admin']['pin']}"
    token = accounts["patients"][-1]["device_token"]
    heading = f"  {'':35}{'username':12}password"
    return "\n".join([heading, *rows, "", f"  Device token of the patient with no feed: {token}"])


def _create(db: Connection) -> dict[str, Any]:
    admin = _person(db, Role.ADMIN, "Demo admin", "admin")
    doctor = _person(db, Role.DOCTOR, "Demo doctor", "doctor")
    # The last has no feed, and is for the user's own recordings.
    names = [*(f"Simulated: {story.title}" for story in STORIES), "Demo patient (no feed)"]
    patients = [_person(db, Role.PATIENT, name, f"patient{n}") for n, name in enumerate(names, 1)]
    for patient in patients:
        add_care_link(db, doctor["id"], patient["id"])
        sensor_model = "unknown" if patient is patients[-1] else "simulator"
        patient["device_token"] = add_device(db, patient["id"], sensor_model)
    return {"admin": admin, "doctor": doctor, "patients": patients}


def _person(db: Connection, role: Role, name: str, username: str) -> dict[str, Any]:
    # An existing database may have the name already.
    choices = itertools.chain([username], (f"{username}-{n}" for n in itertools.count(2)))
    username = next(
        u for u in choices if not db.execute("SELECT FROM people WHERE username = %s", (u,)).rowcount
    )
    password = secrets.token_hex(10)
    pin = f"{secrets.randbelow(10**8):08}" if role == Role.ADMIN else None
    person_id = add_person(db, role, name, username, password, pin=pin, simulated=True)
    return {"id": str(person_id), "username": username, "password": password} | ({"pin": pin} if pin else {})
