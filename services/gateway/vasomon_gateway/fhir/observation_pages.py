"""Builds the Observations of a read or a search. The route has already checked access."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.samples import load_channels
from vasomon.domain.findings import TYPE2_METHOD, Evidence
from vasomon.domain.signals import Channel, ChannelKind
from vasomon.json_types import JsonObject
from vasomon_gateway.fhir.concepts import CONCEPTS, ECG, PANEL, Concept
from vasomon_gateway.fhir.dates import spans_of
from vasomon_gateway.fhir.ids import ObservationId
from vasomon_gateway.fhir.observation_queries import Selection, find_results
from vasomon_gateway.fhir.observations import ecg_observation, value_observation
from vasomon_gateway.fhir.parameters import Search, Token, bad_cursor, matches
from vasomon_gateway.fhir.queries import devices_by_recording, is_simulated
from vasomon_gateway.fhir.results import Result

# A page ends with the ECG that reaches either limit.
MAX_ECGS = 10
MAX_SAMPLES = 500_000


def observation_page(db: Connection, patient_id: UUID, search: Search) -> tuple[list[JsonObject], bool]:
    """Returns the resources of one page, and whether more follow."""
    found = find_results(db, _selection(patient_id, search), search.count + 1)
    resources = list(observations_of(db, patient_id, found[: search.count]))
    return resources, len(resources) < len(found)


def observations_of(db: Connection, patient_id: UUID, results: Sequence[Result]) -> Iterator[JsonObject]:
    """Stops early once it has loaded `MAX_ECGS` ECGs or `MAX_SAMPLES` samples."""
    devices = devices_by_recording(
        db, patient_id, {result.recording_id for result in results if result.recording_id}
    )
    simulated = is_simulated(db, patient_id)
    ecgs = samples = 0
    for result in results:
        device_id = devices.get(result.recording_id) if result.recording_id else None
        if result.concept != ECG:
            yield value_observation(result, device_id, simulated=simulated)
            continue
        leads = _leads(db, result)
        yield ecg_observation(result, leads, device_id, simulated=simulated)
        ecgs += 1
        samples += sum(round(lead.end_s * lead.sample_rate_hz) for lead in leads)
        if ecgs >= MAX_ECGS or samples >= MAX_SAMPLES:
            return


def _selection(patient_id: UUID, search: Search) -> Selection:
    codes, categories = search.tokens("code"), search.tokens("category")
    concepts = {c for c in CONCEPTS if matches(codes, c.codes) and matches(categories, c.categories)}
    after = None
    if cursor := search.single("_cursor"):
        after = ObservationId.parse(cursor)
        if after is None or after.patient_id != patient_id:
            raise bad_cursor()
    spans, hidden = spans_of(search.conditions("date")), [] if _asks_for_type2(codes) else [TYPE2_METHOD]
    return Selection(patient_id, concepts, spans, search.newest_first, after, hidden)


def _asks_for_type2(codes: Sequence[Sequence[Token]]) -> bool:
    """A search must name the code of the experimental pressure. Matching it by its system is not enough."""
    named = [token for tokens in codes for token in tokens if token.code]
    return matches([named], Concept(PANEL, Evidence.EXPERIMENTAL).codes)


def _leads(db: Connection, result: Result) -> list[Channel]:
    """Returns no leads if the samples have been deleted."""
    with suppress(LookupError):
        if result.recording_id:
            return [
                c for c in load_channels(db, result.recording_id, result.id.at) if c.kind == ChannelKind.ECG
            ]
    return []
