"""What is shown of a known warp when it is played, undone, folded or measured."""

from dataclasses import replace

import numpy as np
import pytest

from engine.image import Grid, LabelMap, Volume
from engine.registration.result import Registration
from engine.transforms import Affine, Warp
from regviewer.api.presets import preset
from regviewer.model.displays.annotations import Rulers
from regviewer.model.displays.comparisons import FixedScan, edge_strength
from regviewer.model.displays.deformation import Folds, InverseConsistency, Jacobian
from regviewer.model.drawing import Section, draw
from regviewer.model.layers import scan_layer
from regviewer.model.planes import Plane, facing
from regviewer.model.result import derive_result
from regviewer.model.scene import Scene
from regviewer.model.view_state import ViewState, readout


def plane_of(scene, z=0, pixel_mm=1.0):
    return Plane.across(scene.grid, facing(scene.grid, "axial", "neurological"), (0, 0, z), pixel_mm)


def with_result(scene, **changes):
    return replace(scene, result=replace(scene.result, **changes))


def with_warp(scene, warp):
    return with_result(scene, registration=replace(scene.result.registration, warp=warp))


@pytest.mark.parametrize("played", [0.0, 0.4])
def test_a_played_warp_keeps_the_affine_part_and_has_an_inverse(stretched, played):
    scene, view = stretched(2.5, 0.5), ViewState(played=played)
    shown = view.shown_scene(scene)
    there = shown.moving_from_view.map_points((6, 10, 2))
    np.testing.assert_allclose(there, (6 + 9 * played, 5, 2), atol=1e-4)
    np.testing.assert_allclose(shown.moving_from_view.inverse.map_points(there), (6, 10, 2), atol=1e-3)
    assert view.shown_scene(shown) == shown
    assert f"{played:.0%} of the warp" in view.comparisons["moving"].caption(shown)


@pytest.mark.parametrize(
    ("state", "preview", "left"),
    [
        ({"before": True}, None, set()),
        ({"played": 0.5}, None, {"grid", "arrows", "magnitude"}),
        ({"played": 0.5}, Affine.identity(), set()),
        ({}, Affine.identity(), set()),
    ],
)
def test_nothing_describes_a_result_that_is_not_on_show(stretched, state, preview, left):
    scene, view = replace(stretched(1.3), preview=preview), ViewState(crosshair=(-20, 0, 0), **state)
    for overlay in view.overlays.values():
        overlay.visible = True
    assert {overlay.name for overlay in view.shown_overlays(scene) if overlay.listed} == left
    words = " ".join(readout(scene, view))
    assert "Jacobian" not in words and "Inverse consistency" not in words and "label" not in words
    assert ("Warp moved it 3.0 mm right" in words) if left else ("moved" not in words.lower())
    shown = view.shown_scene(scene)
    assert "Warped" not in view.comparisons["moving"].caption(shown)
    assert np.ptp(draw(shown, plane_of(scene), FixedScan(), [Jacobian()]).rgb, axis=-1).max() == 0


def test_the_read_out_gives_every_layer_under_the_mouse(stretched):
    scene, view = stretched(1.25), ViewState()
    view.hover = (-16.0, 0.0, 2.0)
    assert readout(scene, view) == [
        "Pointer x −16.0  y 0.0  z 2.0 mm",
        "Fixed 100",
        "Moving 4000",
        "Moving label 7 left part",
        "Jacobian 1.25: moving is 25% larger",
        "Warp moved it 4.0 mm right",
    ]
    view.hover = (0.0, 20.0, 0.0)
    assert readout(with_warp(stretched(1, 0.5), None), view)[-1] == "Moved 10.0 mm anterior"


def test_corrected_labels_are_shown_with_the_result_alone(stretched):
    scene = stretched()
    scene = with_result(scene, corrected_labels=LabelMap(np.full(scene.grid.shape, 3), scene.grid))
    for state, labels in (({}, {3}), ({"before": True}, {0, 7}), ({"played": 0.5}, {0, 7})):
        section = Section(ViewState(**state).shown_scene(scene), plane_of(scene))
        assert set(np.unique(section.values("moving_labels"))) == labels


