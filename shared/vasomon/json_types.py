"""Types for values that are read from JSON or written as JSON."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

# Sequence and Mapping are covariant, so a `list[str]` or a `dict[str, int]` counts as JSON too.
Json: TypeAlias = bool | int | float | str | Sequence["Json"] | Mapping[str, "Json"] | None
JsonObject: TypeAlias = dict[str, Json]
