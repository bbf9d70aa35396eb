"""Groups measurements into the results that are served as one Observation each."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any
from uuid import UUID

from vasomon.db.store.measurements import measurement_from_row
from vasomon.domain.findings import Evidence, Measurement
from vasomon.domain.signals import Site
from vasomon_gateway.fhir.concepts import ECG, PANEL, Concept, name_of
from vasomon_gateway.fhir.ids import ObservationId

# A pulse sensor chooses among these for each pressure, so one panel may have several.
_CUFFLESS_METHODS = ("ptt", "rpdpt", "pulse_shape")


@dataclass(frozen=True)
class Result:
    """What one method found at one site and time. It keeps its id when its values are superseded.

    `values` are the current ones, `revised` says that there were others, and an ECG has none.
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


def ecg_result(recording: Any) -> Result:
    return Result(
        ObservationId.of(recording.patient_id, recording.started_at, recording.id, ECG.name),
        ECG,
        recording.id,
    )


def results_of(rows: Iterable[Any]) -> Iterator[Result]:
    """`rows` are measurements in the order of their ids, superseded ones too, each with its `grade`."""
    groups = defaultdict(list)
    for row in rows:
        name = name_of(row.code)
        method = "cuffless" if name == PANEL and row.method in _CUFFLESS_METHODS else row.method
        origin_id = row.recording_id or row.reading_id
        groups[row.patient_id, row.measured_at, origin_id, row.site, name, row.grade, method].append(row)
    for key, group in groups.items():
        site, name, grade, method = key[3:]
        concept = Concept(name, Evidence(grade))
        revised = any(row.superseded_at for row in group)
        for number, values in enumerate(_current_sets(group) or [()]):
            result_id = ObservationId.of(*key, number)
            yield Result(
                result_id, concept, group[0].recording_id, site and Site(site), method, values, revised
            )


def _current_sets(rows: list[Any]) -> list[tuple[Measurement, ...]]:
    """One set, unless a code is there twice: then neither value may be lost."""
    by_code = defaultdict(list)
    for row in rows:
        if row.superseded_at is None:
            by_code[row.code].append(measurement_from_row(row))
    return [tuple(value for value in values if value) for values in zip_longest(*by_code.values())]
