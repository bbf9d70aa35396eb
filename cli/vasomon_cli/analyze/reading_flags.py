"""Parses the readings that are given with `--cuff` and `--spo2`."""

import re
from collections.abc import Sequence

from vasomon.domain.catalogue import Code, ReadingKind
from vasomon.domain.emergencies import emergency_advice
from vasomon.domain.readings import ImplausibleReading, check_cuff, check_number
from vasomon.domain.signals import Posture, Site
from vasomon.errors import UserError
from vasomon_inference.calibration.pairing import Reading

_NUMBER = r"\s*(\d+(?:[.,]\d*)?)\s*"
_AT = rf"(?:@{_NUMBER}s?)?"
_CUFF = re.compile(rf"(?:([^=]+)=)?{_NUMBER}(?:/{_NUMBER})?{_AT}")
_SPO2 = re.compile(rf"{_NUMBER}%?{_AT}")
_LIMBS = {"arm": "brachial", "leg": "ankle"}


def parse_readings(
    cuffs: Sequence[str], oximeters: Sequence[str], arm: Site, posture: Posture
) -> list[Reading]:
    """Returns the readings, oldest first. A cuff reading that names no site gets the site `arm`."""
    readings = []
    for flag, text in [*(("--cuff", text) for text in cuffs), *(("--spo2", text) for text in oximeters)]:
        reading = _cuff(text, arm, posture) if flag == "--cuff" else _oximeter(text)
        try:
            _check(reading)
        except ImplausibleReading as error:
            raise UserError(f"{flag} {text}: {error.field}: {error} {_advice(reading)}".strip()) from None
        readings.append(reading)
    return sorted(readings, key=lambda reading: reading.time_s)


def _check(reading: Reading) -> None:
    if reading.spo2_percent is not None:
        check_number(ReadingKind.OXIMETER, reading.spo2_percent)
    if reading.site and reading.systolic_mmhg is not None:
        check_cuff(reading.site, reading.systolic_mmhg, reading.diastolic_mmhg)


def _advice(reading: Reading) -> str:
    values = {
        Code.SPO2: reading.spo2_percent,
        Code.SYSTOLIC: reading.systolic_mmhg,
        Code.DIASTOLIC: reading.diastolic_mmhg,
    }
    given = {code: value for code, value in values.items() if value is not None}
    return emergency_advice(given, reading.site) or ""


def _cuff(text: str, arm: Site, posture: Posture) -> Reading:
    if not (match := _CUFF.fullmatch(text)):
        raise UserError(f"--cuff {text} is not [SITE=]SYS/DIA[@SECONDS], such as left_ankle=135/75@60.")
    site, systolic = _site(match[1]) if match[1] else arm, _number(match[2])
    diastolic = _number(match[3]) if match[3] else None
    return Reading(_number(match[4] or "0"), site, posture, systolic, diastolic)


def _oximeter(text: str) -> Reading:
    if not (match := _SPO2.fullmatch(text)):
        raise UserError(f"--spo2 {text} is not PERCENT[@SECONDS], such as 97@30.")
    return Reading(_number(match[2] or "0"), spo2_percent=_number(match[1]))


def _site(name: str) -> Site:
    words = re.split(r"[\s_-]+", name.strip().lower())
    try:
        return Site("_".join(_LIMBS.get(word, word) for word in words))
    except ValueError:
        raise UserError(
            f"--cuff: {name} is not a site. Use one such as left_brachial or right_ankle."
        ) from None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
