from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.stack import ago
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_gateway.recordings.waveforms.schemas import RecordingWaveform
from vasomon_gateway.recordings.waveforms.thinning import thinned_indices


def test_beats_lie_on_the_peaks_in_every_window_and_survive_thinning(patient):
    ecg, *pulses = SimulatedPatient(3).record(Physiology(heart_rate_bpm=60), 60).channels[:3]
    ecg = replace(ecg, offset_s=0.5)
    recording_id = patient.send(ago(70), [*pulses, ecg])
    patient.wait_done(recording_id)
    path = f"/v1/patients/{patient.id}/waveforms/{recording_id}"
    whole = RecordingWaveform.model_validate_json(patient.get(path).text)
    assert whole.channels[2].samples == ecg.samples.tolist()
    assert whole.channels[1].averaged_pulse.beat_count > 10
    assert [window.quality[2].kind for window in whole.windows] == ["ecg", "ecg"]
    beats_s = np.array([beat.time_s for beat in whole.channels[2].beats])
    assert 58 <= len(beats_s) <= 62
    peaks = ecg.samples[np.rint((beats_s - 0.5) * ecg.sample_rate_hz).astype(int)]
    assert peaks.min() > np.percentile(ecg.samples, 95)
    (thin,) = patient.get(path, kind="ecg", max_points=600).json()["channels"]
    assert (thin["index"], len(thin["samples"]) <= 600) == (2, True)
    for beat_s, peak in zip(beats_s, peaks, strict=True):
        assert np.array(thin["samples"])[np.abs(np.array(thin["times_s"]) - beat_s) < 0.01].max() >= peak


@given(st.integers(1, 3000), st.integers(10, 500), st.sampled_from([0, 0.001, 0.5, 1]), st.integers(0, 99))
def test_thinning_keeps_extremes_and_gaps_within_the_limit(count, max_points, share_lost, seed):
    rng = np.random.default_rng(seed)
    samples = np.where(rng.random(count) < share_lost, np.nan, rng.normal(size=count))
    kept = thinned_indices(samples, max_points)
    assert len(kept) <= max_points
    assert (np.diff(kept) > 0).all()
    assert np.isnan(samples[kept]).any() == np.isnan(samples).any()
    if not np.isnan(samples).all():
        assert {np.nanargmin(samples), np.nanargmax(samples)} <= set(kept)
