"""An ECG channel as SampledData: value = origin + factor * sample, and `E` for a lost sample."""

from collections.abc import Iterator, Sequence

import numpy as np

from vasomon.db.store.codec import exact_gain
from vasomon.domain.signals import Channel, FloatArray
from vasomon_gateway.fhir.concepts import ECG, OWN_CODES
from vasomon_gateway.fhir.elements import Coding, Json, codeable, quantity

# FHIR's limit for any string.
_MAX_CHARACTERS = 1024 * 1024
_UCUM_BY_LEAD_UNIT = {
    **{unit: unit for unit in ("V", "mV", "uV", "nV", "1", "%")},
    **dict.fromkeys(("\N{MICRO SIGN}V", "\N{GREEK SMALL LETTER MU}V"), "uV"),
}


def lead_components(leads: Sequence[Channel]) -> Iterator[Json]:
    """One for each lead, and further ones where a lead's samples exceed a string."""
    for number, lead in enumerate(leads, 1):
        title = f"ECG channel {number}" + (f", {lead.site.replace('_', ' ')}" if lead.site else "")
        if lead.offset_s:
            title += f", first sampled at {lead.offset_s} s"
        factor, words = _words(lead.samples)
        # SampledData has no start of its own, so a lead that starts late is filled up to stay in step.
        data = " ".join(["E"] * round(lead.offset_s * lead.sample_rate_hz) + words)
        scale = {"origin": _origin(lead), "period": 1000 / lead.sample_rate_hz, "factor": factor}
        code = codeable(*ECG.codes, text=title)
        for part in _parts(data):
            yield {"code": code, "valueSampledData": {**scale, "dimensions": 1, "data": part}}
            code = codeable(Coding(OWN_CODES, "ecg_continued"), text=f"ECG channel {number}, continued")


def _origin(lead: Channel) -> Json:
    unit = (lead.unit or "").strip()
    return quantity(0, unit, _UCUM_BY_LEAD_UNIT.get(unit))


def _words(samples: FloatArray) -> tuple[float, list[str]]:
    """Whole counts where the samples are counts over a gain; else each float's own digits."""
    present = ~np.isnan(samples)
    values = samples[present]
    words = np.full(len(samples), "E", object)
    if len(values) and (gain := exact_gain(values)):
        words[present] = list(map(str, np.rint(values * gain).astype(np.int64).tolist()))
        return 1 / gain, words.tolist()
    words[present] = list(map(repr, values.tolist()))
    return 1, words.tolist()


def _parts(data: str) -> Iterator[str]:
    start = 0
    while len(data) - start > _MAX_CHARACTERS:
        end = data.rindex(" ", start, start + _MAX_CHARACTERS + 1)
        yield data[start:end]
        start = end + 1
    yield data[start:]
