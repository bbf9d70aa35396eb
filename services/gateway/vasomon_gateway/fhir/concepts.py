"""What an Observation is called. Resources and searches both take their codes from here."""

from typing import NamedTuple

from vasomon.domain.findings import Code, Evidence
from vasomon_gateway.fhir.elements import Coding, Json, codeable

LOINC = "http://loinc.org"
MDC = "urn:oid:2.16.840.1.113883.6.24"
CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"
# The same on every installation, so that records from several can be merged.
OWN_CODES = "urn:vasomon:code"
OWN_EVIDENCE = "urn:vasomon:evidence"
OWN_METHODS = "urn:vasomon:method"
OWN_SITES = "urn:vasomon:site"
OWN_LABELS = "urn:vasomon:label"

PANEL = "blood_pressure"
PRESSURES = (Code.SYSTOLIC, Code.DIASTOLIC, Code.MEAN_PRESSURE)

_STANDARD_CODES = {
    "heart_rate": [Coding(LOINC, "8867-4")],
    "respiratory_rate": [Coding(LOINC, "9279-1")],
    "spo2": [Coding(LOINC, "2708-6"), Coding(LOINC, "59408-5")],
    PANEL: [Coding(LOINC, "85354-9")],
    "systolic": [Coding(LOINC, "8480-6")],
    "diastolic": [Coding(LOINC, "8462-4")],
    "mean_pressure": [Coding(LOINC, "8478-0")],
    "abi": [Coding(LOINC, "77194-9")],
    "ecg": [Coding(MDC, "131328")],
}
_CATEGORY = {
    **dict.fromkeys(("heart_rate", "respiratory_rate", "spo2", PANEL), "vital-signs"),
    "abi": "exam",
    "ecg": "procedure",
}
_TITLES = {
    "spo2": "SpO2",
    "systolic": "Systolic pressure",
    "diastolic": "Diastolic pressure",
    "abi": "Ankle-brachial index",
}
_ACRONYMS = {"abi", "anfis", "ausp", "cvd", "ecg", "ir", "pad", "ptt", "pvd", "rmssd", "rpdpt", "sdnn"}


class Concept(NamedTuple):
    """An experimental value shares no code and no category with a trusted one."""

    name: str
    evidence: Evidence

    @property
    def codes(self) -> list[Coding]:
        if self.evidence == Evidence.EXPERIMENTAL:
            return [Coding(OWN_CODES, f"experimental_{self.name}")]
        return [*_STANDARD_CODES.get(self.name, ()), Coding(OWN_CODES, self.name)]

    @property
    def categories(self) -> list[Coding]:
        grade = Coding(OWN_EVIDENCE, self.evidence.value)
        if self.evidence == Evidence.EXPERIMENTAL or self.name not in _CATEGORY:
            return [grade]
        return [Coding(CATEGORIES, _CATEGORY[self.name]), grade]

    @property
    def title(self) -> str:
        """With the grade, since a viewer may show nothing else."""
        words = " ".join(word.upper() if word in _ACRONYMS else word for word in self.name.split("_"))
        title = _TITLES.get(self.name, words[0].upper() + words[1:])
        return title if self.evidence == Evidence.MEASURED else f"{title} ({self.evidence})"

    def code(self) -> Json:
        return codeable(*self.codes, text=self.title)


def name_of(code: str) -> str:
    """Of the Observation that holds a measurement of this code."""
    return PANEL if code in PRESSURES else str(code)


ECG = Concept("ecg", Evidence.MEASURED)
CONCEPTS = frozenset({ECG, *(Concept(name_of(code), grade) for code in Code for grade in Evidence)})
