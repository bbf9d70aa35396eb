import pytest

from vasomon.errors import UserError
from vasomon_ingest.files import ChannelChoice
from vasomon_ingest.files.channel_selection import Signal


@pytest.mark.parametrize(
    ("name", "kind", "site", "unit"),
    [
        *[(lead, "ecg", None, None) for lead in ("MLII", "II", "V5", "avr", "MCL1", "V", "Lead I", "ECG V")],
        ("ECG (mV)", "ecg", None, "mV"),
        ("ecg [µV]", "ecg", None, "uV"),
        ("ii_mV", "ecg", None, "mV"),
        ("PLETH", "ppg", None, None),
        ("RED_ADC", "ppg_red", None, None),
        ("left_ankle_ppg_ir", "ppg_ir", "left_ankle", None),
        ("rightToePpgRed", "ppg_red", "right_toe", None),
        ("ART", "pressure", None, None),
        ("radial pressure (mmHg)", "pressure", "radial", "mmHg"),
        *[(name, None, None, None) for name in ("RESP", "hr", "ecg_quality", "ABP_sys", "Pressure_BMP280")],
    ],
)
def test_a_name_gives_kind_site_and_unit(name, kind, site, unit):
    signal = Signal.named(0, name, None)
    assert (signal.kind, signal.site, signal.unit) == (kind, site, unit)


def test_a_choice_splits_at_its_last_equals_sign():
    assert ChannelChoice.parse("a=b@1=PPG_IR@Left_Toe") == ChannelChoice("a=b@1", "ppg_ir", "left_toe")


@pytest.mark.parametrize(
    ("flag", "cause"),
    [("ecg", "NAME=KIND"), ("=ecg", "NAME=KIND"), ("a=eeg", "not a kind"), ("a=ppg@ear", "not a site")],
)
def test_a_bad_choice_names_its_fault(flag, cause):
    with pytest.raises(UserError, match=cause):
        ChannelChoice.parse(flag)
