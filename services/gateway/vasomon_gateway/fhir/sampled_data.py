"""An ECG channel as SampledData: value = origin + factor * sample, and `E` for a lost sample."""

from collections.abc import Iterator, Sequence

import numpy as np

from vasomon.db.store.codec import exact_gain
from vasomon.domain.signals import Channel, FloatArray
from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.concepts import ECG, OWN_CODES
from vasomon_gateway.fhir.elements import Coding, codeable, quantity

# FHIR's limit for any string.
_MAX_CHARACTERS = 1024 * 1024
_UCUM_BY_LEAD_UNIT = {
    **{unit: unit for unit in ("V", "mV", "uV", "nV", "1", "%")},
    **dict.fromkeys(("\N{MICRO SIGN}V", "\N{GREEK SMALL LETTER MU}V"), "uV"),
}


def lead_components(leads: Sequence[Channel]) -> Iterator[JsonObject]:
    """Yields a component for each lead, and more if the lead's samples do not fit into one string."""
    for number, lead in enumerate(leads, 1):
        title = f"ECG channel {number}" + (f", {lead.site.replace('_', ' ')}" if lead.site else "")
        if lead.offset_s:
            title += f", first sampled at {lead.offset_s} s"
        factor, texts = _sample_texts(lead.samples)
        # SampledData has no start of its own, so a lead that starts late is padded with lost samples.
        data = " ".join(["E"] * round(lead.offset_s * lead.sample_rate_hz) + texts)
        scale: JsonObject = {"origin": _origin(lead), "period": 1000 / lead.sample_rate_hz, "factor": factor}
        code = codeable(*ECG.codes, text=title)
        for part in _parts(data):
            yield {"code": code, "valueSampledData": {**scale, "dimensions": 1, "data": part}}
            code = codeable(Coding(OWN_CODES, "ecg_continued"), text=f"ECG channel {number}, continued")


def _origin(lead: Channel) -> JsonObject:
    unit = (lead.unit or "").strip()
    return quantity(0, unit, _UCUM_BY_LEAD_UNIT.get(unit))


def _sample_texts(samples: FloatArray) -> tuple[float, list[str]]:
    """Returns the factor and each sample as text: a whole count if a gain gives one, else the float."""
    present = ~np.isnan(samples)
    values = samples[present]
    texts = np.full(len(samples), "E", object)
    if len(values) and (gain := exact_gain(values)):
        texts[present] = list(map(str, np.rint(values * gain).astype(np.int64).tolist()))
        return 1 / gain, texts.tolist()
    texts[present] = list(map(repr, values.tolist()))
    return 1, texts.tolist()


def _parts(data: str) -> Iterator[str]:
    start = 0
    while len(data) - start > _MAX_CHARACTERS:
        end = data.rindex(" ", start, start + _MAX_CHARACTERS + 1)
        yield data[start:end]
        start = end + 1
    yield data[start:]
