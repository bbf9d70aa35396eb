import numpy as np
import pytest

from vasomon.errors import UserError
from vasomon_cli.inputs.tables import read_table, read_text_table

PLAIN = "arm_sbp,ratio\n120,0.5\n,1.25\n131,NA\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "readings.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace("ratio\n", "ratio\n-,---\n"), "utf-8"),
        (f"```csv\n{PLAIN}```\n", "utf-8"),
        (PLAIN.replace("ratio\n", "ratio\n(torr),[1]\n"), "utf-8"),
        (PLAIN.replace("\n", "\r\n").replace(",", "\t"), "utf-16"),
        ("Größe und Maß\n\nsep=;\nArm SBP (mmHg);RATIO\n120;0,5\n;1,25\n;\n131\n", "cp1252"),
        ("The arm_sbp and ratio of ward 3\n" + PLAIN, "utf-8"),
        ('"ratio","note","arm-sbp [mmHg]"\n"0,5","a, b",120\n"1,25","two\nlines",\n,5" cuff,131\n', "utf-8"),
        ("# arm_sbp,ratio\nmmHg,\n120,0.5\n# a note\n#N/A,1.25\narm_sbp,ratio\n131,,\n", "utf-8"),
        ("id,arm_sbp,ratio\n#1,120,0.5\n#2,,1.25\n#3,131,\n", "utf-8"),
        ("arm_sbp  ratio\n120  0.5\nNA  1.25\n131  NA\n", "utf-8"),
    ],
)
def test_every_way_of_saving_gives_the_same_numbers(saved, text, encoding):
    table = read_table(saved(text, encoding), ["arm_sbp"], ["ratio", "absent"])
    np.testing.assert_equal(table, {"arm_sbp": [120, np.nan, 131], "ratio": [0.5, 1.25, np.nan]})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\n1,5\n2,25\n", [1.5, 2.25]),
        ("a,b\n120,1\n118.125,2\n", [120, 118.125]),
        ("a;b\n1,234;2\n", [1.234]),
    ],
)
def test_the_decimal_mark_follows_the_file(saved, text, expected):
    assert read_table(saved(text), ["a"])["a"].tolist() == expected


def test_text_columns_keep_their_cells_and_lines(saved):
    table = read_text_table(saved("title\nwho,a\nAnn,1\n\nBo,2\n"), ["a"], ["who"])
    assert (table.columns["who"], table.line_numbers) == (["Ann", "Bo"], [3, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("id,a,b\nx,1,2\nTotal,1,2\n", "line 3 starts with 'Total'"),
        ("a,b\n", "no rows below the header on line 1"),
        ("title\na,c\n1,2\n", "no column named 'b'; line 2 reads 'a,c'"),
        ("a,b\n1,2\n\n3,12O\n", "line 4, column 'b': '12O' is not a number.*leave it empty"),
        ("a,b\n1,5,2,5\n", "line 2 has 4 cells.*semicolons"),
        ("a,b,B (kPa)\n1,2,3\n", "names 2 columns 'b'"),
        ("a;b\n1;1.234\n", "line 2, column 'b': '1.234' could have decimals or thousands"),
        ('a,b\n1,"2\n3,4\n', "line 2 opens a quote"),
        ("PK\0\0\0\x80\x81\0\0\xfe\0", "binary.*Save it as CSV"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cure(saved, text, message):
    with pytest.raises(UserError, match=rf"readings\.csv: .*{message}"):
        read_table(saved(text), ["a", "b"])


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(UserError, match=r"none\.csv: No such file"):
        read_table(tmp_path / "none.csv", ["a"])
    with pytest.raises(UserError, match="not a regular file"):
        read_table(tmp_path, ["a"])
