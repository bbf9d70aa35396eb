"""The measurement that a typed-in reading of one number gives."""

from vasomon.domain.catalogue import ReadingKind
from vasomon.domain.findings import Evidence, Measurement
from vasomon.domain.readings import TYPED_NUMBERS
from vasomon.domain.signals import Site


def number_measurement(kind: ReadingKind, value: float, site: Site | None) -> Measurement:
    return Measurement.of(TYPED_NUMBERS[kind].code, value, site, kind.value, Evidence.MEASURED)
