"""From a simulated radial line to central values, through the functions of the worker."""

from dataclasses import replace

import pytest

from tests.dsp import scenes
from vasomon.domain.signals import Posture, Site
from vasomon.errors import UserError
from vasomon.settings import Settings
from vasomon_cli.analyze.assessment import assess_file
from vasomon_inference.assessment.context import Choices
from vasomon_inference.calibration.pairing import Reading

CUFF = Reading(0, Site.RIGHT_BRACHIAL, Posture.LYING, 120, 80)


@pytest.fixture(scope="module")
def line():
    return scenes.record(60).channels[-1]


def assess(channel, *readings, **settings):
    choices = Choices.from_settings(Settings(**settings))
    *_, found = assess_file(scenes.analysed(channel), readings, Posture.LYING, choices)
    return (
        {m.code: m for m in found.measurements},
        {w.code: w.reason for w in found.withheld},
        found.waveforms,
    )


def test_a_radial_line_gives_the_aortic_beat_central_pressures_and_parameters_but_no_verdict(line):
    values, withheld, (radial, aortic) = assess(line)
    systolic = values["central_systolic"]
    assert 100 < systolic.value < max(radial.samples)
    assert systolic.value == pytest.approx(max(aortic.samples), abs=1)
    assert (systolic.site, systolic.evidence, aortic.name) == ("right_radial", "estimated", "aortic_beat")
    assert values["pulse_pressure_amplification"].value > 1
    modelled = [m for code, m in values.items() if code.startswith("model_") or code == "decay_time"]
    assert len(modelled) == 17
    assert all(m.evidence == "experimental" and m.model_version and m.interval for m in modelled)
    assert {m.label for m in modelled} == {None, "outside_training"}
    assert "cvd_indicator" not in values
    assert "limits" in withheld["cvd_indicator"]


def test_one_setting_turns_on_the_thesis_limits_and_the_verdict_says_so(line):
    verdict = assess(line, cvd_thesis_limits=True)[0]["cvd_indicator"]
    assert (verdict.evidence, verdict.method in ("cnn_gtf", "cnn_eif")) == ("experimental", True)
    assert "thesis" in verdict.explanation


def test_a_dangerous_rate_gives_no_central_values():
    values, withheld, _ = assess(scenes.record(heart_rate_bpm=170).channels[-1])
    assert ("systolic" in values, "dangerous" in withheld["central_systolic"]) == (True, True)


def test_each_transfer_method_can_be_chosen(line):
    found = [
        assess(line, aortic_method=name)[0]["central_systolic"] for name in ("eif", "gtf", "npma", "atf")
    ]
    assert [m.method for m in found] == ["eif", "gtf", "npma", "atf"]
    assert len({m.value for m in found}) > 2
    with pytest.raises(UserError, match="gtf"):
        assess(line, aortic_method="best")


@pytest.mark.parametrize("unit", ["counts", None])
def test_a_tonometer_needs_a_cuff_and_then_agrees_with_the_line(line, unit):
    counts = replace(line, unit=unit, samples=37 * line.samples - 900)
    assert "no cuff calibration" in assess(counts)[1]["central_systolic"]
    truth, scaled = assess(line)[0]["central_systolic"], assess(counts, CUFF)[0]["central_systolic"]
    assert (scaled.value, scaled.calibration_age_s) == (pytest.approx(truth.value, abs=1.5), 30)
    assert scaled.interval[0] < truth.interval[0] - 2
    assert assess(counts, CUFF, abi_within_s=10)[0]["central_systolic"].evidence == "experimental"


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"site": None}, "radial or brachial"), ({"offset": -80}, "zero"), ({"offset": 200}, "flush")],
)
def test_a_line_that_cannot_serve_is_withheld_with_its_reason(line, change, cause):
    channel = replace(
        line, site=change.get("site", line.site), samples=line.samples + change.get("offset", 0)
    )
    values, withheld, waveforms = assess(channel)
    assert not {"central_systolic", "decay_time", "model_rl2"} & set(values)
    assert cause in withheld["central_systolic"]
    assert waveforms == []
