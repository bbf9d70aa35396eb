"""ECGs as SampledData."""

from dataclasses import replace
from uuid import uuid4

import numpy as np
import pytest

from tests.dsp import scenes
from tests.gateway.fhir.reading import codes, observations, pages, read
from tests.stack import ago
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_gateway.fhir import observation_pages
from vasomon_gateway.fhir.parameters import Search
from vasomon_gateway.fhir.sampled_data import lead_components


def decoded(component):
    sampled = component["valueSampledData"]
    samples = np.array([np.nan if word == "E" else float(word) for word in sampled["data"].split(" ")])
    return sampled["origin"]["value"] + sampled["factor"] * samples


@pytest.fixture(scope="module")
def recorded(stack):
    """Twelve recordings with an ECG, and a newer one without."""
    patient, (ecg, ppg) = stack.new_patient(), scenes.ecg_and_ppg(10)
    ids = [patient.send(ago(60 + 20 * n), [ecg]) for n in range(12)]
    patient.wait_done(*ids, patient.send(ago(30), [ppg]))
    return patient


def test_counts_floats_gaps_and_late_leads_come_back_as_sent(patient, ecg_channel):
    counts = np.rint(ecg_channel.samples / np.ptp(ecg_channel.samples) * 2000)
    counts += np.random.default_rng(0).integers(-2, 3, len(counts))
    counts[100:130] = np.nan
    floats = ecg_channel.samples * np.pi
    leads = [
        Channel(ChannelKind.ECG, 360, counts / 204.8, unit="mV"),
        Channel(ChannelKind.ECG, 250, floats, unit="adu", offset_s=31),
    ]
    patient.wait_done(patient.send(ago(90), leads))
    (ecg,) = observations(patient, "code=urn:oid:2.16.840.1.113883.6.24|131328")
    first, second = (component["valueSampledData"] for component in ecg["component"])
    assert first["data"].split(" ") == ["E" if np.isnan(count) else str(int(count)) for count in counts]
    assert (first["factor"], first["period"], first["origin"]["code"]) == (1 / 204.8, 1000 / 360, "mV")
    np.testing.assert_array_equal(decoded(ecg["component"][1]), [*[np.nan] * 31 * 250, *floats])
    assert second["origin"] == {"value": 0, "unit": "adu"}


def test_an_ecg_that_starts_after_the_first_window_is_found(patient):
    ecg, ppg = scenes.ecg_and_ppg(10)
    patient.wait_done(patient.send(ago(90), [ppg, replace(ecg, offset_s=40)]))
    assert len(observations(patient, "code=ecg")) == 1


@pytest.mark.parametrize("samples", [[np.nan] * 3, [0.0], [1e-300, -1e15, np.nan], [2.5] * 9])
def test_odd_leads_survive(samples):
    (component,) = lead_components([Channel(ChannelKind.ECG, 250, np.array(samples))])
    np.testing.assert_array_equal(decoded(component), samples)


def test_a_lead_too_long_for_a_fhir_string_is_continued():
    samples = np.random.default_rng(0).normal(size=120_000)
    parts = list(lead_components([Channel(ChannelKind.ECG, 500, samples)]))
    assert [codes(part)[-1] for part in parts] == ["ecg", "ecg_continued", "ecg_continued"]
    assert max(len(part["valueSampledData"]["data"]) for part in parts) <= 2**20
    np.testing.assert_array_equal(np.concatenate(list(map(decoded, parts))), samples)


def test_a_page_holds_ten_ecgs_at_most_and_loses_nothing(recorded):
    url = f"/fhir/Observation?patient={recorded.id}&_count=1000"
    assert [len(page) for page in pages(recorded, f"{url}&code=ecg")] == [10, 2]
    assert observations(recorded, "_count=1000") == observations(recorded, "_count=5")


@pytest.mark.parametrize(
    ("pairs", "most_samples", "loads"),
    [
        ([("category", "vital-signs")], 10**6, 0),
        ([("code", "ecg"), ("_count", "3")], 10**6, 3),
        ([("code", "ecg")], 4000, 2),
        ([], 10**6, 10),
    ],
)
def test_only_the_waveforms_that_are_returned_are_loaded(
    stack, recorded, monkeypatch, pairs, most_samples, loads
):
    loaded, load = [], observation_pages.load_channels
    monkeypatch.setattr(observation_pages, "load_channels", lambda *key: loaded.append(key) or load(*key))
    monkeypatch.setattr(observation_pages, "MAX_SAMPLES", most_samples)
    with stack.db() as db:
        page, _ = observation_pages.observation_page(db, recorded.id, Search("", "Observation", pairs))
    assert len(loaded) == sum("ecg" in codes(resource) for resource in page) == loads


def test_a_recording_without_samples_or_a_device_of_its_own_is_still_served(stack, patient, ecg_channel):
    recording_id = patient.send(ago(60), [ecg_channel])
    patient.wait_done(recording_id)
    (before,) = observations(patient, "code=ecg")
    with stack.db() as db:
        db.execute("DELETE FROM samples WHERE recording_id = %s", (recording_id,))
        db.execute("UPDATE recordings SET device_id = %s WHERE id = %s", (uuid4(), recording_id))
    after = read(patient, f"Observation/{before['id']}")
    assert observations(patient, "code=ecg") == [after]
    assert "dataAbsentReason" in after and "component" not in after
    assert {tuple(resource["device"]) for resource in observations(patient)} == {("display",)}
