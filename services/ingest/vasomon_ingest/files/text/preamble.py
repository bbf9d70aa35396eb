"""Reads the sample rate, sensor and unit from the preamble, which is the lines above a table.

An entry is a line with a key and a value, such as 'Unit,µV'. Nothing else from the preamble is kept.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

from vasomon.domain.signals import ChannelKind
from vasomon_ingest.files import acceleration_names, channel_names

_AMOUNT = r"(?P<amount>\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_GAP = r"""[\s:=,;|"']*"""
_RATE_KEY = (
    r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|samples per second|\bfs|\bs_?rate|\bsfreq|abtast\w+"
    r"|messrate|chantillonnage|muestreo|campionamento|amostragem|дискретизации|^\W*(?:rate|frequency)"
)
_RATE = re.compile(
    rf"(?:{_RATE_KEY})(?:[ _(\[]+(?:in )?(?P<key_unit>k?hz)[)\]]?)?{_GAP}{_AMOUNT}"
    rf"(?:{_GAP}(?=k?hz))?\s*(?P<unit>[^\W\d]*)"
)
# Apple's export translates the key into every language, and spells the unit out.
_SPELLED_RATE = re.compile(rf"{_AMOUNT}\s*(?:hertz|herc|herz|герц|ヘルツ|赫|헤르츠)")
_OTHER_FREQUENCY = re.compile(r"filter|notch|pass|band|mains|line|cut")
_INTERVAL = re.compile(rf"sampl(?:e|ing)[ _-]?(?:interval|period){_GAP}{_AMOUNT}{_GAP}(?P<unit>[a-z]+)")
_RATE_UNITS = ("hz", "her", "sps", "sample", "гц", "герц")


@dataclass(frozen=True)
class Sensor:
    """A column that is described in the preamble and not in a header row."""

    name: str
    kind: ChannelKind | None
    unit: str | None = None


def rates_hz_in(line: str) -> list[float]:
    text = channel_names.fold(line)
    rates = []
    for match in _RATE.finditer(text):
        unit = match["unit"] or match["key_unit"] or "hz"
        if unit == "khz" or unit.startswith(_RATE_UNITS):
            rates.append(1000 * _decimal(match["amount"]) if unit == "khz" else _rate(match["amount"]))
    for match in _INTERVAL.finditer(text):
        scale = channel_names.SECONDS_PER_UNIT.get(channel_names.known_unit(match["unit"]) or "")
        if scale and _decimal(match["amount"]):
            rates.append(1 / (scale * _decimal(match["amount"])))
    if not rates and not _OTHER_FREQUENCY.search(text):
        rates = [_rate(match["amount"]) for match in _SPELLED_RATE.finditer(text)]
    return [rate for rate in rates if rate > 0]


def spells_out_hertz(line: str) -> bool:
    return _SPELLED_RATE.search(channel_names.fold(line)) is not None


def _decimal(amount: str) -> float:
    try:
        return float(amount.replace(",", "."))
    except ValueError:
        return 0.0


def _rate(amount: str) -> float:
    # No waveform is sampled at 1.024 Hz, so in such a rate the mark is a thousands separator.
    return _decimal(re.sub(r"^([1-9])[.,](\d{3})(?=$|[.,])", r"\1\2", amount))


def is_unit_entry(cells: Sequence[str]) -> bool:
    """True for a row such as 'Unit,µV' in any language, which is not a pair of column names."""
    if len(cells) != 2 or channel_names.known_unit(cells[0]) or channel_names.kind_in(cells[1]):
        return False
    return channel_names.known_unit(cells[1]) in channel_names.VOLTAGE_UNITS | channel_names.PRESSURE_UNITS


def ends_in_unit_entry(lines: Sequence[str], last_row: Sequence[str]) -> bool:
    """Whether `lines` are the preamble of a watch's export, and `last_row` is its unit entry.

    The entry's two cells may be in either order, and the row may have further cells.
    """
    words = [cell for cell in last_row if cell.isalpha() and not channel_names.known_unit(cell)]
    has_entry = any(is_unit_entry([word, cell]) for word in words for cell in last_row)
    return has_entry and not any(map(channel_names.kind_in, words)) and any(map(spells_out_hertz, lines))


def single_sensor(lines: Sequence[str]) -> Sensor:
    """Describes a table's only signal from entries such as 'Lead,Lead I' and 'Unit: mV'."""
    entries = [[cell.strip("#\"' ") for cell in re.split(r"[,;:=\t|]", line)] for line in lines]
    entries = [entry for cells in entries if len(entry := list(filter(None, cells))) == 2]
    unit = next((channel_names.known_unit(entry[1]) for entry in entries if is_unit_entry(entry)), None)
    for key, value in entries:
        if set(channel_names.words(key)) & {
            "lead",
            "signal",
            "sensor",
            "channel",
            "type",
        } and channel_names.kind_in(value):
            return Sensor(value, channel_names.kind_in(value), unit)
    # An export in another language still names the lead by its Roman numeral.
    leads = [re.search(r"(?<![a-z])i{1,3}(?![a-z])", channel_names.fold(value)) for _, value in entries[-2:]]
    lead = next(filter(None, leads), None)
    if lead and unit in channel_names.VOLTAGE_UNITS:
        return Sensor(f"Lead {lead[0].upper()}", ChannelKind.ECG, unit)
    return Sensor("", None, unit)


def json_sensors(lines: Sequence[str]) -> list[Sensor]:
    """Returns the columns of an OpenSignals file. A comment in that file lists them as JSON, by device."""
    for line in lines:
        try:
            devices = json.loads(line.strip("#\t,; ")).values()
            return [
                sensor
                for device in sorted(devices, key=lambda device: device.get("position", 0))
                for sensor in _device_sensors(device["column"], device["label"], device["sensor"])
            ]
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            continue
    return []


def _device_sensors(columns: list[str], labels: list[str], sensors: list[str]) -> list[Sensor]:
    # Sensors are the last columns, in order. Their type ends in the maker's suffix, as in ECGBIT.
    types = [re.sub(r"(?i)bit(rev)?$", "", sensor) for sensor in sensors[: len(labels)]]
    # An accelerometer takes a column for each axis, and they all have the same type.
    axes = cycle(acceleration_names.AXES.values())
    kinds = [next(axes) if acceleration_names.lacks_axis(t) else channel_names.kind_in(t) for t in types]
    padded = [None] * (len(columns) - len(kinds)) + kinds
    return [Sensor(str(name), kind) for name, kind in zip(columns, padded, strict=True)]
