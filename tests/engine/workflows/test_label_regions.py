"""Sides, the table and trimming, on blocks whose sizes are known."""

import numpy as np
import pytest

from engine.image import Grid, LabelMap, Volume
from engine.workflows.label.regions import regions_of, without_csf
from engine.workflows.label.verdict import of_agreement
from engine.workflows.sides import Sides, centres_of, pairs_of, side_and_rest
from tests.truth import carry, centred_grid, world_points


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("Left-Putamen", "Right-Putamen"),
        ("Frontal_Sup_L", "Frontal_Sup_R"),
        ("lh.superiorfrontal", "rh.superiorfrontal"),
        ("ctx-lh-insula", "ctx-rh-insula"),
        ("Left LOrG  lateral orbital gyrus", "Right LOrG lateral orbital gyrus"),
        ("LeftHippocampus", "RightHippocampus"),
        ("Thalamus (LEFT)", "Thalamus (RIGHT)"),
        ("Left area R", "Right area R"),
    ],
)
def test_sides_and_partners_come_from_names(left, right):
    assert (side_and_rest(left)[0], side_and_rest(right)[0]) == ("left", "right")
    assert pairs_of({7: right, 9: left, 3: "Brain-Stem"}) == {9: 7}


@pytest.mark.parametrize("name", ["Vermis_3", "Lateral ventricle", "Cleft", "Bright spot", "Left and right", ""])
def test_other_names_have_no_side(name):
    assert side_and_rest(name)[0] is None


def test_sides_are_checked_in_the_world_and_not_in_the_array():
    data, names = np.zeros((20, 8, 8), int), {1: "A_L", 2: "A_R"}
    data[:5], data[15:] = 1, 2
    for step, mirrored in ((1.0, False), (-1.0, True)):
        labels = LabelMap(data, Grid(data.shape, np.diag([step, 1, 1, 1])))
        assert Sides.of(centres_of(labels), names).mirrored is mirrored


def test_the_table_has_volumes_asymmetry_agreement_and_a_point_inside():
    grid, data = centred_grid((30, 20, 10), 2.0, degrees=(10, 0, 20)), np.zeros((30, 20, 10), int)
    data[:6, :5, :5], data[24:28, :5, :5] = 1, 2
    data[8:20, 6:18, 2:8], data[11:17, 9:15, :] = 70_000, 0  # A ring, whose centre is not in it.
    labels = LabelMap(data, grid, names={1: "Left-A", 2: "Right-A", 5: "Gone"})
    agreement = Volume(np.where(data == 1, 0.5, 1), grid)
    left, right, gone, ring = regions_of(labels, {"grey": 7.0, "white": 5.0, "csf": 3.0}, agreement, {5: 1.0}, {})
    assert (left.volume_ml, right.volume_ml, left.percent_of_brain) == pytest.approx((1.2, 0.8, 10))
    assert left.asymmetry_percent == right.asymmetry_percent == pytest.approx(40)
    assert (left.side, left.partner, right.partner, left.agreement, right.agreement) == ("left", 2, 1, 0.5, 1)
    assert (gone.volume_ml, gone.point, ring.name, ring.side) == (0, None, "Label 70000", None)
    assert data[tuple(np.rint(carry(grid.ijk_from_world, np.array(ring.point))).astype(int))] == 70_000


@pytest.mark.parametrize(
    ("cortex", "ventricle"),
    [
        ("Left precentral gyrus", "Left Inf Lat Vent"),
        ("ctx-lh-bankssts", "Temporal horn"),
        ("Frontal_Sup_L", "CSF, frontal"),
        ("Area 4", "Seitenventrikel"),
        (None, None),
    ],
)
def test_trimming_takes_csf_from_cortex_and_never_from_a_ventricle(cortex, ventricle):
    grid = centred_grid((40, 40, 40), 2.0)
    points = world_points(grid)
    radius = np.linalg.norm(points, axis=-1)
    data = np.select([radius < 12, (radius > 28) & (radius < 36)], [2, 1])
    # A ventricle that was placed so badly that most of it lies on grey matter.
    fluid = ((data == 1) & (np.abs(points[..., 0]) < 3)) | ((data == 2) & (points[..., 0] > 5))
    tissues = {"csf": fluid, "grey": (data > 0) & ~fluid, "white": data == 0}
    labels = LabelMap(data, grid, names={1: cortex, 2: ventricle} if cortex else {})
    maps = {name: Volume(each, grid) for name, each in tissues.items()}
    trimmed, lost = without_csf(labels, LabelMap(radius < 36, grid), maps)
    assert np.array_equal(trimmed.data, np.where(fluid & (data == 1), 0, data))
    assert lost == pytest.approx({1: np.count_nonzero(fluid & (data == 1)) * 0.008})


@pytest.mark.parametrize(
    ("share", "atlases", "verdict"), [(0.8, 3, "good"), (0.6, 12, "good"), (0.6, 3, "check"), (0.55, 2, "failed")]
)
def test_agreement_is_judged_by_the_number_of_atlases(share, atlases, verdict):
    assert of_agreement(share, atlases).verdict == verdict
