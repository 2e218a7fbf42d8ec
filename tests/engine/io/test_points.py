"""Point files, against texts written as their own programs write them."""

import json

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import PointSet
from engine.io.points import is_point_file, read_points, write_points

RAS = np.array([[-10.5, 20, 30], [1, -2, -3]])
COLUMNS = "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"


def fcsv(system, rows, tail=""):
    lines = [f"{n},{row},0,0,0,1,1,1,0,F-{n},,{tail}\n" for n, row in enumerate(rows, 1)]
    return f"# Markups fiducial file version = 4.10\n# CoordinateSystem = {system}\n{COLUMNS}{''.join(lines)}"


def markups(positions, point=None, **markup):
    points = [{"label": "F", "position": position, **(point or {})} for position in positions]
    return json.dumps({"markups": [{"type": "Fiducial", "controlPoints": points, **markup}]})


IN_LPS, IN_RAS = ["10.5,-20,30", "-1,2,-3"], ["-10.5,20,30", "1,-2,-3"]
GOOD = [
    ("ants.csv", "x,y,z,t\n10.5,-20,30,0\n-1,2,-3,0\n"),
    ("from-r.csv", '"","x","y","z","t"\n"1",10.5,-20,30,0\n"2",-1,2,-3,0\n'),
    ("excel.csv", "\ufeffMy points\r\nX (mm);Y (mm);Z (mm)\r\n10,5;−20;30\r\n;;\r\n-1;2;-3\r\n"),
    ("table.csv", "label,r,a,s,defined\nA,-10.5,20,30,1\n#2,1,-2,-3,1\n"),
    ("old-ras.fcsv", fcsv(0, IN_RAS)),
    ("old-lps.fcsv", fcsv(1, IN_LPS)),
    ("ras.fcsv", fcsv("RAS", IN_RAS)),
    ("five.fcsv", fcsv("LPS", IN_LPS, ",2,0")),
    ("renamed.csv", fcsv("RAS", IN_RAS)),
    ("lps.mrk.json", markups([[10.5, -20, 30], [-1, 2, -3]], coordinateSystem="LPS")),
    ("small.mrk.json", markups((RAS * 1000).tolist(), coordinateSystem="RAS", coordinateUnits="um")),
]
BAD = [
    ("a.csv", "1,2,3\n", "no row names"),
    ("a.csv", "x,y,z,t\n", "no points"),
    ("a.csv", "x,y,z,t\n1,2,3,0\n1,nan,3,0\n", "line 3 has 'nan' for y"),
    ("a.csv", "x,y,z,t\n# A note\n#N/A,2,3,0\n", "line 3 has '#N/A' for x"),
    ("a.csv", "x,y,z,t\n1,5,2,5,3,5,0\n", "more cells"),
    ("a.csv", "x,y,z,t,label\n1,2,3,0,9999999999\n", "32 bits"),
    ("a.fcsv", fcsv(2, IN_RAS), "must be LPS or RAS"),
    ("a.fcsv", COLUMNS + "1,2,3,4\n", "whether it is in LPS or RAS"),
    ("a.fcsv", fcsv("LPS", IN_LPS, ",0,0"), "line 4 has not been placed"),
    ("a.mrk.json", markups([[1, 2, 3]]), "whether it is in LPS or RAS"),
    ("a.mrk.json", markups([[1, 2]], coordinateSystem="LPS"), "not three numbers"),
    ("a.mrk.json", markups([""], {"positionStatus": "undefined"}, coordinateSystem="LPS"), "not been placed"),
    ("a.mrk.json", '{"markups": 3}', "no list of objects"),
]


@pytest.mark.parametrize(("name", "text"), GOOD, ids=[name for name, _ in GOOD])
def test_a_point_on_the_left_is_read_on_the_left(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.encode())
    found = read_points(tmp_path / name)
    assert is_point_file(name)
    assert found.points == pytest.approx(RAS)
    assert not found.labels.any()


@pytest.mark.parametrize(("name", "text", "cause"), BAD, ids=[cause for *_, cause in BAD])
def test_a_bad_file_is_refused_with_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_points(tmp_path / name)


@pytest.mark.parametrize("name", ["a.csv", "a.fcsv", "A.MRK.JSON"])
def test_labels_and_names_survive_writing(tmp_path, name):
    write_points(tmp_path / name, PointSet(RAS, [70000, 0], names=('Näsion, "tip"', "=1+1")))
    found = read_points(tmp_path / name)
    assert found.points == pytest.approx(RAS)
    assert (found.labels.tolist(), found.names) == ([70000, 0], ('Näsion, "tip"', "=1+1"))


def test_csv_is_written_in_lps_as_ants_reads_it(tmp_path):
    write_points(tmp_path / "a.csv", PointSet(RAS, [4, 0]))
    assert (tmp_path / "a.csv").read_text().split() == ["x,y,z,t,label", "10.5,-20,30,0,4", "-1,2,-3,0,0"]
    with pytest.raises(InputError, match="ends in"):
        write_points(tmp_path / "a.nii.gz", PointSet(RAS, [4, 0]))
