"""The form in which names are stored for searching, and in which they are searched for."""

import unicodedata


def searchable(text: str) -> str:
    """Removes case and accents. Python does this because PostgreSQL's result depends on its locale."""
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if not unicodedata.combining(c))
