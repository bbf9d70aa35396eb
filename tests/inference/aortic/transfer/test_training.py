import numpy as np
import pytest

from vasomon.errors import UserError
from vasomon_cli.train.aortic import transfer
from vasomon_inference.aortic.transfer import classic, load_transfer
from vasomon_inference.aortic.transfer.scoring import Pair
from vasomon_inference.aortic.transfer.training import fit_eif

FS = 100


def paired_beats(count=12, seed=1):
    """A site whose aortic pulse is 0.8 of the radial one."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        times_s = np.arange(random.integers(70, 100)) / FS
        waves = ((0.14, 0.045, 40), (random.uniform(0.22, 0.26), 0.06, 20), (0.42, 0.08, 12))
        beat = 70 + sum(height * np.exp(-0.5 * ((times_s - at) / width) ** 2) for at, width, height in waves)
        yield beat, beat.mean() + 0.8 * (beat - beat.mean())


def write_table(path, pairs, subjects=6):
    lines = [
        f"{index // subjects},P{index % subjects},{first:.3f},{second:.3f}"
        for index, pair in enumerate(pairs)
        for first, second in zip(*pair, strict=True)
    ]
    path.write_text("\n".join(["beat,subject,peripheral,aortic", *lines]))
    return path


def write_arrays(path, **changes):
    padded = [[np.pad(b, (0, 100 - len(b)), constant_values=np.nan) for b in pair] for pair in paired_beats()]
    radial, aortic = np.swapaxes(padded, 0, 1)
    arrays = {"radial": radial, "aortic": aortic, "fs": FS} | changes
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})
    return path


@pytest.mark.parametrize("kind", ["csv", "npz"])
def test_a_refit_learns_the_sites_transfer(tmp_path, capsys, kind):
    output = tmp_path / "site.json"
    if kind == "csv":
        transfer(write_table(tmp_path / "pairs.csv", paired_beats()), output, "radial", FS)
    else:
        transfer(write_arrays(tmp_path / "pairs.npz"), output)
    assert "12 radial beats" in capsys.readouterr().out
    refit = load_transfer(path=output)
    assert refit.version.startswith("gtf-site-")
    ((beat, aortic),) = paired_beats(1, seed=2)
    assert refit.central(beat, FS, "radial").beat == pytest.approx(aortic, abs=0.3)
    assert load_transfer("eif", output).version != load_transfer("eif").version
    assert load_transfer("adaptive", output).version == load_transfer("adaptive").version


def test_nelder_mead_recovers_an_eif():
    values = (5.0, 5.934, 0.000421, 6.0)
    pairs = [Pair(beat, classic.eif(beat, FS, values), FS, "") for beat, _ in paired_beats()]
    times_s = np.linspace(0, 1, 11)
    assert classic.eif_gain(times_s, fit_eif(pairs)) == pytest.approx(
        classic.eif_gain(times_s, values), abs=2e-3
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"aortic": None}, "no array named aortic"),
        ({"fs": None}, "no array named fs"),
        ({"fs": 5}, "sample rate"),
        ({"aortic": np.ones(12)}, "a row for each beat"),
        ({"aortic": np.full((12, 90), 90.0)}, "beat 1: the beat is flat"),
        ({"subject": np.arange(5)}, "equally long"),
        ({"subject": np.zeros(12)}, "from 1 subjects"),
        ({"subject": np.array([{}] * 12)}, "plain arrays"),
    ],
)
def test_bad_arrays_are_named(tmp_path, changes, cause):
    with pytest.raises(UserError, match=cause):
        transfer(write_arrays(tmp_path / "pairs.npz", **changes), tmp_path / "site.json")
    assert not (tmp_path / "site.json").exists()


def test_bad_tables_and_paths_are_named(tmp_path):
    table, output = write_table(tmp_path / "pairs.csv", paired_beats()), tmp_path / "site.json"
    with pytest.raises(UserError, match="needs --site and --fs"):
        transfer(table, output)
    with pytest.raises(UserError, match=r"beat 0 \(from line 2\): the beat lasts"):
        transfer(table, output, "radial", 1000)
    with pytest.raises(UserError, match="Choose another"):
        transfer(table, table, "radial", FS)
    with pytest.raises(UserError, match="cannot be written"):
        transfer(table, tmp_path / "none" / "site.json", "radial", FS)
    with pytest.raises(UserError, match="No such file"):
        transfer(tmp_path / "none.npz", output)
