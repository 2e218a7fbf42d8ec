"""Every model, on real scans with a known warp, and with the scans swapped."""

import numpy as np
import pytest
from PIL import Image

from engine.declarations import MODELS
from engine.image import Grid, Volume
from engine.io import read_labels, read_volume
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings import Term, image_metrics
from regviewer.api.methods import with_method
from regviewer.api.presets import preset
from tests.truth import carry, distances, sampled, waves, world_points


def downsampled_grid(scan, step):
    values = scan.data[::step, ::step, ::step]
    return Volume(values, Grid(values.shape, scan.grid.world_from_ijk * (step, step, step, 1)))


def warped(scan, truth):
    return Volume(sampled(scan, truth(world_points(scan.grid)), order=3), scan.grid)


def only_the_warp(settings):
    return settings.model_copy(update={"start": "header", "stages": settings.stages[-1:]})


def error_vox(result, fixed, truth):
    points = world_points(fixed.grid)[fixed.data > 0.5 * fixed.data.max()]
    return distances(result.moving_from_fixed.map_points(points), truth(points)).mean() / fixed.grid.finest_spacing_mm


@pytest.fixture(scope="module", params=["2-D", "3-D"])
def known(request, data):
    """The fixed scan, the moving one and the true map, which moves the anatomy by about two voxels."""
    if request.param == "2-D":
        pixels = np.asarray(Image.open(data / "slices/BrainT1SliceBorder20.png").convert("L")).T
        moving, size = Volume(pixels, Grid((*pixels.shape, 1), np.eye(4))), 2.5
    else:
        moving, size = downsampled_grid(read_volume(data / "brains/1000_t1.nii.gz"), 2), 4.5

    def truth(points):
        return waves(points, size, 130, flat=moving.grid.is_2d)

    return warped(moving, truth), moving, truth


@pytest.mark.parametrize("name", [name for name, spec in MODELS.items() if not spec.is_linear])
def test_every_model_recovers_a_known_warp(known, name):
    fixed, moving, truth = known
    result = register(fixed, moving, only_the_warp(with_method(preset(), name)))
    assert error_vox(result, fixed, truth) < 0.5
    assert MODELS[name].can_fold or result.jacobian(include_affine=False).data.min() > 0
    assert (result.velocity is not None) == (name in ("exponential", "log-demons", "lcc-demons"))


@pytest.mark.parametrize("metric", image_metrics())
def test_every_metric_recovers_a_known_warp(known, metric):
    fixed, moving, truth = known
    settings = only_the_warp(preset("fast"))
    stage = settings.stages[0].model_copy(update={"terms": (Term(metric=metric),)})
    # Squared differences answer to the strongest edges, and leave faint ones to the regulariser.
    allowed = 1 if metric == "msq" else 0.5
    assert error_vox(register(fixed, moving, settings.model_copy(update={"stages": (stage,)})), fixed, truth) < allowed


@pytest.mark.parametrize("name", ["syn", "log-demons", "lcc-demons"])
def test_swapping_two_people_gives_the_inverse(data, name):
    first, second = (read_volume(data / f"heads/ixi0{n}_t1.nii.gz") for n in (33, 34))
    points = carry(first.grid.world_from_ijk, np.argwhere(read_labels(data / "heads/ixi033_labels.nii.gz").data)[::13])
    there, back = (register(*scans, with_method(preset("fast"), name)) for scans in ((first, second), (second, first)))
    assert distances((back.moving_from_fixed @ there.moving_from_fixed).map_points(points), points).mean() < 0.2 * 2


def test_three_channels_beat_one(data):
    """Each scan has noise of its own, as two real ones would."""
    rng = np.random.default_rng(0)

    def noisy(scan):
        return Volume(
            scan.data + rng.normal(0, 0.05 * scan.data[scan.data > 0].mean(), scan.grid.shape) * (scan.data > 1),
            scan.grid,
        )

    def truth(points):
        return waves(points, 4, 80)

    scans = [
        downsampled_grid(read_volume(data / f"multimodal/ms07/{kind}.nii.gz"), 2) for kind in ("T1", "T2", "FLAIR")
    ]
    t1, *others = [(noisy(warped(scan, truth)), noisy(scan)) for scan in scans]
    guidance = Guidance(channels=tuple(Channel(*pair, Term()) for pair in others))
    alone, three = (register(*t1, only_the_warp(preset()), guidance=given) for given in (None, guidance))
    assert error_vox(three, t1[0], truth) < 0.97 * error_vox(alone, t1[0], truth)
