"""Scans at the ends of what users bring, and results that must not depend on how a file is stored."""

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import Grid, Volume
from engine.registration import memory
from engine.registration.run import register
from engine.transforms import resample
from regviewer.api.presets import preset
from tests.truth import carry, centred_grid, distances, motion, phantom_scan, waves, world_points


def test_a_run_too_large_for_memory_is_refused_with_a_grid_that_fits(monkeypatch):
    grid, matrix = centred_grid((110, 130, 100), 1.2), motion((5, 0, -4), (3, 2, 0))
    fixed, moving = phantom_scan(grid, lambda points: carry(matrix, points)), phantom_scan(grid)
    monkeypatch.setattr(memory, "free_bytes", lambda: 130e6)
    seen = []
    with pytest.raises(memory.TooLarge, match=r"0\.1 GB is free") as refused:
        register(fixed, moving, preset("fast"), on_progress=seen.append)
    assert not seen
    fixed, moving = (memory.coarser(scan, refused.value.voxel_mm) for scan in (fixed, moving))
    assert fixed.grid.corners == pytest.approx(grid.corners)
    points = world_points(fixed.grid)[fixed.data > 30]
    assert (
        distances(
            register(fixed, moving, preset("fast")).moving_from_fixed.map_points(points), carry(matrix, points)
        ).mean()
        < 0.5
    )
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e6)
    with pytest.raises(InputError, match="Close other programs"):
        register(fixed, moving, preset("fast"))


def test_a_landmark_and_a_blob_stay_together_both_ways_on_oblique_grids():
    grids = (
        centred_grid((60, 66, 44), (2.4, 2.4, 3), (15, -20, 30)),
        centred_grid((56, 56, 70), (2.8, 2.8, 2.2), (-25, 10, 5)),
    )
    result = register(
        phantom_scan(grids[0], lambda points: waves(points, 4, 100)), phantom_scan(grids[1]), preset("fast")
    )
    spot = np.array([14.0, -11, 8])
    for source, target, target_from_source in (
        (*grids, result.moving_from_fixed),
        (*grids[::-1], result.fixed_from_moving),
    ):
        blob = Volume(np.exp(-(distances(world_points(source), spot) ** 2) / 18), source)
        carried = resample(blob, target_from_source.inverse, onto=target).data
        centre = np.tensordot(carried, world_points(target), 3) / carried.sum()
        assert distances(centre, target_from_source.map_points(spot)) < 0.5 * 2.2 < distances(centre, spot)


@pytest.mark.parametrize(("order", "flips"), [((0, 1, 2), ()), ((2, 0, 1), (0,)), ((1, 0, 2), (1, 2))])
def test_a_sphere_a_tenth_smaller_at_follow_up_in_any_storage_order(order, flips):
    grid = centred_grid((48, 50, 52), 2)
    reach = distances(world_points(grid), 0)

    def sphere(radius):
        return 100 / (1 + np.exp((reach - radius) / 1.5))

    matrix = grid.world_from_ijk[:, [*order, 3]]
    later = np.flip(sphere(30 * 0.9 ** (1 / 3)).transpose(order), flips)
    for axis in flips:
        matrix[:, 3] += matrix[:, axis] * (later.shape[axis] - 1)
        matrix[:, axis] *= -1
    result = register(Volume(sphere(30), grid), Volume(later, Grid(later.shape, matrix)), preset("longitudinal"))
    assert result.jacobian(include_affine=True).data[reach < 30].mean() == pytest.approx(0.9, abs=0.01)
