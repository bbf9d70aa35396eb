"""However a table is saved, it reads the same or is refused."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.files.reading import read, read_text
from vasomon.errors import UserError

ECG = np.round(np.random.default_rng(0).normal(0, 0.5, 400), 4)
ROWS = [f"{i / 250:.3f},{value}" for i, value in enumerate(ECG)]
COLUMN = [str(value) for value in ECG]


@settings(max_examples=60)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", ",,"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    case=st.sampled_from([str, str.lower]),
    title=st.sampled_from([[], ["Ward 3, bed 12"], ["# exported 2024-01-02", ""], ["sep={}"], ["Age{}61"]]),
    extras=st.sets(st.sampled_from(["units row", "quotes", "trailing", "blank", "footer", "reversed"])),
    lost=st.sets(st.integers(0, len(ECG) - 1), max_size=20),
)
def test_every_way_of_saving_reads_the_same(
    tmp_path_factory, encoding, marks, ending, case, title, extras, lost
):
    separator, decimal = marks
    quote = '"' if "quotes" in extras or marks == ",," else ""
    header = [["Time", "ECG"], ["s", "µV"]] if "units row" in extras else [["Time (s)", "ECG (µV)"]]
    empty = "NaN" if separator == " " else ""
    rows = [[f"{i / 250:.3f}", empty if i in lost else str(value)] for i, value in enumerate(ECG)]
    rows = header + [[cell.replace(".", decimal) for cell in row] for row in rows]
    lines = [
        separator.join(quote + case(cell) + quote for cell in row[:: -1 if "reversed" in extras else 1])
        + separator * ("trailing" in extras)
        for row in rows
    ]
    if "blank" in extras:
        lines[200:200] = ["", separator]
    lines = [line.format(separator) for line in title] + lines + ["End of export"] * ("footer" in extras)
    path = tmp_path_factory.mktemp("forms") / "table.csv"
    path.write_bytes(ending.join(lines).encode(encoding))

    file, (samples,) = read(path)

    assert [(c.kind, c.sample_rate_hz, c.unit) for c in file.channels] == [("ecg", 250, "uV")]
    np.testing.assert_array_equal(samples, [np.nan if i in lost else v for i, v in enumerate(ECG)])


@settings(max_examples=200)
@given(
    edits=st.lists(st.tuples(st.integers(0, 500), st.text('0159,.;:-"#e \t\n\0', max_size=6)), max_size=8),
    length=st.integers(0, 600),
    fs=st.sampled_from([None, 250.0]),
)
def test_damaged_text_is_read_or_refused_and_never_crashes(tmp_path_factory, edits, length, fs):
    text = "\n".join(["time,ecg", *ROWS])[:length]
    for place, insert in edits:
        text = text[:place] + insert + text[place + 1 :]
    with suppress(UserError):
        file, (samples,) = read_text(tmp_path_factory.mktemp("damaged"), [text], fs=fs)
        assert len(samples) == round(file.duration_s * file.channels[0].sample_rate_hz)
        assert not np.isinf(samples).any()


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("# fs=250", 250),
        ("Sampling frequency (Hz);360", 360),
        ('Abtastrate,"512,5 Hertz"', 512.5),
        ("Sample rate: 1,000 Hz", 1000),
        ("sample_rate,0.5,kHz", 500),
        ("Sample interval: 4 ms", 250),
    ],
)
def test_a_rate_line_gives_the_rate(tmp_path, line, rate_hz):
    file, (samples,) = read_text(tmp_path, ["Low-pass filter: 150 Hz", line, "ecg", *COLUMN])
    assert file.channels[0].sample_rate_hz == rate_hz
    np.testing.assert_array_equal(samples, ECG)


@pytest.mark.parametrize("form", ["{}", '"{}"'])
def test_a_watch_export_in_german_keeps_no_personal_detail(tmp_path, form):
    top = ["Name,Erika Muster", 'Messrate,"512,5 Hertz"', "", "Ableitung,Ableitung I", "Einheit,µV", ""]
    file, (samples,) = read_text(tmp_path, top + [form.format(cell.replace(".", ",")) for cell in COLUMN])
    assert [(c.kind, c.sample_rate_hz, c.unit) for c in file.channels] == [("ecg", 512.5, "uV")]
    np.testing.assert_array_equal(samples, ECG)
    assert "Muster" not in repr(file)


def test_one_column_padded_by_a_spreadsheet(tmp_path):
    top = ["Sample Rate,512 hertz", ",", "Lead,Lead I", "Unit,µV", ","]
    np.testing.assert_array_equal(read_text(tmp_path, top + [f"{cell}," for cell in COLUMN])[1], [ECG])


def test_other_columns_settle_a_thousands_separator(tmp_path):
    rows = [f'{i / 100:.2f},"{990 + i:,}"' for i in range(50)]
    np.testing.assert_array_equal(read_text(tmp_path, ["time,ppg", *rows])[1], [990 + np.arange(50)])


@pytest.mark.parametrize("lost", [["NaN"], ['""'], ["#DIV/0!"], ["!"], [""] * 30])
def test_lost_samples_keep_their_place_without_a_clock(tmp_path, lost):
    _, (samples,) = read_text(tmp_path, ["ecg", *COLUMN[:100], *lost, *COLUMN[100:]], fs=250)
    np.testing.assert_array_equal(samples, np.insert(ECG, 100, [np.nan] * len(lost)))


def test_choices_pick_by_name_or_number_and_exclude_the_rest(tmp_path):
    rows = [f"{row},{-value},7" for row, value in zip(ROWS, ECG, strict=True)]
    file, samples = read_text(tmp_path, ["t,Raw (mV),,ppg", *rows], "3=ppg@toe", "RAW=ecg")
    assert [(c.name, c.kind, c.site) for c in file.channels] == [
        ("3", "ppg", "toe"),
        ("Raw (mV)", "ecg", None),
    ]
    np.testing.assert_array_equal(samples, [-ECG, ECG])


def test_kilopascals_become_mmhg(tmp_path):
    file, (samples,) = read_text(tmp_path, ["ABP (kPa)", *["16"] * 50], fs=125)
    assert (file.channels[0].unit, samples[0]) == ("mmHg", pytest.approx(120, abs=0.1))


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        ([], {}, "empty"),
        (["time,ecg"], {}, "no table of numbers"),
        (["ecg", *COLUMN], {}, "no sample rate.*--fs"),
        (["ecg", *COLUMN], {"fs": 50}, "50 Hz.*100 to 2000 Hz.*--fs"),
        (["ecg", *COLUMN], {"fs": float("nan")}, "--fs"),
        (COLUMN, {"fs": 250}, "--channel"),
        (["t,v", *ROWS], {}, "--channel"),
        (["time,HR", *[f"{i},70" for i in range(50)]], {}, "heart rates"),
        (["fs=250", "fs=500", "ecg", *COLUMN], {}, "several sample rates"),
        (["fs=500", "time (s),ecg", *ROWS], {}, "250 Hz, not 500 Hz.*--fs"),
        (["time,ecg", *ROWS[:50], "0.2,oops", *ROWS[51:]], {}, "line 52, column 2: 'oops'"),
        (["time,ecg", *ROWS[:50], "0.2,0,5", *ROWS[51:]], {}, "line 52 has 3 cells"),
        (["time,ecg", *[row.replace(".", ",") for row in ROWS]], {}, "decimal commas"),
        (["ppg", *[f'"{990 + i:,}"' for i in range(50)]], {"fs": 100}, "decimal mark or a thousands"),
        (["ecg", *[cell if i % 9 else "" for i, cell in enumerate(COLUMN)]], {"fs": 250}, "blank rows"),
        (["0       " + "X" * 300], {}, "EDF"),
        (["PK\x03\x04"], {}, "workbook"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, lines, options, cause):
    with pytest.raises(UserError, match=cause):
        read_text(tmp_path, lines, **options)


def test_a_mostly_empty_column_is_noted(tmp_path):
    rows = [f"{row},{'' if i % 5 else 7}" for i, row in enumerate(ROWS)]
    assert "'ppg' is empty in 80%" in read_text(tmp_path, ["time (s),ecg,ppg", *rows])[0].notes[0]


def test_a_serial_monitor_log(tmp_path):
    rows = [f"12:00:{i / 250:06.3f} -> {value}" for i, value in enumerate(ECG)]
    file, samples = read_text(tmp_path, ["11:59:59.000 -> Starting", *rows], "2=ecg")
    assert file.channels[0].sample_rate_hz == 250
    np.testing.assert_array_equal(samples, [ECG])


def test_dashes_for_units_and_a_stray_byte_change_nothing(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(b"Caf\xe9\n" + "\n".join(["ECG (µV)", "-", *COLUMN]).encode())
    file, samples = read(path, fs=250)
    assert file.channels[0].unit == "uV"
    np.testing.assert_array_equal(samples, [ECG])
