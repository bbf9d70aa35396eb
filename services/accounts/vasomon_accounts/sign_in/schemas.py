"""The requests and responses of the sign-in routes, and the invitation that other routes return."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from vasomon.http.fields import Entry
from vasomon_accounts.sign_in.credential_rules import MAX_PASSWORD_LENGTH


class TokenRequest(BaseModel):
    grant_type: Literal["password", "refresh_token"] = "password"
    username: str = Field("", max_length=200)
    password: str = Field("", max_length=MAX_PASSWORD_LENGTH)
    otp: str = Field("", max_length=20, description="A TOTP code, or the PIN of an admin who has no TOTP")
    client_key: str = Field(
        "", max_length=200, description="The key that this client got at an earlier sign-in"
    )
    refresh_token: str = Field("", max_length=200)


class Tokens(BaseModel):
    access_token: str
    refresh_token: str = Field(description="Works once; using it again ends the sign-in")
    token_type: Literal["bearer"] = "bearer"
    expires_in: int
    client_key: str | None = Field(
        None,
        description="Send it with later sign-ins, so that other people's failed attempts never delay you",
    )


class Registration(Entry):
    code: str = Field(max_length=100, description="An invitation, a patient token or a reset code")
    username: str = Field(max_length=200)
    password: str = Field(max_length=MAX_PASSWORD_LENGTH)


class Invitation(BaseModel):
    code: str = Field(
        description="Shown only in this response. The invited person redeems it at /v1/auth/registration",
        examples=["7KQ2-M9XD-4TBE"],
    )
    expires_at: datetime
