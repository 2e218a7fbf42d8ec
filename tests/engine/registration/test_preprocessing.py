import numpy as np
import pytest

from engine.image import LabelMap, Volume
from engine.registration.guidance import Guidance
from engine.registration.objective import LevelContext, Weight
from engine.registration.pair import Pair, skipped_steps
from engine.registration.run import register
from engine.registration.sampling import IDENTITY_MAP, LevelGrids, Pose, SamplingMap
from engine.registration.settings import Level, Preprocessing, Settings, Stage, Term
from engine.registration.terms.tissues import tissue_term
from tests.truth import centred_grid, distances, motion, phantom_scan, waves, world_points

GRID, SLICE = centred_grid((40, 46, 36), 3), centred_grid((110, 130, 1), 1)
SCAN = phantom_scan(GRID)
EVERYTHING = Preprocessing(winsorise=False, match_histograms=True, correct_bias=True, tissue_classes=True)


def compared(fixed, moving, guidance=None, **switches):
    pair = Pair.of(fixed, moving, guidance or Guidance(), Preprocessing(**switches))
    return [scan.level(1, 0).image.data for scan in (pair.fixed, pair.moving)]


def test_winsorising_clips_a_spike_only_when_it_is_on():
    data = SCAN.data.copy()
    data[20, 20, 20] = 1000
    spiked = Volume(data, GRID)
    assert np.median(compared(spiked, SCAN)[0][data > 30]) > 0.5
    np.testing.assert_allclose(compared(spiked, SCAN, winsorise=False)[0], data / 1000, atol=1e-6)
    plain, unclipped = (Pair.of(spiked, SCAN, Guidance(), Preprocessing(winsorise=on)) for on in (True, False))
    np.testing.assert_array_equal(plain.fixed.outline, unclipped.fixed.outline)


@pytest.mark.parametrize("switch", ["correct_bias", "match_histograms"])
def test_a_switch_brings_the_compared_copies_together(switch):
    scan = phantom_scan(SLICE)
    shading = np.exp(world_points(SLICE)[..., 0] / 150)
    other = Volume(scan.data * shading if switch == "correct_bias" else scan.data**0.7, SLICE)
    before, after = (np.abs(np.subtract(*compared(scan, other, **{switch: on}))).mean() for on in (False, True))
    assert after < before / 2


def test_a_ct_keeps_its_values_and_the_reason_is_given():
    scan = phantom_scan(SLICE)
    ct = Volume(np.where(scan.data > 0, scan.data, -1000), SLICE)
    np.testing.assert_array_equal(compared(ct, scan, correct_bias=True)[0], compared(ct, scan)[0])
    (reason,) = skipped_steps(ct, scan, EVERYTHING)
    assert reason.startswith("The fixed scan is a CT")
    assert not skipped_steps(ct, scan, Preprocessing())


def test_what_is_ignored_affects_no_step():
    scan, lesion = phantom_scan(SLICE), np.linalg.norm(world_points(SLICE) + 15, axis=-1) < 20
    stage = Stage(model="syn", schedule=(Level(shrink=2, iterations=3),))
    settings = Settings(start="header", preprocessing=EVERYTHING, stages=(stage,))
    moving, points = phantom_scan(SLICE, lambda points: points + np.array([1, 0, 0])), world_points(SLICE)
    first, second = (
        register(
            Volume(np.where(lesion, value, scan.data), SLICE),
            moving,
            settings,
            guidance=Guidance(fixed_ignore=LabelMap(lesion, SLICE)),
        ).moving_from_fixed.map_points(points)
        for value in (0, 5000)
    )
    np.testing.assert_array_equal(first, second)
    assert distances(first, points).max() > 0.5


def tissue_match(moving):
    term = tissue_term(Pair.of(SCAN, moving, Guidance()), 1).at(LevelContext(LevelGrids(GRID, GRID), 3, 6))
    weight = Weight(np.ones(GRID.shape[::-1], np.float32), GRID.size)

    def at(shift_mm):
        forces = np.empty((2, 3, *GRID.shape[::-1]), np.float32)
        return term(Pose(IDENTITY_MAP, SamplingMap(motion(shift=shift_mm)), True), weight, 1, False, forces), forces

    return at


def test_the_tissue_force_is_the_derivative_of_its_value():
    at, shift = tissue_match(SCAN), np.array([3.0, -3.0, 3.0])
    force = at(shift)[1][1].sum(axis=(1, 2, 3))
    slopes = [(at(shift + step)[0] - at(shift - step)[0]) / 0.2 for step in 0.3 * np.eye(3)]
    np.testing.assert_allclose(force, slopes, rtol=0.05)


def test_classes_are_paired_across_contrasts():
    inverted = Volume(np.where(SCAN.data > 0, 130 - SCAN.data, 0), GRID)
    at = tissue_match(inverted)
    assert at((0, 0, 0))[0] > at((6, 0, 0))[0] / 5


@pytest.mark.parametrize(("model", "metric"), [("syn", "cc"), ("demons", "msq")])
def test_a_known_warp_is_recovered_with_the_tissue_term(model, metric):
    fixed = phantom_scan(GRID, lambda points: waves(points, 3, 90))
    stage = Stage(
        model=model,
        terms=(Term(metric=metric),),
        schedule=(Level(shrink=2, iterations=15), Level(shrink=1, iterations=15)),
    )
    settings = Settings(start="header", preprocessing=Preprocessing(tissue_classes=True), stages=(stage,))
    result, points = register(fixed, SCAN, settings), world_points(GRID)[fixed.data > 30]
    truth = waves(points, 3, 90)
    assert distances(result.moving_from_fixed.map_points(points), truth).mean() < distances(points, truth).mean() / 3
    assert result.history[0].terms[1] < 0.0 and result.history[-1].terms[1] > result.history[0].terms[1]
