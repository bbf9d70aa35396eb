"""Tables laid out as devices and their software save them, and the personal details above them."""

import json
import re

import numpy as np
import pytest

from tests.ingest.files.reading import read_text
from vasomon.errors import UserError

WAVE = np.round(500 + 200 * np.sin(np.arange(600) / 9) + np.random.default_rng(0).normal(0, 9, 600))
FINE = WAVE / 8 - 60


def rows(form, values=WAVE):
    return [form(i, value) for i, value in enumerate(values.tolist())]


def watch(keys, rate, lead, unit="µV", number=str):
    values = ["Erika Muster", '"3 Feb 1961"', "2024-03-01 12:00:00 +0100", '"Watch6,2"', rate]
    top = [f"{key},{value}" for key, value in zip(keys.split(","), [*values, lead, unit], strict=True)]
    return [*top[:5], "", "", *top[5:], "", *rows(lambda _, value: number(value), FINE)]


def comma(value):
    return str(value).replace(".", ",")


def stamp(i, fs):
    return f"12:00:{i / fs:06.3f}"


def opensignals(**device):
    device |= {"sampling rate": 1000, "comments": "Erika Muster", "position": 0}
    return [
        "# OpenSignals Text File Format. Version 1",
        f"# {json.dumps({'00:07': device})}",
        "# EndOfHeader",
    ]


FRENCH = "Nom,Date de naissance,Date d'enregistrement,Appareil,Fréquence d'échantillonnage,Dérivation,Unité"
SPANISH = "Nombre,Fecha de nacimiento,Fecha de registro,Dispositivo,Frecuencia de muestreo,Derivación,Unidad"
DUTCH = "Naam,Geboortedatum,Opnamedatum,Apparaat,Meetfrequentie,Afleiding,Eenheid"
RUSSIAN = "Имя,Дата рождения,Дата записи,Устройство,Частота выборки,Отведение,Единица"
JAPANESE = "名前,生年月日,記録日,デバイス,サンプルレート,リード,単位"
CHINESE = "姓名,出生日期,记录日期,设备,采样速率,导联,单位"
SHIMMER = "Timestamp_Unix_CAL ECG_EMG_Status1_CAL ECG_LL-RA_24BIT_CAL PPGtoHR_A13_CAL PPG_A13_CAL"

