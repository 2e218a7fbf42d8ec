import numpy as np
import pytest
from scipy import ndimage

from engine.image import Volume
from engine.io import read_volume
from engine.registration.suggestion import suggest_preset
from regviewer.api.presets import shipped_presets
from tests.truth import centred_grid, motion, phantom_scan, relabelled, world_points

GRID = centred_grid((56, 68, 50), 2)
SCAN = phantom_scan(GRID)


@pytest.mark.parametrize(
    ("fixed", "moving", "name"),
    [
        ("brains/1002_t1", "brains/1128_t1", "default"),
        ("brains/1010_t1", "brains/1011_t1", "default"),
        ("heads/ixi033_t1", "heads/ixi034_t1", "default"),
        ("multimodal/ms07/T1", "multimodal/ms19/T2", "default"),
        ("brains/1003_t1", "brains/1023_t1", "longitudinal"),
        ("visits/study1_T1W", "visits/study2_T1W", "longitudinal"),
        ("visits/study1_T1W", "visits/study1_FLAIR", "multimodal"),
        ("multimodal/ms07/T1", "multimodal/ms07/T2", "multimodal"),
        ("multimodal/sarcoma/MR_T1_image", "multimodal/sarcoma/CT_image", "multimodal"),
        ("multimodal/sarcoma/MR_T1_image", "multimodal/sarcoma/PET_image", "multimodal"),
        ("multimodal/epi/highres", "multimodal/epi/example_func", "epi"),
        ("multimodal/epi/example_func", "multimodal/epi/highres", "epi"),
    ],
)
def test_real_pairs(data, fixed, moving, name):
    suggestion = suggest_preset(*(read_volume(data / f"{stem}.nii.gz") for stem in (fixed, moving)))
    assert suggestion.name == name
    assert name in shipped_presets()


@pytest.mark.parametrize("grid", [GRID, centred_grid((110, 130, 1), 1)])
def test_one_anatomy_far_from_where_it_was(grid):
    scan = phantom_scan(grid)
    away = relabelled(scan, motion((0, 0, 40), (90, -30, 0)))
    assert suggest_preset(scan, away).name == "longitudinal"
    assert suggest_preset(scan, Volume(np.where(away.data > 0, 130 - away.data, 0), away.grid)).name == "multimodal"


def test_ventricles_three_times_as_wide():
    def brain(size):
        centres = [(side * 5 * size, 0, 0) for side in (-1, 1)]
        fluid = sum(np.linalg.norm((world_points(GRID) - at) / (4, 11, 5), axis=-1) < size for at in centres)
        return Volume(ndimage.gaussian_filter(np.where(fluid, 15, (SCAN.data > 5) * (0.3 * SCAN.data + 60)), 0.6), GRID)

    assert suggest_preset(brain(1), brain(3)).name == suggest_preset(brain(3), brain(1)).name == "large"


def test_a_hot_spot_makes_a_pet_and_blur_alone_does_not():
    anatomy, blurred = phantom_scan(centred_grid((70, 80, 60), 1.5)), ndimage.gaussian_filter(SCAN.data, 2)
    uptake = 1000 * np.exp(-np.sum(world_points(GRID) ** 2, axis=-1) / 200)
    assert "PET" in suggest_preset(Volume(blurred + uptake, GRID), anatomy).reason
    assert "PET" not in suggest_preset(Volume(blurred, GRID), anatomy).reason


@pytest.mark.parametrize(
    "other",
    [
        Volume(np.zeros(GRID.shape), GRID),
        Volume(np.full(GRID.shape, np.nan), GRID),
        Volume(np.random.default_rng(0).random(GRID.shape), GRID),
        phantom_scan(centred_grid((110, 130, 1), 1)),
        Volume(np.arange(8).reshape(2, 2, 2), centred_grid((2, 2, 2), 3)),
    ],
    ids=["blank", "no numbers", "noise", "a slice", "tiny"],
)
def test_in_doubt_it_says_default(other):
    scan = phantom_scan(centred_grid((70, 80, 60), 1.5))
    assert suggest_preset(scan, other).name == suggest_preset(other, scan).name == "default"
