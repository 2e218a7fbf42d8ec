import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import Grid, Volume
from regviewer.model.channels import ChannelRow
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.planes import letters
from regviewer.model.reading import roles_for
from regviewer.model.scene import Scene
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace


def test_watchers_hear_once_of_real_changes_to_their_fields():
    view, heard = ViewState(), []
    stop = view.watch(lambda: heard.append((view.zoom, view.tool)), "zoom", "tool")
    view.zoom = 1.0
    view.convention = "neurological"
    view.update(zoom=2.0, tool="pan")
    stop()
    view.zoom = 3.0
    assert heard == [(2.0, "pan")]


def test_a_result_is_never_held_against_other_scans(stretched):
    scene, other = stretched(), stretched()
    with pytest.raises(ValueError, match="other scans"):
        replace(scene, moving=other.moving)
    assert scene.swapped().result is None
    workspace = Workspace(scene)
    workspace.put("moving_labels", other.moving_labels)
    assert workspace.scene.result is scene.result
    workspace.put("moving", other.moving)
    assert workspace.scene == Scene(scene.fixed, other.moving)
    assert not workspace.accept(scene.result) and workspace.scene.result is None


def test_a_distant_scan_is_centred_for_display_and_said_to_be(stretched):
    scene = replace(stretched(), result=None)
    assert scene.alignment == "not registered"
    far = scene.grid.world_from_ijk + np.outer((200, 0, 0, 0), (0, 0, 0, 1))
    scene = scene.with_layer("moving", scan_layer(Volume(scene.moving.image.data, Grid(scene.grid.shape, far))))
    assert "centred" in scene.alignment
    np.testing.assert_allclose(scene.moving_from_view.map_points((0, 0, 0)), (200, 0, 0))


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        ("a b", "fixed moving"),
        ("a b c", "fixed moving moving_labels"),
        ("s1_t1 s2_labels s2_t1", "fixed moving_labels moving"),
        ("s1_seg s1_t1 s2_t1", "fixed_labels fixed moving"),
        ("segal b", "fixed moving"),
    ],
)
def test_dropped_files_find_their_places(names, roles):
    paths = [Path(f"{name}.nii") for name in names.split()]
    assert roles_for(paths, Scene()) == dict(zip(roles.split(), paths, strict=True))


def test_too_many_dropped_files_are_not_guessed_at():
    with pytest.raises(InputError, match="which file is which"):
        roles_for([Path(name) for name in "abcd"], Scene())


def test_a_far_oblique_direction_gets_two_letters():
    assert [letters(np.array(each)) for each in ((-0.98, 0.2, 0), (-0.8, -0.6, 0), (0, 0.6, 0.8))] == ["L", "LP", "SA"]


def test_a_scan_whose_detail_is_one_voxel_gets_a_window():
    data = np.zeros((200, 200, 100), np.float32)
    data[1, 1, 1] = 5
    layer = scan_layer(Volume(data, Grid(data.shape, np.eye(4))))
    assert layer.auto_window[1] > layer.auto_window[0] and layer.tissue_level > 0


def test_pictures_need_neither_qt_nor_vtk():
    code = "import sys, regviewer.model.view_state, regviewer.model.workspace; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"PySide6", "vtkmodules"} & set(loaded)


def test_every_file_is_an_entry_of_the_list_of_layers(stretched):
    scene, other = stretched(), stretched()
    workspace, labels = Workspace(scene), other.moving_labels.image
    workspace.put("fixed_ignore", mask := label_layer(labels))
    workspace.edit_channel("adding", ChannelRow.empty("scans", ()).with_member("moving", other.moving))
    workspace.edit_channel("adding", ChannelRow.empty("labels", workspace.scene.channels).with_member("fixed", labels))
    assert [(each.channel, each.role, each.data, each.style) for each in workspace.layers] == [
        (1, "fixed", scene.fixed.image, scene.fixed.style),
        (1, "moving", scene.moving.image, scene.moving.style),
        (1, "moving_labels", scene.moving_labels.image, scene.moving_labels.style),
        (1, "fixed_ignore", labels, mask.style),
        (2, "moving", other.moving.image, other.moving.style),
        (3, "fixed", labels, None),
    ]
    swapped = workspace.scene.swapped()
    assert (swapped.fixed, swapped.fixed_labels, swapped.moving_ignore) == (scene.moving, scene.moving_labels, mask)
    assert [(row.fixed, row.moving) for row in swapped.channels] == [(other.moving, None), (None, labels)]
    workspace.put("moving", None)
    assert [(each.channel, each.role) for each in workspace.layers] == [(1, "fixed"), (1, "fixed_ignore"), (3, "fixed")]
    with pytest.raises(TypeError, match="fixed_lables"):
        Scene(fixed_lables=mask)
