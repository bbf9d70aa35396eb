"""What inference makes of dsp's verdicts on the rhythm."""

import pytest
from msgspec.structs import replace

from tests.rhythms import assessed, judged, simulated
from vasomon.domain.findings import Code

RHYTHM_CODES = {code for code in Code if code.definition.pooling}


def values(window):
    return {m.code: m for m in assessed(window).measurements}


def reasons(window):
    return {withheld.code: withheld.reason for withheld in assessed(window).withheld}


def test_a_judged_window_gives_estimates_with_the_models_version():
    found = values(judged(af=True, ventricular=range(3), beats=40))
    assert {code: found[code].value for code in RHYTHM_CODES} == {
        "af_burden": 100,
        "ventricular_beats": 3,
        "labelled_beats": 40,
        "ventricular_share": 7.5,
    }
    assert {(found[c].evidence, found[c].model_version) for c in RHYTHM_CODES} == {("estimated", "rhythm-1")}
    assert [values(judged())[code].value for code in ("af_burden", "ventricular_share")] == [0, 0]


@pytest.mark.parametrize(("kind", "reason"), [("ecg", "was not judged"), ("ppg_ir", "There is no ECG.")])
def test_a_window_that_was_not_judged_gives_a_reason_and_no_zero(kind, reason):
    _, window = simulated(kind)
    assert not RHYTHM_CODES & values(window).keys()
    assert all(reason in reasons(window)[code] for code in RHYTHM_CODES)


def test_no_labelled_beat_gives_no_share():
    assert "ventricular_share" in reasons(replace(judged(), labelled_beats=0, ventricular_beats=0))


def test_variability_is_withheld_in_af_even_if_dsp_gives_it():
    assert "rmssd" in values(judged())
    assert {reasons(judged(af=True))[code] for code in ("sdnn", "rmssd")} == {"The rhythm is irregular."}


def test_af_is_no_dangerous_rhythm_but_ventricular_tachycardia_is():
    assert "dangerous" not in reasons(judged(af=True)).get("health_status", "")
    assert "dangerous" in reasons(judged(ventricular=range(5, 11)))["health_status"]


@pytest.mark.parametrize(("kind", "evidence"), [("ecg", "measured"), ("ppg_ir", "estimated")])
def test_a_rate_of_unknown_regularity_says_so(kind, evidence):
    window = replace(simulated(kind)[1], regularity_unknown=True)
    rate = values(window)["heart_rate"]
    assert (rate.evidence, rate.label) == (evidence, "regularity_unknown")
    assert "too few clear beats" in reasons(window)["rmssd"]
