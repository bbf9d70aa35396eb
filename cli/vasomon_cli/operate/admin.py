"""`vasomon admin`: manages admins and signing keys."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import psycopg
import typer

from vasomon.db.connections import Connection, connect
from vasomon.errors import UserError
from vasomon.settings import load_settings

app = typer.Typer(help="Manage admins and signing keys.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def create(
    username: str,
    name: Annotated[str | None, typer.Option(help="The name that others see. Default: the username.")] = None,
) -> None:
    """Add an admin. Asks for a password and a PIN, or reads them as two lines from a pipe."""
    from vasomon_accounts.staff.operator_commands import create_admin

    with _database() as db:
        create_admin(db, username, name or username, *_ask_for_secrets())
    print(f"The admin {username} can sign in.")


@app.command()
def reset(username: str) -> None:
    """Give an admin a new password and PIN, sign them out everywhere, and remove their TOTP second factor."""
    from vasomon_accounts.staff.operator_commands import reset_admin

    with _database() as db:
        reset_admin(db, username, *_ask_for_secrets())
    print(f"The admin {username} can sign in again.")


@app.command()
def remove(username: str) -> None:
    """Remove an admin."""
    from vasomon_accounts.staff.operator_commands import remove_admin

    with _database() as db:
        remove_admin(db, username)
    print(f"The admin {username} is removed.")


@app.command("retire-keys")
def retire() -> None:
    """Finish a key rotation: accept only tokens that were signed with VASOMON_SIGNING_SECRET."""
    from vasomon_accounts.sign_in.key_rotation import retire_keys
    from vasomon_accounts.sign_in.signing import Signer

    with _database() as db:
        count = retire_keys(db, Signer(load_settings()))
    print(f"Keys retired: {count}. VASOMON_PREVIOUS_SIGNING_SECRET is no longer needed.")


@contextmanager
def _database() -> Iterator[Connection]:
    try:
        with connect(load_settings()) as db:
            yield db
    except (psycopg.errors.UndefinedTable, psycopg.errors.UndefinedColumn):
        raise UserError("The database's schema is missing or old. Run `vasomon migrate`.") from None


def _ask_for_secrets() -> tuple[str, str]:
    """Returns the password and the PIN. They are not flags, which the machine's other users could read."""
    if sys.stdin.isatty():
        password, pin = (
            typer.prompt(what, hide_input=True, confirmation_prompt=True) for what in ("Password", "PIN")
        )
    else:
        password, pin = (sys.stdin.readline().rstrip("\r\n") for _ in range(2))
    return password, pin