def test_one_barely_folded_voxel_is_seen(stretched):
    scene = stretched()
    determinants = np.ones(scene.grid.shape)
    determinants[25, 23, 20] = -0.01  # At x = -10, y = 6.
    scene = with_result(scene, jacobian=Volume(determinants, scene.grid))
    for overlay in (Folds(), Jacobian()):
        rgb = draw(scene, plane_of(scene), FixedScan(), [overlay]).rgb
        assert np.argwhere((rgb == (1, 0, 1)).all(axis=-1)).mean(axis=0).tolist() == [40.5 + 6, 40.5 - 10]
    assert "Jacobian: folded" in readout(scene, ViewState(crosshair=(-10.5, 6.5, 0)))


def test_the_inverse_consistency_error_is_that_of_the_inverse(stretched):
    exact = stretched(1.1)
    warp = exact.result.registration.warp
    wrong = with_warp(exact, Warp(warp.displacement, np.add(warp.inverse_displacement, (0, 0, 0.75)), warp.grid))
    for scene, error in ((exact, 0), (wrong, 0.75)):
        assert InverseConsistency().lengths_mm(Section(scene, plane_of(scene)))[41, 50] == pytest.approx(
            error, abs=1e-4
        )
        colour = draw(scene, plane_of(scene), FixedScan(), [InverseConsistency()]).rgb[41, 50]
        assert (np.ptp(colour) > 0.2) == bool(error)


def test_a_ruler_gives_the_length_in_each_scan_on_its_own_slice(stretched):
    scene, rulers = stretched(1.5), Rulers(ends=(((-10, 0, 0), (10, 0, 0)), ((0, 0, 0), (0, 8, 0))))
    notes = draw(scene, plane_of(scene), FixedScan(), [rulers]).texts
    assert [note.text for note in notes] == ["20.0 mm fixed\n30.0 mm moving", "8.00 mm"]
    assert not draw(scene, plane_of(scene, z=2), FixedScan(), [rulers]).lines


@pytest.mark.parametrize("width", [3, 9])
def test_edges_lie_on_a_step_and_not_where_the_scan_ends(width):
    radius = np.hypot(*(np.indices((121, 121)) - 60))
    covered = radius < 58
    disc = (np.clip(30.5 - radius, 0, 1) * 0.5 + 0.4) * covered
    strength = edge_strength(disc.astype(np.float32), covered, width)
    found = strength > 0.1
    assert np.abs(radius[found] - 30).max() <= 1 and found.sum() > 5 * 30
    assert np.median(strength[found]) == pytest.approx(0.5, abs=0.17)


def test_an_inverted_scan_is_black_where_it_ends(stretched):
    scene = stretched(1.5)
    scene.moving.style.colour_map = "inverted grey"
    rgb = Section(scene, plane_of(scene)).colours("moving")
    assert rgb[41, 41 + 24].min() == 1 and rgb[41, 41 + 35].max() == 0 and rgb[41, 41].max() < 0.2


@pytest.mark.parametrize("value", [0, 7, -3e9])
def test_a_flat_scan_has_a_histogram(value):
    scene = Scene(scan_layer(Volume(np.full((4, 4, 4), value), Grid((4, 4, 4), np.eye(4)))))
    assert scene.fixed.histogram.counts.sum() == 64 and not scene.fixed.is_ct


@pytest.mark.parametrize("played", [0.5, 1.0])
@pytest.mark.parametrize("orientation", ["axial", "coronal"])
def test_a_single_slice_is_drawn_in_every_way(played, orientation):
    grid = Grid((20, 24, 1), np.eye(4))
    scan = Volume(np.pad(np.full((10, 14), 50.0), 5), grid)
    field = np.broadcast_to((1.0, 0, 0), (*grid.shape, 3))
    warp = Warp(field, -field, grid)
    run = Registration(affine=Affine.identity(), warp=warp, fixed_grid=grid, moving_grid=grid, settings=preset())
    view = ViewState(played=played)
    scene = view.shown_scene(Scene(scan_layer(scan), scan_layer(scan), result=derive_result(run, scan, scan)))
    plane = Plane.across(grid, facing(grid, orientation, "radiological"), grid.centre, 1.0)
    for comparison in view.comparisons.values():
        rgb = draw(scene, plane, comparison, view.overlays.values()).rgb
        assert rgb.shape == (plane.height, plane.width, 3) and rgb.min() >= 0 and 0 < rgb.max() <= 1
