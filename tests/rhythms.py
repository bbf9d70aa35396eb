"""Features of a simulated ECG, with the verdicts of dsp's rhythm models put in by hand."""

from datetime import timedelta
from functools import cache
from uuid import UUID

from msgspec.structs import replace

from tests.dsp import scenes
from vasomon.db.store.features import save_features
from vasomon.db.store.findings import StoredWindow, save_windows
from vasomon.domain.findings import Event, EventKind
from vasomon.domain.signals import Posture
from vasomon.pipeline.jobs import Job, Lane, Stage, lock_patient
from vasomon.settings import Settings
from vasomon_inference.assessment.assess import assess_window
from vasomon_inference.assessment.context import Choices, Context


@cache
def simulated(*kinds):
    """Returns 30 s of the channels of these kinds, and their features with no verdict on the rhythm."""
    channels = [channel for channel in scenes.record(30).channels if channel.kind in kinds]
    (window,) = scenes.analysed(*channels)
    unjudged = dict.fromkeys(("atrial_fibrillation", "labelled_beats", "ventricular_beats"))
    return channels, replace(window, **unjudged)


def judged(*, af=False, ventricular=range(0), beats=36, start_s=0.0, length_s=30.0):
    """`ventricular` has the indices of those beats. Five or more are also a run of tachycardia."""
    _, window = simulated("ecg")
    (lead,) = window.channels
    times_s = lead.track.beat_times_s
    events = [Event(kind, 1, length_s - 1) for kind in ("irregular_rhythm", "atrial_fibrillation") if af]
    if len(ventricular) >= 5:
        events.append(
            Event("ventricular_tachycardia", times_s[ventricular[0]], times_s[ventricular[-1]], 120)
        )
    labels = bytes(index in ventricular for index in range(len(times_s))) if ventricular else b""
    return replace(
        window,
        start_s=start_s,
        end_s=start_s + length_s,
        channels=[replace(lead, track=replace(lead.track, ventricular=labels))],
        events=[replace(event, kind=EventKind(event.kind)) for event in events],
        atrial_fibrillation=af,
        labelled_beats=beats,
        ventricular_beats=len(ventricular) if beats else None,
    )


def assessed(window):
    return assess_window(window, Context(Choices.from_settings(Settings()), Posture.LYING))


def store(patient, recording_id, start, window, *, with_features=False):
    """Stores what inference makes of the window, in place of any results that the recording has."""
    end = start + timedelta(seconds=window.end_s - window.start_s)
    with patient.stack.db() as db:
        db.execute("SELECT ensure_partitions(%s)", (start,))
        with db.transaction():
            lock_patient(db, Stage.INFERENCE, patient.id)
            save_windows(db, [(patient.id, StoredWindow(recording_id, start, end, assessed(window)))])
            if with_features:
                save_features(db, {Job(recording_id, patient.id, start, Stage.DSP, Lane.LIVE): [window]})


def record(patient, start, window):
    """Sends the simulated ECG as a device does, and gives it these features."""
    recording_id = UUID(str(patient.send(start, simulated("ecg")[0])))
    patient.wait_done(recording_id)
    store(patient, recording_id, start, window, with_features=True)
    return recording_id
