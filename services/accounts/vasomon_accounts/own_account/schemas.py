"""The requests and responses of the routes under `/v1/accounts/me`."""

from uuid import UUID

from pydantic import BaseModel, Field

from vasomon.http.fields import Entry, Row
from vasomon.http.tokens import Role
from vasomon_accounts.personal_details.contact import Email, Phone
from vasomon_accounts.sign_in.credential_rules import MAX_PASSWORD_LENGTH


class Me(Row):
    id: UUID
    role: Role
    name: str
    username: str
    email: str | None
    phone: str | None
    has_totp: bool


class WithPassword(Entry):
    current_password: str = Field(max_length=MAX_PASSWORD_LENGTH)


class Changes(WithPassword):
    username: str | None = Field(None, max_length=200)
    password: str | None = Field(None, max_length=MAX_PASSWORD_LENGTH)
    pin: str | None = Field(None, max_length=20, description="Admins only")
    email: Email | None = None
    phone: Phone | None = None


class TotpOffer(BaseModel):
    secret: str
    uri: str = Field(description="Adds the secret to an authenticator app")
    qr_code: str = Field(description="A QR code of `uri`, as a PNG image in a data URI")


class TotpCode(Entry):
    code: str = Field(max_length=20)
