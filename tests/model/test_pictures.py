"""Sign, side and position in pictures of a known warp."""

from dataclasses import replace

import numpy as np
import pytest

from regviewer.model.displays.annotations import MovingLabels
from regviewer.model.displays.comparisons import Difference, FixedScan, MovingScan
from regviewer.model.displays.deformation import DeformedGrid, Jacobian
from regviewer.model.drawing import draw
from regviewer.model.planes import Plane, facing
from regviewer.model.view_state import ViewState, readout


def axial(scene, comparison, *overlays):
    """A neurological picture in 1 mm pixels, and a way to read it at a world x and y."""
    plane = Plane.across(scene.grid, facing(scene.grid, "axial", "neurological"), (0, 0, 0), 1.0)
    picture = draw(scene, plane, comparison, overlays)
    return picture, lambda x, y: picture.rgb[41 + y, 41 + x]


@pytest.mark.parametrize(
    ("stretch", "affine", "include_affine", "words"),
    [
        (1.3, 1.0, True, "1.30: moving is 30% larger"),
        (0.8, 1.0, True, "0.80: moving is 20% smaller"),
        (1.2, 0.5, True, "0.60: moving is 40% smaller"),
        (1.2, 0.5, False, "1.20: moving is 20% larger"),
    ],
)
def test_jacobian_colour_legend_and_words_agree(stretched, stretch, affine, include_affine, words):
    scene, view = stretched(stretch, affine), ViewState()
    overlay = view.overlays["jacobian"]
    overlay.update(visible=True, include_affine=include_affine)
    _, at = axial(scene, FixedScan(), overlay)
    legend = overlay.legend(scene)
    end = -1 if "larger" in words else 0
    assert words.split()[-1] in legend.ticks[end]
    assert (at(0, 0)[0] - at(0, 0)[2]) * np.sign(legend.stops[end][0] - legend.stops[end][2]) > 0.1
    assert ("is included" in legend.text) == include_affine
    assert f"Jacobian {words}" + ("" if include_affine else ", affine part aside") in readout(scene, view)
    assert not at(-38, -38).any()


def test_folding_has_a_colour_of_its_own(stretched):
    _, at = axial(stretched(-0.5), FixedScan(), Jacobian(opacity=0))
    assert at(0, 0).tolist() == [1, 0, 1]


def test_the_warped_scan_and_its_labels_come_through_the_transform(stretched):
    scene = stretched(2.0)
    _, at = axial(scene, MovingScan(), MovingLabels(fill=1))
    assert np.ptp(at(-8, 0)) > 0.3
    assert np.ptp(at(8, 0)) == 0 and at(8, 0)[0] > 0.5
    assert not at(-18, 0).any()
    view = ViewState(crosshair=(-8, 0, 0))
    view.overlays["moving_labels"].visible = True
    assert "Moving label 7 left part" in readout(scene, view)


def test_difference_ignores_units_and_is_dark_where_the_moving_scan_lacks_tissue(stretched):
    _, at = axial(stretched(1.5), Difference())
    np.testing.assert_allclose([at(0, 0), at(0, 36), at(24, 0)], [[0.5] * 3, [0.5] * 3, [0] * 3], atol=1e-3)
    assert at(35, 0)[2] > at(35, 0)[0]  # Outside the moving scan, which is not the same as dark.


def test_the_grid_is_squeezed_where_the_moving_anatomy_is_larger(stretched):
    scene, overlay = stretched(1.25), DeformedGrid(spacing=0.1)
    picture, _ = axial(scene, MovingScan(), overlay)
    for lines, axis, expected in zip(picture.lines, (1, 0), (8.2, 8.2 / 1.25), strict=True):
        places = lines.points_mm[:, lines.points_mm.shape[1] // 2, axis]
        np.testing.assert_allclose(np.diff(places[np.abs(places) < 25]), expected, atol=1e-3)


def test_labels_are_not_drawn_on_the_other_scan_before_registration(stretched):
    scene, view = stretched(), ViewState(comparison="fixed")
    view.overlays["moving_labels"].visible = True
    assert view.shown_overlays(scene) == [view.overlays["moving_labels"]]
    assert view.shown_overlays(replace(scene, result=None)) == []


def test_labels_do_not_tint_a_colour_map(stretched):
    scene = stretched(1.3)
    _, plain = axial(scene, MovingScan(), Jacobian())
    _, labelled = axial(scene, MovingScan(), Jacobian(), MovingLabels(fill=1))
    labels = scene.moving_labels.image
    centre = labels.grid.world_from_ijk @ [*np.argwhere(labels.data).mean(axis=0), 1]
    x, y, _ = scene.result.registration.fixed_from_moving.map_points(centre[:3]).round().astype(int)
    assert np.array_equal(labelled(x, y), plain(x, y))
    assert not np.array_equal(
        axial(scene, MovingScan(), MovingLabels(fill=1))[1](x, y), axial(scene, MovingScan())[1](x, y)
    )
