"""Groups measurements into results. Each result is served as one Observation."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest
from typing import NamedTuple
from uuid import UUID

from vasomon.db.store.measurements import MeasurementRow, measurement_from_row
from vasomon.domain.findings import Evidence, Measurement
from vasomon.domain.rules.trust import CUFFLESS_METHODS
from vasomon.domain.signals import Site
from vasomon_gateway.fhir.concepts import ECG, PANEL, Concept, name_of
from vasomon_gateway.fhir.ids import ObservationId

# The code, method and evidence of a cuff's computed mean. It goes into the cuff's `measured` Observation.
CUFF_MEAN = ("mean_pressure", "cuff", "estimated")


@dataclass(frozen=True)
class Result:
    """What one method found at one site and time. It keeps its id when its values are superseded.

    `values` are its current measurements, which an ECG does not have. `revised` says that it has had others.
    """

    id: ObservationId
    concept: Concept
    recording_id: UUID | None
    site: Site | None = None
    method: str | None = None
    values: tuple[Measurement, ...] = ()
    revised: bool = False

    @property
    def withdrawn(self) -> bool:
        return self.revised and not self.values


class RecordingRow(NamedTuple):
    id: UUID
    patient_id: UUID
    started_at: datetime


class _ResultKey(NamedTuple):
    """An Observation's id is made from these fields in this order, so they must not change."""

    patient_id: UUID
    measured_at: datetime
    origin_id: UUID | None
    site: str | None
    name: str
    grade: str
    method: str


def ecg_result(recording: RecordingRow) -> Result:
    result_id = ObservationId.of(recording.patient_id, recording.started_at, recording.id, ECG.name)
    return Result(result_id, ECG, recording.id)


def results_of(rows: Iterable[MeasurementRow]) -> Iterator[Result]:
    """`rows` must be in the order of their ids, and include the superseded ones."""
    groups = defaultdict(list)
    for row in rows:
        groups[_key_of(row)].append(row)
    for key, group in groups.items():
        concept, site = Concept(key.name, Evidence(key.grade)), Site(key.site) if key.site else None
        revised = any(row.superseded_at for row in group)
        for number, values in enumerate(_current_sets(group) or [()]):
            result_id = ObservationId.of(*key, number)
            yield Result(result_id, concept, group[0].recording_id, site, key.method, values, revised)


def _key_of(row: MeasurementRow) -> _ResultKey:
    name, origin_id = name_of(row.code), row.recording_id or row.reading_id
    # The pressures of one cuffless estimate can each have a different method.
    method = "cuffless" if name == PANEL and row.method in CUFFLESS_METHODS else row.method
    grade = Evidence.MEASURED if (row.code, row.method, row.evidence) == CUFF_MEAN else row.evidence
    return _ResultKey(row.patient_id, row.measured_at, origin_id, row.site, name, grade, method)


def _current_sets(rows: list[MeasurementRow]) -> list[tuple[Measurement, ...]]:
    """Returns one set of values. If a code has several current values, returns a set for each of them."""
    by_code = defaultdict(list)
    for row in rows:
        if row.superseded_at is None:
            by_code[row.code].append(measurement_from_row(row))
    return [tuple(value for value in values if value) for values in zip_longest(*by_code.values())]
