"""Label names and CSV."""

import csv

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import Grid, LabelMap
from engine.io import read_labels, write_image
from engine.io.labels.tables import read_label_table
from engine.io.tables import write_csv

TABLE = "index\tname\tcolor\n1\tCôté gauche\t#ff0000\n70000\tPons\t#00ff00\n"


def labels(names):
    return LabelMap(np.arange(8).reshape(2, 2, 2), Grid((2, 2, 2), np.diag([2, 2, 2, 1])), names=names)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.encode("utf-16-le"),
        "color\tname\tindex\n#ff0000\tCôté\xa0gauche\t1\n# a comment\n#00ff00\tPons\t70000".encode(),
        TABLE.replace("\n", "\r\n\t\t\r\n").encode(),
        TABLE.replace("\t", ";").replace("index", " Index").encode(),
        ("My atlas\n\n" + TABLE.replace("1\t", "1.0\t")).encode(),
    ],
)
def test_names_are_read_however_they_were_saved(tmp_path, content):
    (tmp_path / "a.tsv").write_bytes(content)
    assert read_label_table(tmp_path / "a.tsv")[0] == {1: "Côté gauche", 70000: "Pons"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TABLE.replace("Côté", "Левая").encode("cp1251"), "line 2 is not Unicode"),
        (TABLE.encode().replace(b"Pons", b"P\xf6ns"), "line 3 is not Unicode"),
        (TABLE.replace("70000", "70.000").encode(), "line 3, '70.000'"),
        (TABLE.replace("70000", "1").encode(), "second name"),
        (TABLE.replace("Pons", '"Pons').replace("\t", ",").encode(), "quotation marks"),
        (b"1\tPons\n", "header row"),
    ],
)
def test_an_unclear_table_is_refused_and_its_labels_open_with_a_notice(tmp_path, content, cause):
    write_image(tmp_path / "a.nii", labels({}))
    (tmp_path / "a.tsv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_label_table(tmp_path / "a.tsv")
    opened = read_labels(tmp_path / "a.nii")
    assert not opened.names
    assert cause in opened.source.notices[0]


def test_names_travel_with_their_image_and_do_not_outlive_it(tmp_path):
    names = {1: "=1+1", 2: '"a"\tb', 3: "two\nlines", 7: "海馬"}
    write_image(tmp_path / "a.b.nii.gz", labels(names))
    assert (tmp_path / "a.b.tsv").read_text(encoding="utf-8").startswith("index\tname\n1\t=1+1\n")
    assert read_labels(tmp_path / "a.b.nii.gz").names == names
    write_image(tmp_path / "a.b.nii.gz", labels({}))
    assert [path.name for path in tmp_path.iterdir()] == ["a.b.nii.gz"]


def test_text_stays_text_in_a_csv_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["x"], [["=1+1", "\t@a", "-a", 'b,"é"', -3, -0.25, None]])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["x"], ["'=1+1", "'\t@a", "'-a", 'b,"é"', "-3", "-0.25", ""]]


def test_excels_plain_csv_is_read_and_its_first_accent_is_shown(tmp_path):
    write_image(tmp_path / "a.nii", labels({}))
    (tmp_path / "a.tsv").write_bytes(TABLE.encode("cp1252"))
    found = read_labels(tmp_path / "a.nii")
    assert found.names == {1: "Côté gauche", 70000: "Pons"}
    (notice,) = found.source.notices
    assert "Windows-1252" in notice and "'Côté'" in notice


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (['"Broca" area', "Pons", 'needle 12"'], None),
        (['"open', "Pons", 'needle 12"'], None),
        (['"""Broca"" area"', '"a\tb"', '"Pons"'], ['"Broca" area', "a\tb", "Pons"]),
    ],
)
def test_between_tabs_a_quotation_mark_is_text_unless_it_encloses_its_cell(tmp_path, written, meant):
    (tmp_path / "a.tsv").write_text("index\tname\n" + "".join(f"{n}\t{name}\n" for n, name in enumerate(written, 1)))
    assert read_label_table(tmp_path / "a.tsv")[0] == dict(enumerate(meant or written, 1))
