"""Acceleration in files: its names, its units, and that it never costs a file its heartbeat."""

import json

import edfio
import numpy as np
import pytest
import wfdb

from tests.ingest.files.reading import read, read_text
from vasomon.errors import UserError
from vasomon_ingest.files.channel_selection import Signal

FS, COUNT = 50, 1000
AXES = ["accel_x", "accel_y", "accel_z"]
PPG = np.round(np.sin(np.arange(COUNT) / 7), 4)
# The wearer is still for 10 s, and then swings an arm.
SWING = np.where(np.arange(COUNT) < 500, 0, np.sin(np.arange(COUNT) / 5))
IN_G = np.round([0.36 + SWING, -0.48 + SWING / 2, 0.8 - SWING / 4], 3)


def table(names="ax,ay,az", axes=IN_G):
    rows = zip(np.arange(COUNT) / FS, *axes, PPG, strict=True)
    return [f"time_s,{names},ppg", *(",".join(map(str, row)) for row in rows)]


def kinds(file):
    return [channel.kind for channel in file.channels]


@pytest.mark.parametrize(
    "name",
    [
        *("ACC_X", "accX", "ACCX", "Accel X", "accelx", "xacc", "X-Acceleration", "ax", "aX", "a_x", "AcX"),
        *(
            "acceleration_x [m/s2]",
            "X [mg]",
            "x-axis (g)",
            "x_mg",
            "ax_g",
            "imu.ax",
            "ax (m/s^2)",
            "acc_x_ms2",
        ),
        *("Shimmer_40AC_Accel_LN_X_CAL", "accelerometerAccelerationX(G)", "MAX86141_acc_x"),
    ],
)
def test_names_of_an_axis(name):
    assert Signal.named(0, name, None).kind == "accel_x"


@pytest.mark.parametrize(
    "name",
    [
        *(
            "X",
            "X [dps]",
            "X (mV)",
            "gx",
            "gyro_x",
            "GyX",
            "Mag X [G]",
            "m_x [mG]",
            "max",
            "day",
            "accuracy_x",
        ),
        *(
            "Shimmer_40AC_Gyro_X_CAL",
            "angular_acceleration_x",
            "gravity_x (g)",
            "acc_x_std",
            "acc_x_y",
            "ACC",
        ),
    ],
)
def test_names_of_something_else(name):
    assert Signal.named(0, name, None).kind is None


@pytest.mark.parametrize(
    ("names", "per_g", "note"),
    [
        ("ax (g),ay (g),az (g)", 1, None),
        ("X [mg],Y [mg],Z [mg]", 1000, None),
        ("acc_x [m/s²],acc_y [m/s2],acc_z (m/(s^2))", 9.80665, None),
        ("acc_x_ms2,acc_y_ms2,acc_z_ms2", 9.80665, None),
        ("ax,ay,az", 1, "in g, going by the size of gravity"),
        ("ax,ay,az", 9.80665, "in m/s², going by"),
        ("ax,ay,az", 1000, "in mg, going by"),
        ("ACC1,ACC2,ACC3", 64, "in steps of 1/64 g"),
        ("ax [LSB],ay [LSB],az [LSB]", 16384, "in steps of 1/16384 g"),
        ("ax (g),ay (g),az (g)", 9.80665, "in m/s², going by"),
    ],
)
def test_it_is_converted_to_g_and_listed_last(tmp_path, names, per_g, note):
    file, (ppg, *axes) = read_text(tmp_path, table(names, IN_G * per_g))
    assert [(c.kind, c.unit) for c in file.channels] == [("ppg", None), *((axis, "g") for axis in AXES)]
    np.testing.assert_array_equal(ppg, PPG)
    np.testing.assert_allclose(axes, IN_G, atol=1e-9)
    assert note in file.notes[-1] if note else not file.notes


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (table(axes=IN_G * 102 + 512), "size of gravity"),
        (table(axes=IN_G * 90), "size of gravity"),
        (table(axes=[9.8 * SWING] * 3), "size of gravity"),
        (table("ax", IN_G[:1]), "size of gravity"),
        (table(axes=[[""] * COUNT] * 3), "too few samples"),
        (table(axes=np.where(np.arange(COUNT) % FS, np.nan, IN_G)), "too few samples"),
        (table(axes=np.where(np.arange(COUNT) == 700, "oops", IN_G.astype(str))), "cannot be read"),
    ],
    ids=["offset", "odd scale", "no gravity", "one axis", "empty", "once a second", "text"],
)
def test_what_cannot_be_used_is_left_out_with_a_note(tmp_path, lines, cause):
    file, (ppg,) = read_text(tmp_path, lines)
    np.testing.assert_array_equal(ppg, PPG)
    (note,) = file.notes
    assert note.startswith("Left out 'ax'")
    assert cause in note


def test_a_slower_accelerometer_fills_its_empty_rows_but_not_a_real_gap(tmp_path):
    sparse = np.where(np.arange(COUNT) % 2, np.nan, IN_G)
    sparse[:, 301:400] = np.nan
    _, (_, x, _, _) = read_text(tmp_path, table(axes=sparse))
    assert np.flatnonzero(np.isnan(x)).tolist() == [*range(301, 400), COUNT - 1]
    np.testing.assert_allclose(x[510:-1], IN_G[0, 510:-1], atol=0.03)


