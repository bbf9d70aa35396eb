import numpy as np
import pytest
import wfdb

from tests.ingest.files.reading import read
from vasomon.errors import UserError

DIGITAL = np.random.default_rng(0).integers(-2000, 2000, (40_000, 3))


def write_record(folder, name="rec", names=("MLII", "RESP", "PLETH"), fmt="16", digital=DIGITAL):
    count = len(names)
    wfdb.wrsamp(
        name,
        fs=125,
        units=["mV"] * count,
        sig_name=list(names),
        d_signal=digital[:, :count],
        fmt=[fmt] * count,
        adc_gain=[200] * count,
        baseline=[10] * count,
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"


def physical(digital):
    return (digital - 10) / 200


def edit(header, old, new):
    header.write_text(header.read_text().replace(old, new))
    return header


@pytest.mark.parametrize(("fmt", "name"), [("16", "rec"), ("212", "rec.dat"), ("516", "rec.hea")])
def test_a_record_reads_in_physical_units(tmp_path, fmt, name):
    write_record(tmp_path, fmt=fmt)
    file, samples = read(tmp_path / name)
    assert [(c.name, c.kind, c.sample_rate_hz) for c in file.channels] == [
        ("MLII", "ecg", 125),
        ("PLETH", "ppg", 125),
    ]
    assert "RESP" in file.notes[0]
    np.testing.assert_allclose(samples, physical(DIGITAL[:, [0, 2]].T))


def test_choices_keep_their_order(tmp_path):
    _, samples = read(write_record(tmp_path), "pleth=ppg_ir", "1=ecg")
    np.testing.assert_allclose(samples, physical(DIGITAL[:, [2, 0]].T))


def test_a_header_without_a_length(tmp_path):
    _, samples = read(edit(write_record(tmp_path), " 40000", ""))
    np.testing.assert_allclose(samples[0], physical(DIGITAL[:, 0]))


def test_segments_join_with_nan_where_a_signal_is_absent(tmp_path):
    write_record(tmp_path, "a", ("II", "PLETH"), digital=DIGITAL[:1000])
    write_record(tmp_path, "b", ("PLETH",))
    signals = "".join(f"~ 0 200/mV 16 0 0 0 0 {name}\n" for name in ("II", "PLETH"))
    (tmp_path / "layout.hea").write_text(f"layout 2 125 0\n{signals}")
    (tmp_path / "all.hea").write_text("all/4 2 125 41500\nlayout 0\na 1000\n~ 500\nb 40000\n")
    _, (ecg, ppg) = read(tmp_path / "all")
    np.testing.assert_allclose(ecg, physical(np.r_[DIGITAL[:1000, 0], [np.nan] * 40500]))
    np.testing.assert_allclose(ppg, physical(np.r_[DIGITAL[:1000, 1], [np.nan] * 500, DIGITAL[:, 0]]))


@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_truncated_data_is_refused_on_opening(tmp_path, fmt):
    header = write_record(tmp_path, fmt=fmt)
    data = tmp_path / "rec.dat"
    data.write_bytes(data.read_bytes()[:-100])
    with pytest.raises(UserError, match=r"rec\.dat is truncated"):
        read(header)


@pytest.mark.parametrize("name", ["../rec.dat", "{folder}/rec.dat", "file://{folder}/rec.dat", "link.dat"])
def test_a_header_cannot_reach_outside_its_folder(tmp_path, name):
    text = write_record(tmp_path).read_text()
    inner = tmp_path / "inner"
    inner.mkdir()
    (inner / "link.dat").symlink_to(tmp_path / "rec.dat")
    (inner / "rec.hea").write_text(text.replace("rec.dat", name.format(folder=tmp_path)))
    with pytest.raises(UserError, match=r"its own folder|outside the header's folder"):
        read(inner / "rec")


def test_a_segment_cannot_be_outside_the_folder(tmp_path):
    write_record(tmp_path)
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/all.hea").write_text("all/1 3 125 40000\n../rec 40000\n")
    with pytest.raises(UserError, match="its own folder"):
        read(tmp_path / "inner/all")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 125 40000", "", "no sample rate.*--fs"),
        (" 125 ", " 12,5 ", "record line"),
        (" 125 ", " 50 ", "ecg needs 100 to 2000 Hz"),
        ("rec 3", "rec 4", "announces 4"),
        ("rec.dat", "gone.dat", "gone.dat, which is not in its folder"),
    ],
)
def test_a_bad_header_is_refused(tmp_path, old, new, cause):
    with pytest.raises(UserError, match=cause):
        read(edit(write_record(tmp_path), old, new))


def test_fs_overrides_the_header_with_a_note(tmp_path):
    file, _ = read(write_record(tmp_path), fs=250)
    assert file.duration_s == 160
    assert "says 125 Hz" in file.notes[-1]
