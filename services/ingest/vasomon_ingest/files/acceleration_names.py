"""Infers from a channel's name whether it is acceleration, along which axis, and in which unit."""

import re

from vasomon.domain.signals import ChannelKind
from vasomon_ingest.acceleration_units import units_in_g
from vasomon_ingest.files import channel_names

AXES = {"x": ChannelKind.ACCEL_X, "y": ChannelKind.ACCEL_Y, "z": ChannelKind.ACCEL_Z}
_WORD = r"(?:acc|accl|acce|accell?|accelero|acceleration|accelerometer|beschleunigung)"
_JOINED = re.compile(rf"{_WORD}(?P<after>[xyz])?|(?P<before>[xyz]){_WORD}")
# Names such as ax and AcX count only as the end of a name, because they are so short.
_SHORT = re.compile(r"(?:.*[\W_])?ac?[ _.]?(?P<axis>[xyz])")
_BARE_AXIS = re.compile(r"(axis[ _-]?)?[xyz]([ _-]?axis)?")
# A name with one of these words is from another sensor, or is computed from the acceleration.
_OTHER = re.compile(
    r"gyr.*|mag.*|ang(ular|le)?|rot.*|grav.*|user|std|sd|var|rms|min|max|avg|bias|offset|range|accuracy"
)


def axis_in(name: str, unit: str | None) -> ChannelKind | None:
    """`unit` is the one that the file gives. With a unit of acceleration, a name such as X is enough."""
    plain = channel_names.without_unit(name)
    found = _words(plain)
    if _is_something_else(found):
        return None
    joined = [match for word in found if (match := _JOINED.fullmatch(word))]
    bare = _split_unit(plain)[0]
    if joined or (unit and units_in_g(unit) and _BARE_AXIS.fullmatch(channel_names.fold(bare))):
        letters = {*found, *(match["after"] or match["before"] for match in joined)} & set(AXES)
        if len(letters) == 1:
            return AXES[letters.pop()]
    short = _SHORT.fullmatch(channel_names.fold(bare))
    return AXES[short["axis"]] if short else None


def lacks_axis(name: str) -> bool:
    """True for a name such as ACC or acc_1, which is acceleration along an axis that it does not name."""
    found = _words(channel_names.without_unit(name))
    is_named = any(re.fullmatch(_WORD, word) for word in found) or found == ["xyz"]
    return is_named and not _is_something_else(found) and not set(found) & set(AXES)


def unit_in(name: str) -> str | None:
    """Returns the unit in a name such as 'X [mg]' or 'acc_x_g'. One in brackets may be any text."""
    bracketed = re.search(r"[(\[](.*)[)\]]", name)
    return bracketed[1] if bracketed else _split_unit(name)[1]


def _split_unit(name: str) -> tuple[str, str | None]:
    for gap in re.finditer(r"[\s_/]+", name):
        if units_in_g(name[gap.end() :]):
            return name[: gap.start()], name[gap.end() :]
    return name, None


def _words(name: str) -> list[str]:
    """Leaves out a chip's name such as MAX86141, which does not mean a maximum."""
    return channel_names.words(re.sub(r"(?i)max\d{5}", " ", name))


def _is_something_else(words: list[str]) -> bool:
    return channel_names.is_derived(words) or any(map(_OTHER.fullmatch, words))