def test_each_site_has_one_accelerometer(tmp_path):
    names = "chest_acc_x (g),left_wrist_acc_x (g),left_wrist_acc2_x (g)"
    file, _ = read_text(tmp_path, table(names))
    assert [channel.site for channel in file.channels] == [None, "chest", "left_wrist"]
    assert "only the first accelerometer" in file.notes[0]


def test_the_name_of_the_file_still_gives_the_kind_of_a_general_column(tmp_path):
    header, *rows = table()
    file, _ = read_text(tmp_path, [header.replace("ppg", "value"), *rows], name="ppg.csv")
    assert kinds(file) == ["ppg", *AXES]


def test_a_surname_that_looks_like_an_axis_is_not_shown(tmp_path):
    with pytest.raises(UserError) as error:
        read_text(tmp_path, ["Mehmet,Ay", *(f"{value},{value}" for value in PPG)], fs=FS)
    assert "Ay" not in str(error.value).removeprefix(str(tmp_path))


@pytest.mark.parametrize(("name", "per_g"), [("motion", 1), ("motion [mg]", 1000)])
def test_a_chosen_axis_needs_no_known_name(tmp_path, name, per_g):
    file, (_, x) = read_text(tmp_path, table(name, IN_G[:1] * per_g), "motion=accel_x@chest", "ppg=ppg")
    assert (file.channels[1].kind, file.channels[1].site) == ("accel_x", "chest")
    np.testing.assert_allclose(x, IN_G[0], atol=1e-9)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["ax=accel_x"], "only acceleration"),
        (["ppg=ppg", "ax=accel_x"], "size of gravity"),
        (["ppg=ppg", "ax=accel_x", "ay=accel_x"], "accel_x twice"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(tmp_path, flags, cause):
    with pytest.raises(UserError, match=cause):
        read_text(tmp_path, table(axes=IN_G * 90), *flags)


def test_a_file_of_acceleration_alone_is_refused(tmp_path):
    with pytest.raises(UserError, match="only acceleration"):
        read_text(tmp_path, [line.rpartition(",")[0] for line in table()])


@pytest.mark.parametrize(("axes", "count"), [(IN_G, 3), (np.round(IN_G * 102 + 512), 0)], ids=["g", "raw"])
def test_opensignals(tmp_path, axes, count):
    labels = ["A1", "A2", "A3", "A4"]
    device = {
        "sensor": ["ACC"] * 3 + ["BVP"],
        "label": labels,
        "column": ["nSeq", *labels],
        "sampling rate": FS,
    }
    rows = ("\t".join(map(str, row)) for row in zip(range(COUNT), *axes, PPG, strict=True))
    file, _ = read_text(tmp_path, ["# OpenSignals Text File Format", f"# {json.dumps({'a': device})}", *rows])
    assert kinds(file) == ["ppg", *AXES[:count]]


@pytest.mark.parametrize(
    ("step", "fs", "rates_hz"), [(2, None, [50, 25]), (2, 49, [49, 24.5]), (10, None, [50])]
)
def test_edf_keeps_its_own_rate_if_that_is_usable(tmp_path, step, fs, rates_hz):
    signals = [
        edfio.EdfSignal(1000 * IN_G[0, ::step], FS / step, label="Accelerometer_X", physical_dimension="mg"),
        edfio.EdfSignal(PPG, FS, label="Pleth"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    file, (_, *axes) = read(tmp_path / "a.edf", fs=fs)
    assert [channel.sample_rate_hz for channel in file.channels] == rates_hz
    if axes:
        np.testing.assert_allclose(axes[0], IN_G[0, ::step], atol=1e-3)
    else:
        assert "the sample rate is 5 Hz" in file.notes[0]


@pytest.mark.parametrize("unit", ["m/s^2", "mV"])
def test_wfdb_whose_unit_is_stated_or_is_the_formats_default(tmp_path, unit):
    values = np.column_stack([*(9.80665 * IN_G), PPG])
    names = ["ACC_X", "ACC_Y", "ACC_Z", "PLETH"]
    wfdb.wrsamp("a", FS, [unit] * 3 + ["NU"], names, p_signal=values, fmt=["16"] * 4, write_dir=str(tmp_path))
    _, (_, *axes) = read(tmp_path / "a")
    np.testing.assert_allclose(axes, IN_G, atol=1e-3)


def test_a_real_run(data_dir):
    file, samples = read(data_dir / "running_ecg/DATA_02_TYPE02")
    assert kinds(file) == ["ppg", "ecg", *AXES]
    np.testing.assert_array_equal(samples[2:], wfdb.rdrecord(str(file.path)).p_signal[:, 1:4].T)


def test_a_real_shimmer_export(data_dir, tmp_path):
    text = (data_dir / "exports/shimmer/read_test_data.csv").read_text()
    file, (_, *axes) = read_text(tmp_path, text.replace("Int_Exp_A12", "PPG_A12").splitlines())
    assert kinds(file) == ["ppg", *AXES]
    assert all("Accel_LN" in channel.name for channel in file.channels[1:])
    assert np.median(np.linalg.norm(axes, axis=0)) == pytest.approx(1, abs=0.05)
