"""Label tables, label surfaces, and text as people save it."""

import contextlib

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkFeatureEdges
from vtkmodules.vtkIOGeometry import vtkSTLReader

from engine.errors import InputError
from engine.image import Grid, LabelMap
from engine.io.labels.surfaces import write_surfaces
from engine.io.labels.tables import KINDS, read_label_table, write_label_table
from engine.io.text import read_json

TABLES = [
    '# ITK-SnAP\n  0  0 0 0  0 0 0  "Clear Label"\n  17  220 216 20  0.5 1 1  "Côté"\n70000 1 2 3 1 1 0 "=1+1"\n',
    "#No. Label Name: R G B A\n\n0 Unknown 0 0 0 0\n17  Côté   220 216 20  0\n70000\t=1+1\t1 2 3 0 # late\n",
    "My atlas\n17 Côté 220 216 20 255\n\n70000 =1+1 1 2 3 255",
    "index\tname\tabbreviation\tcolor\n17\tCôté\tC\t#DCD814\n70000\t=1+1\tn/a\t#010203\n",
    "Title;;\nLabelValue;Name;Color_R;Color_G;Color_B\n;;;;\n17;Côté;220;216;20\n70000;=1+1;1;2;3\n",
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("table", TABLES)
def test_each_tools_table_gives_names_and_colours(tmp_path, table, encoding):
    (tmp_path / "a.txt").write_text(table, encoding=encoding, newline="\r\n")
    assert read_label_table(tmp_path / "a.txt") == ({17: "Côté", 70000: "=1+1"}, {17: (220, 216, 20), 70000: (1, 2, 3)})


@pytest.mark.parametrize(
    ("table", "cause"),
    [("1 a 1 2 300 0", "above 255"), ("1 a 1 2 3 0\n2 b 1 2", "line 2"), ("1 a 1 2 3 0\n1 b 1 2 3 0", "second name")],
)
def test_a_broken_table_is_refused_by_its_line(tmp_path, table, cause):
    (tmp_path / "a.txt").write_text(table)
    with pytest.raises(InputError, match=cause):
        read_label_table(tmp_path / "a.txt")


def test_each_tool_gets_its_own_row(tmp_path):
    labels = LabelMap(
        np.array([[[0, 5, 2035]]]), Grid((1, 1, 3), np.eye(4)), names={2035: "Left 海馬"}, colours={2035: (9, 8, 7)}
    )
    rows = (
        '2035 9 8 7 1 1 1 "Left 海馬"',
        "2035 Left_海馬 9 8 7 255",
        "2035 Left_海馬 9 8 7 0",
        "2035\tLeft 海馬\t#090807",
    )
    for kind, row in zip(KINDS, rows, strict=True):
        write_label_table(tmp_path / kind, labels, kind)
        assert (tmp_path / kind).read_text(encoding="utf-8").splitlines()[-1] == row
        assert read_label_table(tmp_path / kind)[1].keys() == {5, 2035}


def test_any_bytes_give_a_table_or_our_error(tmp_path):
    rng = np.random.default_rng(2)
    for table in TABLES * 100:
        broken = np.frombuffer(table.encode(), np.uint8).copy()
        broken[rng.integers(broken.size, size=3)] = rng.choice([*b'09"#;\t \n', *rng.integers(256, size=4)], 3)
        (tmp_path / "a.txt").write_bytes(broken.tobytes())
        with contextlib.suppress(InputError):
            assert all(0 <= min(rgb) <= max(rgb) <= 255 for rgb in read_label_table(tmp_path / "a.txt")[1].values())


@pytest.mark.parametrize("side", [1, -1])
def test_a_surface_is_closed_faces_outwards_and_lies_in_lps(tmp_path, side):
    data = np.zeros((6, 7, 8), np.int32)
    data[0:3, 2:5, 5:8], data[1, 3, 6] = 70000, -2
    matrix = np.array([[0, 2 * side, 0.5, 10], [1, 0, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])
    files = write_surfaces(tmp_path / "é", LabelMap(data, Grid(data.shape, matrix), names={70000: "../Left: 海馬"}))
    assert [path.name for path in files] == ["-2.stl", "70000_Left_海馬.stl"]
    for path, voxels in zip(files, (1, 26), strict=True):
        reader, edges = vtkSTLReader(), vtkFeatureEdges()
        reader.SetFileName(str(path))
        edges.SetInputConnection(reader.GetOutputPort())
        edges.FeatureEdgesOff()
        edges.Update()
        assert edges.GetOutput().GetNumberOfCells() == 0
        points = vtk_to_numpy(reader.GetOutput().GetPoints().GetData()).astype(float)
        triangles = points[vtk_to_numpy(reader.GetOutput().GetPolys().GetConnectivityArray())].reshape(-1, 3, 3)
        assert np.linalg.det(triangles).sum() / 6 == pytest.approx(6 * voxels)
        np.testing.assert_allclose(points.mean(axis=0), (-13 - 6 * side, 19, 48), atol=1e-3)
        assert "SPACE=LPS" in reader.GetHeader()


@pytest.mark.parametrize(
    ("text", "hint"),
    [('{"a": 0,5}', "decimal point"), ("{“a”: 1}", "straight"), ("// a", "comments"), ("[1,\n]", "comma")],
)
def test_json_as_people_type_it_gets_its_cause(tmp_path, text, hint):
    (tmp_path / "a.json").write_text(text, encoding="utf-16")
    with pytest.raises(InputError, match=hint):
        read_json(tmp_path / "a.json")
