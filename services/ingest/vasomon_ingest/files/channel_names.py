"""Infers a channel's kind, site and unit from its name."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from vasomon.domain.signals import ChannelKind, Site

_UNIT_SPELLINGS = {
    "V": "v volt volts",
    "mV": "mv mvolts millivolt millivolts",
    "uV": "uv microvolt microvolts мкв",
    "nV": "nv",
    "mmHg": "mmhg",
    "kPa": "kpa",
    "cmH2O": "cmh2o",
    "NU": "nu au a.u. a.u no_units nounits",
    "counts": "counts adu lsb",
    "bpm": "bpm /min 1/min",
    "min": "min mins minute minutes",
    "s": "s sec secs second seconds sek sekunden",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
}
_UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split()}
VOLTAGE_UNITS = frozenset({"V", "mV", "uV", "nV"})
PRESSURE_UNITS = frozenset({"mmHg", "kPa", "cmH2O"})
SECONDS_PER_UNIT = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LEAD = re.compile(r"(lead)?((ml|d)?(i|ii|iii)|av[rlf]|v[1-9]?r?|mcl[1-6]?|mv[1-6]|c[cms][1-6])|lead[1-3]")
_ECG = _word_set("ecg ekg electrocardiogram экг")
_PPG = _word_set("ppg pleth bvp plethysmogram photoplethysmogram")
_ARTERIAL = _word_set("abp art ibp arterial")
_PRESSURE = _word_set("pressure bp")
_INFRARED = _word_set("ir infrared infra")
_FILLER = _word_set("raw adc led value values signal data wave waveform channel ch cal filtered blood line")
_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
_PLACES = frozenset(site.value for site in Site if "_" not in site.value)
_RATES = _word_set("hr bpm rate heartrate pulserate pr rr rri ibi ppi hrv")
# A name with one of these words, such as ecg_quality, describes a waveform and is not the waveform itself.
_DERIVED = _RATES | _word_set(
    "status quality sqi flag valid peak peaks beat beats label annotation event marker interval phase "
    "onsets offsets sys dia systolic diastolic mean map time timestamp index counter id gain ambient "
    "off contact resp respiration fetal"
)
_PERSONAL = _word_set(
    "name surname patient subject participant birth birthdate born dob nom nombre nome naam"
)
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d(?:\d{4})?(?!\d|\s*(?i:hz))|\d\d?[-/.]\d\d?[-/.]\d\d")


def fold(text: str) -> str:
    """Case-folds a name for comparison, collapses its spaces and removes the quotes around it."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return " ".join(plain.split()).strip("'\" ")


def words(name: str) -> list[str]:
    """Splits at punctuation, digits and camel case, but leaves units such as mV and mmHg whole."""
    spaced = re.sub(r"(?<=[a-z]{2})(?<!mm)(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+", fold(spaced))


def known_unit(text: str) -> str | None:
    return _UNITS.get(fold(text).strip("()[]").replace(" ", ""))


def unit_in(name: str) -> str | None:
    """Returns the unit in a name such as 'ECG (mV)' or 'time_ms'."""
    bracketed = re.findall(r"[(\[]([^)\]]*)[)\]]", name)
    last = re.split(r"[\s_/.-]+", name.strip())[1:][-1:]
    # In 'ECG V' and 'Lead V' the V names the lead and does not mean volts.
    suffix = [word for word in last + words(name)[1:][-1:] if fold(word) != "v"]
    return next(filter(None, map(known_unit, bracketed or suffix)), None)


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[][^)\]]*[)\]]", "", name).strip()


def is_derived(name_words: Iterable[str]) -> bool:
    return not _DERIVED.isdisjoint(name_words)


def kind_in(name: str) -> ChannelKind | None:
    """Finds only the kinds that show the heartbeat."""
    found = set(words(name))
    if is_derived(found):
        return None
    # Everyday words (red, pressure) count only if no other word in the name could change their meaning.
    significant = {word for word in found - _FILLER - _PLACES - set(_SIDES) if word not in _UNITS}
    kinds = []
    if found & _ECG or _is_lead(name):
        kinds.append(ChannelKind.ECG)
    if found & _PPG or (significant and significant <= _INFRARED | {"red", "green"}):
        red = ChannelKind.PPG_RED if "red" in found else ChannelKind.PPG
        kinds.append(ChannelKind.PPG_IR if found & _INFRARED else red)
    if "abp" in found or (significant and significant <= _ARTERIAL | _PRESSURE):
        kinds.append(ChannelKind.PRESSURE)
    return kinds[0] if len(kinds) == 1 else None


def kind_in_file_name(stem: str) -> ChannelKind | None:
    """Stricter than `kind_in`, because a file may be called v2 or red for unrelated reasons."""
    return kind_in(stem) if (_ECG | _PPG).intersection(words(stem)) else None


def site_in(name: str) -> Site | None:
    found = words(name)
    places = _PLACES.intersection(found)
    sides = {_SIDES[word] for word in found if word in _SIDES}
    if len(places) != 1:
        return None
    (place,) = places
    return Site(f"{sides.pop()}_{place}" if len(sides) == 1 and place != Site.CHEST else place)


def is_rate_name(name: str) -> bool:
    return bool(_RATES.intersection(words(name)))


def is_generic(name: str) -> bool:
    """True for a name such as 'value' or 'channel 0', which says nothing about the kind."""
    return set(words(without_unit(name))) <= _FILLER | {"amplitude", "voltage"}


def may_name_a_person(cells: Sequence[str]) -> bool:
    """Whether a row that looks like the column names could be a title or metadata about the patient."""
    text = " ".join(cells)
    if _DATE.search(text) or _PERSONAL.intersection(words(text)):
        return True
    # A person's name is made of plain words between spaces, unlike 'sensor_output' or 'A0'.
    plain = [word for word in re.split(r"[\s,]+", text) if word.replace("-", "").isalpha()]
    unknown = [w for w in plain if not (kind_in(w) or site_in(w) or is_generic(w) or known_unit(w))]
    unknown = [word for word in unknown if fold(word) not in _SIDES]
    return len(unknown) > 1 and (len(cells) == 1 or sum(word.istitle() for word in unknown) > 1)


def _is_lead(name: str) -> bool:
    parts = re.split(r"[\s_-]+", fold(without_unit(name)))
    if len(parts) > 1 and parts[-1] in ("mv", "uv"):
        parts.pop()
    return _LEAD.fullmatch("".join(parts)) is not None
