"""Inference and the catalogue agree on which codes exist, and on their units."""

from msgspec.structs import replace

from tests.dsp import scenes
from vasomon.domain.catalogue import Code
from vasomon.domain.readings import TYPED_NUMBERS
from vasomon.domain.signals import Posture, Site
from vasomon.settings import Settings
from vasomon_cli.analyze.assessment import assess_file
from vasomon_inference.aortic.circulation import PARAMETER_UNITS
from vasomon_inference.assessment.context import DAY_S, Choices
from vasomon_inference.calibration.pairing import Reading


def test_every_code_that_inference_gives_is_in_the_catalogue_and_none_there_is_unused():
    cuffs = [
        Reading(time_s, site, Posture.LYING, 120, 80)
        for time_s in (-2 * DAY_S, 0)
        for site in (Site.LEFT_BRACHIAL, Site.LEFT_ANKLE)
    ]
    # On the simulated beat, only this method finds the inflection that the augmentation index needs.
    choices = Choices.from_settings(Settings(cvd_thesis_limits=True, aortic_method="atf"))
    judged = {"atrial_fibrillation": False, "labelled_beats": 36, "ventricular_beats": 0}
    windows = [replace(window, **judged) for window in scenes.analysed(*scenes.record(90).channels)]
    running = scenes.record(heart_rate_bpm=150, running=1)
    windows += [
        replace(w, start_s=90, end_s=120) for w in scenes.analysed(running.channels[0], *running.acceleration)
    ]
    findings = assess_file(windows, cuffs, Posture.LYING, choices)
    given = {(m.code, m.unit) for found in findings for m in found.measurements}
    typed_in = {(number.code, number.code.definition.unit.text) for number in TYPED_NUMBERS.values()}
    assert given | typed_in == {(code, code.definition.unit.text) for code in Code}


def test_the_catalogue_has_the_units_of_the_circulation_model():
    in_catalogue = {name: Code(f"model_{name.lower()}").definition.unit.text for name in PARAMETER_UNITS}
    assert in_catalogue == PARAMETER_UNITS
