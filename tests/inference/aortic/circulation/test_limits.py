import csv
from dataclasses import replace
from pathlib import Path

import pytest

from vasomon.errors import UserError
from vasomon_cli.train import circulation as circulation_commands
from vasomon_inference.aortic.circulation import (
    Limits,
    Parameters,
    indicator,
    load_circulation,
    load_limits,
    thesis_limits,
)

APPENDIX = list(
    csv.DictReader((Path(__file__).parent / "thesis_tables/cvd_appendix.csv").read_text().splitlines())
)
COHORT = "RL2,RA1,label\n9,9.5,1\n10,9,1\n8,8,1\n11,9,0\n9,9,0\n"


def parameters(rl2, ra1, version="cnn-1"):
    return Parameters({"RL2": float(rl2), "RA1": float(ra1)}, {}, None, version)


def derive(tmp_path, text, transfer="gtf", **options):
    (tmp_path / "cohort.csv").write_text(text)
    circulation_commands.limits(tmp_path / "cohort.csv", transfer, tmp_path / "limits.json", **options)
    return load_limits(tmp_path / "limits.json")


# The thesis claims 33 for GTF: two patients set the limits, and its table rounds them to just above.
@pytest.mark.parametrize(
    ("transfer", "cohort", "flagged"),
    [
        ("eif", "hospital", 32),
        ("gtf", "hospital", 31),
        ("eif", "healthy_virtual", 0),
        ("gtf", "healthy_virtual", 4),
    ],
)
def test_the_thesis_rule_on_its_appendix(transfer, cohort, flagged):
    rows = [row for row in APPENDIX if (row["transfer"], row["cohort"]) == (transfer, cohort)]
    verdicts = [
        indicator(parameters(row["RL2"], row["RA1"]), transfer, thesis_limits(transfer)) for row in rows
    ]
    assert (verdicts.count(True), verdicts.count(False)) == (flagged, 40 - flagged)


@pytest.mark.parametrize(("rl2", "ra1", "at_risk"), [(10, 9, True), (10.01, 9, False), (10, 9.01, False)])
def test_both_must_be_at_or_below(rl2, ra1, at_risk):
    assert indicator(parameters(rl2, ra1), "atf", Limits(10, 9, "cnn-1", "atf")) is at_risk


def test_limits_belong_to_one_model_and_method():
    found, limits = parameters(9, 9), Limits(10, 10, "cnn-1", "gtf")
    assert "no limits" in indicator(found, "npma", thesis_limits("npma"))
    assert "made for the gtf" in indicator(found, "eif", limits)
    assert "made for the gtf" in indicator(found, "eif", thesis_limits("gtf"))
    assert "made for model cnn-0" in indicator(found, "gtf", replace(limits, model_version="cnn-0"))


def test_hit_analysis(tmp_path, capsys):
    assert derive(tmp_path, COHORT, "GTF") == Limits(10, 9.5, load_circulation().version, "gtf")
    printed = capsys.readouterr().out
    assert "Sensitivity 100.0 % (3 of 3), specificity 50.0 % (1 of 2)" in printed
    assert "in-sample" in printed
    assert "left out in turn: 33.3 % (1 of 3)" in printed


def test_the_cohort_may_name_its_model(tmp_path):
    text = "label,ra1,rl2,model_version\nyes,9,9,cnn-9\nyes,8,9,cnn-9\nno,9,11,cnn-9\n"
    assert derive(tmp_path, text).model_version == "cnn-9"
    with pytest.raises(UserError, match="line 2, column 'model_version'"):
        derive(tmp_path, text, model_version="cnn-8")
    with pytest.raises(UserError, match="line 5, column 'model_version'"):
        derive(tmp_path, text + "no,9,12,cnn-8\n")


@pytest.mark.parametrize(
    ("text", "transfer", "cause"),
    [
        (COHORT, "fft", "--transfer must be one of"),
        ("RL2,RA1\n9,9\n", "gtf", "no column named 'label'"),
        (COHORT + "9,,1\n", "gtf", "line 7, column 'RA1'"),
        (COHORT + "900,9,1\n", "gtf", "from 0 to 20"),
        (COHORT + "9,9,maybe\n", "gtf", "is not a label"),
        (COHORT.replace(",0\n", ",1\n"), "gtf", "0 healthy"),
        (COHORT.replace(",1\n", ",0\n"), "gtf", "0 with disease"),
        ("RL2,RA1,label,transfer\n9,9,1,eif\n", "gtf", "column 'transfer'"),
    ],
)
def test_bad_cohorts_write_nothing(tmp_path, text, transfer, cause):
    with pytest.raises(UserError, match=cause):
        derive(tmp_path, text, transfer)
    assert not (tmp_path / "limits.json").exists()


@pytest.mark.parametrize(
    "content",
    [
        None,
        b"",
        b"\xff\xfe",
        b"[]",
        b'{"rl2": 10}',
        b'{"rl2": -1, "ra1": 9, "model_version": "a", "transfer": "b"}',
    ],
)
def test_bad_limits_files(tmp_path, content):
    if content is not None:
        (tmp_path / "limits.json").write_bytes(content)
    with pytest.raises(UserError, match=r"limits\.json"):
        load_limits(tmp_path / "limits.json")