LAYOUTS = {
    "watch, French": (watch(FRENCH, '"512,4 hertz"', "Dérivation I", number=comma), "ecg", 512.4),
    "watch, Spanish": (watch(SPANISH, '"512,4 hercios"', "Derivación I", number=comma), "ecg", 512.4),
    "watch, Dutch": (watch(DUTCH, "512,4 hertz", "Afleiding I", number=comma), "ecg", 512.4),
    "watch, Russian": (watch(RUSSIAN, "512 герц", "Отведение I", "мкВ", comma), "ecg", 512),
    "watch, Japanese": (watch(JAPANESE, "512.4ヘルツ", "リードI"), "ecg", 512.4),
    "watch, Chinese": (watch(CHINESE, "512.4赫兹", "导联I"), "ecg", 512.4),
    "Polar H10": (
        [
            "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
            *rows(
                lambda i, v: f"2024-03-01T{stamp(i, 130)};{599616 * 10**12 + i * 7692308};{i / 0.13:.6f};{v}"
            ),
        ],
        "ecg",
        130,
    ),
    "Polar H10, sparse rates": (
        [
            "time,ecg,hr,rr,marker",
            *rows(lambda i, v: f"{1709294400 * 10**9 + i * 7692308},{v}" + ",71,845" * (i % 110 == 9)),
        ],
        "ecg",
        130,
    ),
    "OpenSignals, plux": (
        opensignals(column=["nSeq", "DI", "CH1", "CH2"], label=["CH1", "CH2"], sensor=["EDA", "BVP"])
        + rows(lambda i, v: f"{i}\t0\t7\t{v:.0f}\t"),
        "ppg",
        1000,
    ),
    "OpenSignals, BITalino": (
        opensignals(column=["nSeq", "I1", "A2"], label=["A2"], sensor=["ECGBIT"])
        + rows(lambda i, v: f"{i % 16}\t0\t{v:.0f}\t"),
        "ecg",
        1000,
    ),
    "Empatica, dated": (["2024-03-01 12:00:00", "64.0", *rows(lambda _, v: str(v))], "ppg", 64),
    "Empatica, Embrace": (
        ["unix_timestamp,bvp", *rows(lambda i, v: f"{1709294400 * 10**6 + i * 15625},{v}")],
        "ppg",
        64,
    ),
    "Shimmer": (
        [
            '"sep=\t"',
            "".join(f"Shimmer_40AC_{name}\t" for name in SHIMMER.split()),
            "ms\tno_units\tmV\tBPM\tmV\t",
            *rows(lambda i, v: f"{1.7092944 + i / 256000000000.0:.15f}E12\t128.0\t{v}\t-1.0\t{v}\t"),
        ],
        "ecg ppg",
        256,
    ),
    "Shimmer, four header rows": (
        [
            "S_40AC\tS_40AC\tS_40AC",
            "Timestamp\tECG LL-RA\tECG LL-RA",
            "CAL\tRAW\tCAL",
            "mSecs\tno units\tmVolts",
            *rows(lambda i, v: f"{i / 0.256}\t{v}\t{v}"),
        ],
        "ecg ecg",
        256,
    ),
    "PhysioNet, elapsed": (
        ["'Elapsed time','MLII'", "'hh:mm:ss.mmm','mV'", *rows(lambda i, v: f"'0:{i / 360:06.3f}',{v}")],
        "ecg",
        360,
    ),
    "PhysioNet, dated": (
        [
            "'Time and date','II','PLETH'",
            "'hh:mm:ss.mmm dd/mm/yyyy','mV','NU'",
            *rows(lambda i, v: f"'[{stamp(i, 125)} 15/08/1994]',{v},{v}"),
        ],
        "ecg ppg",
        125,
    ),
    "PhysioNet, intervals": (
        ["'sample interval','V5'", "'0.004 sec','mV'", *rows(lambda i, v: f"{i},{v}")],
        "ecg",
        250,
    ),
    "PhysioNet, BIDMC": (
        ["Time [s], RESP, PLETH, II", *rows(lambda i, v: f"{i / 125:g},0.3,{v},{v}")],
        "ppg ecg",
        125,
    ),
    "Arduino, plotter labels": (rows(lambda i, v: f"millis:{4 * i},ECG:{v:.0f}"), "ecg", 250),
    "Arduino, monitor and labels": (
        [
            "11:59:59.000 -> Initializing...",
            *rows(lambda i, v: f"{stamp(i, 100)} -> red={v:.0f}, ir={v:.0f}"),
        ],
        "ppg_red ppg_ir",
        100,
    ),
    "Arduino, units in cells": (rows(lambda i, v: f"Time: {4 * i} ms | ECG: {v} mV"), "ecg", 250),
    "Arduino, brackets": (
        ["fs=100", *rows(lambda _, v: f" Red[{v:.0f}] IR[{v:.0f}]")],
        "ppg_red ppg_ir",
        100,
    ),
    "Arduino, in a terminal's log": (
        [
            "=~=~=~= PuTTY log 2024.03.01 12:00:00 =~=~=~=",
            "ets Jun  8 2016 00:22:57",
            "micros,ecg",
            *rows(lambda i, v: f"{4000 * i},{v:.0f}"),
        ],
        "ecg",
        250,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_device_layout_needs_no_flag(tmp_path, layout):
    lines, kinds, rate_hz = LAYOUTS[layout]
    file, samples = read_text(tmp_path, lines, name="BVP.csv" if "Empatica" in layout else "export.csv")
    assert [channel.kind for channel in file.channels] == kinds.split()
    assert file.channels[0].sample_rate_hz == pytest.approx(rate_hz, rel=1e-3)
    for found in samples:
        np.testing.assert_array_equal(found, FINE if "watch" in layout else WAVE)
    assert not re.search("Erika|Muster|1961", repr((file.channels, file.notes)))


def test_labelled_cells_with_a_lost_sample_and_a_changed_label(tmp_path):
    lines = rows(lambda _, v: f"ECG: {v}")
    lines[100] = "!"
    np.testing.assert_array_equal(
        read_text(tmp_path, lines, fs=250)[1][0][99:102], [WAVE[99], np.nan, WAVE[101]]
    )
    lines[100] = "BPM: 72"
    with pytest.raises(UserError, match="line 101"):
        read_text(tmp_path, lines, fs=250)


@pytest.mark.parametrize(
    "top",
    [
        ["Erika Muster"],
        ["ECG of Erika Muster"],
        ["# Muster 03.02.1961"],
        ["Name,Erika Muster"],
        ["Patient: Muster"],
        ["Date of Birth,3 Feb 1961"],
        ["Geburtsdatum,1961-02-03"],
        ["Muster,03/02/1961"],
        ["Signal: ECG Erika Muster"],
        ["1", "2", *["3"] * 12, "Erika Muster"],
    ],
    ids=lambda top: top[-1],
)
@pytest.mark.parametrize("row", ["{1}", "{0},{1}", "{0} {1}"])
@pytest.mark.parametrize("flags", [[], ["1=ecg"], ["absent=ecg"]])
def test_personal_details_above_a_table_go_nowhere(tmp_path, top, row, flags):
    try:
        file, _ = read_text(tmp_path, top + rows(lambda i, v: row.format(WAVE[-i], v)), *flags, fs=250)
        said = repr((file.channels, file.notes))
    except UserError as error:
        said = str(error).partition("table.csv")[2]
    assert not re.search("Erika|Muster|1961", said)


@pytest.mark.parametrize("line", ["# Erika Muster 03/02/1961", "Muster, Erika", "03/02/1961", "Erika Muster"])
def test_personal_details_in_a_wfdb_header_go_nowhere(tmp_path, line):
    (tmp_path / "r.dat").write_bytes(WAVE.astype("<i2").tobytes())
    try:
        said = repr(
            read_text(tmp_path, ["r 1 250 600", "r.dat 16 200/mV 16 0 0 0 0 II", line], name="r.hea")[0]
        )
    except UserError as error:
        said = str(error)
    assert not re.search("Erika|Muster|/1961", said)


def test_a_watchs_export_with_an_added_column_asks_which_is_the_ecg(tmp_path):
    keys = "Name,Date of Birth,Recorded Date,Device,Sample Rate,Lead,Unit"
    lines = watch(keys, "512 hertz", "Lead I", number=lambda value: f"{value},7")
    with pytest.raises(UserError, match=r"which of its channels \('1', '2'\)"):
        read_text(tmp_path, lines)
    _, (samples,) = read_text(tmp_path, lines, "1=ecg")
    assert np.array_equal(samples, FINE)


def test_a_word_in_the_first_row_gets_a_note(tmp_path):
    table = rows(lambda _, value: f"{value},{value}")
    file, _ = read_text(tmp_path, ["ecg,ppg", "oops,3", *table], fs=250)
    assert [note[:14] for note in file.notes] == ["Skipped line 2"]
    file, _ = read_text(tmp_path, ["ecg,ppg", "mV,au", *table], fs=250)
    assert not file.notes
