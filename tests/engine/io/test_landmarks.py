import numpy as np
import pytest

from engine.errors import InputError
from engine.image import Landmarks
from engine.io.points import COLUMNS, read_landmarks, write_landmarks

HEADER = ",".join(COLUMNS)
TABLE = f"{HEADER}\n-12.5,30.25,4,1012.125,-8.5,0\n40,-22.75,18.5,38.25,-20,21\n"
POINTS = np.array([[-12.5, 30.25, 4, 1012.125, -8.5, 0], [40, -22.75, 18.5, 38.25, -20, 21]])


def test_pairs_are_written_under_headings_that_name_their_axes(tmp_path):
    write_landmarks(tmp_path / "pairs.csv", Landmarks(POINTS[:, :3], POINTS[:, 3:]))
    assert (tmp_path / "pairs.csv").read_text() == TABLE


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        f"Pairs for the baseline\n\n{TABLE}\n,,,,,\n".encode(),
        TABLE.replace("_mm", " (mm)").replace("_", " ").title().encode(),
        TABLE.replace("-12.5", "－１２．５").replace("-8.5", "−8.5 mm").encode(),
        "\n".join(",".join(["name", *line.split(",")[::-1]]) for line in TABLE.splitlines()).encode(),
    ],
    ids=["plain", "windows", "utf-16", "decimal commas", "title", "words", "typed", "other order"],
)
def test_tables_as_people_save_them(tmp_path, content):
    (tmp_path / "pairs.csv").write_bytes(content)
    landmarks = read_landmarks(tmp_path / "pairs.csv")
    np.testing.assert_array_equal(np.hstack([landmarks.fixed, landmarks.moving]), POINTS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEADER, "holds no landmarks"),
        (TABLE.replace("right", "left"), "no row names each of these columns"),
        (TABLE.replace("30.25", ""), "line 2 has no value for fixed_anterior_mm"),
        (TABLE.replace("38.25", "nan"), "line 3 has 'nan' for moving_right_mm"),
        (TABLE.replace("38.25", "3.8 cm"), "line 3 has '3.8 cm'"),
        (TABLE.replace("1012.125", '"1,012"'), "line 2 has '1,012'.*both commas and points"),
        (TABLE.replace(".", ","), "line 2 has more cells"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "pairs.csv").write_text(content)
    with pytest.raises(InputError, match=f"pairs.csv: .*{cause}"):
        read_landmarks(tmp_path / "pairs.csv")
