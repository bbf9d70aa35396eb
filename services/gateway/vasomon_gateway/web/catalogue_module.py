"""The catalogue of measurements as a JavaScript module, so that the web app needs no copy of it."""

from dataclasses import asdict

import msgspec

from vasomon.domain.catalogue import CALIBRATING_KINDS, TOPICS, Code, Definition, ReadingKind


def catalogue_module() -> str:
    exports = {
        "CODES": {code: _for_display(code.definition) for code in Code},
        "READING_KINDS": {
            kind: {"number": kind.number, "calibrates": kind in CALIBRATING_KINDS} for kind in ReadingKind
        },
        "TOPICS": TOPICS,
    }
    return "".join(
        f"export const {name} = {msgspec.json.encode(value).decode()};\n" for name, value in exports.items()
    )


def _for_display(definition: Definition) -> dict[str, object]:
    return {
        "title": definition.title,
        "short_name": definition.short_name or _within_sentence(definition.title),
        "unit": definition.unit.text,
        "decimals": definition.decimals,
        "usual_range": definition.usual_range,
        "pooling": definition.pooling,
        "meaning": asdict(definition.meaning),
    }


def _within_sentence(title: str) -> str:
    """Heart rate becomes heart rate, while an abbreviation such as SpO2 keeps its capitals."""
    return title[0].lower() + title[1:] if title.split()[0][1:].islower() else title
