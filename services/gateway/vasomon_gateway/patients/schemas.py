"""A patient as clients see them."""

from uuid import UUID

from pydantic import Field

from vasomon.http.fields import Row


class Patient(Row):
    id: UUID
    name: str
    simulated: bool = Field(description="True for the demo's patients, who are not real people")
