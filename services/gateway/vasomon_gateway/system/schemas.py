"""The system routes' own responses. `Health` is in `vasomon.db.store.health`, which the command also uses."""

from pydantic import BaseModel


class Replayed(BaseModel):
    replayed: int
