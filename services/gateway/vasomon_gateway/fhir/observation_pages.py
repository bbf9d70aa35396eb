"""Reads and searches Observations, once access is settled."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.recording_ids import start_bounds
from vasomon.db.store.samples import load_channels
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_gateway.fhir.concepts import CONCEPTS, ECG
from vasomon_gateway.fhir.dates import spans_of
from vasomon_gateway.fhir.devices import WEARERS
from vasomon_gateway.fhir.elements import Json
from vasomon_gateway.fhir.ids import ObservationId
from vasomon_gateway.fhir.observation_queries import Selection, find_results
from vasomon_gateway.fhir.observations import ecg_observation, value_observation
from vasomon_gateway.fhir.parameters import Search, bad_cursor, matches
from vasomon_gateway.fhir.results import Result

# A page ends with the ECG that reaches either limit.
MAX_ECGS = 10
MAX_SAMPLES = 500_000


def observation_page(db: Connection, patient_id: UUID, search: Search) -> tuple[list[Json], bool]:
    """The resources, and whether more follow."""
    found = find_results(db, _selection(patient_id, search), search.count + 1)
    resources = list(observations_of(db, patient_id, found[: search.count]))
    return resources, len(resources) < len(found)


def observations_of(db: Connection, patient_id: UUID, results: Sequence[Result]) -> Iterator[Json]:
    """Stops early when it has loaded a page's worth of waveforms."""
    devices = _own_devices(db, patient_id, {result.recording_id for result in results if result.recording_id})
    simulated = bool(db.execute("SELECT FROM people WHERE id = %s AND simulated", (patient_id,)).rowcount)
    ecgs = samples = 0
    for result in results:
        device_id = devices.get(result.recording_id)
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
    return Selection(patient_id, concepts, spans_of(search.conditions("date")), search.newest_first, after)


def _leads(db: Connection, result: Result) -> list[Channel]:
    """None once the samples have been removed."""
    with suppress(LookupError):
        if result.recording_id:
            return [
                c for c in load_channels(db, result.recording_id, result.id.at) if c.kind == ChannelKind.ECG
            ]
    return []


def _own_devices(db: Connection, patient_id: UUID, recording_ids: set[UUID]) -> dict[UUID | None, UUID]:
    """By recording. A device that was never the patient's is left out, as a reference to it would be dead."""
    ids = list(recording_ids)
    rows = db.execute(
        f"""
        SELECT r.id, device_id
        FROM unnest(%(ids)s::uuid[], %(starts)s::timestamptz[]) AS wanted(id, since), LATERAL (
            SELECT id, device_id FROM recordings WHERE id = wanted.id
              AND started_at >= since AND started_at < since + interval '1 millisecond' LIMIT 1) r
        WHERE EXISTS (SELECT FROM ({WEARERS}) w WHERE w.device_id = r.device_id AND patient_id = %(patient)s)
        """,
        {"ids": ids, "starts": [start_bounds(each)[0] for each in ids], "patient": patient_id},
    )
    return {row.id: row.device_id for row in rows}
