"""The codes, categories and title of each kind of Observation. Resources and searches both use them."""

from typing import NamedTuple

from vasomon.domain.catalogue import BLOOD_PRESSURE_CODES, Code, Definition
from vasomon.domain.findings import Evidence
from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.elements import Coding, codeable

LOINC = "http://loinc.org"
MDC = "urn:oid:2.16.840.1.113883.6.24"
CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"
# These systems are the same on every installation, so that records from several can be merged.
OWN_CODES = "urn:vasomon:code"
OWN_EVIDENCE = "urn:vasomon:evidence"
OWN_METHODS = "urn:vasomon:method"
OWN_SITES = "urn:vasomon:site"
OWN_LABELS = "urn:vasomon:label"

PANEL = "blood_pressure"


class _Naming(NamedTuple):
    title: str
    standard_codes: list[Coding]
    category: str | None


def _naming_of(definition: Definition) -> _Naming:
    codings = [Coding(LOINC, code) for code in definition.loinc]
    return _Naming(definition.fhir_title or definition.title, codings, definition.fhir_category)


_NAMINGS = {
    **{code.value: _naming_of(code.definition) for code in Code},
    # These two Observations are not single measurements, so the catalogue does not have them.
    PANEL: _Naming("Blood pressure", [Coding(LOINC, "85354-9")], "vital-signs"),
    "ecg": _Naming("ECG", [Coding(MDC, "131328")], "procedure"),
}


class Concept(NamedTuple):
    """A kind of Observation. An experimental one shares no code and no category with the other grades."""

    name: str
    evidence: Evidence

    @property
    def codes(self) -> list[Coding]:
        if self.evidence == Evidence.EXPERIMENTAL:
            return [Coding(OWN_CODES, f"experimental_{self.name}")]
        return [*_NAMINGS[self.name].standard_codes, Coding(OWN_CODES, self.name)]

    @property
    def categories(self) -> list[Coding]:
        grade, category = Coding(OWN_EVIDENCE, self.evidence.value), _NAMINGS[self.name].category
        if self.evidence == Evidence.EXPERIMENTAL or category is None:
            return [grade]
        return [Coding(CATEGORIES, category), grade]

    @property
    def title(self) -> str:
        """The title names the grade of evidence, because a viewer may show nothing but the title."""
        title = _NAMINGS[self.name].title
        return title if self.evidence == Evidence.MEASURED else f"{title} ({self.evidence})"

    def code(self) -> JsonObject:
        return codeable(*self.codes, text=self.title)


def name_of(code: str) -> str:
    """The name of the Observation that holds a measurement of this code."""
    return PANEL if code in BLOOD_PRESSURE_CODES else str(code)


ECG = Concept("ecg", Evidence.MEASURED)
CONCEPTS = frozenset({ECG, *(Concept(name_of(code), grade) for code in Code for grade in Evidence)})
