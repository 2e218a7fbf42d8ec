"""Laying the model over a scan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Bools, Doubles
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.preprocess.shapes import local_mean
from engine.progress import Steps
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.pyramid import shrunk
from engine.registration.run import register
from engine.registration.settings import Level, Regulariser, Settings, Stage, Term
from engine.registration.start import rough_starts
from engine.transforms import Affine, Transform, resample
from engine.workflows.brain.likeness import Likeness, likeness
from engine.workflows.brain.model import BrainModel
from engine.workflows.brain.sketch import Sketch

# Levels count in the model's voxels of 2 mm.
_MI, _CC = Term(metric="mi"), Term(metric="cc")
_ROUGH = Stage(model="affine", terms=(_MI, _CC), schedule=(Level(shrink=3, smoothing=1.2, iterations=50),))
_CLOSE = Stage(model="affine", terms=(_MI, _CC), schedule=(Level(shrink=2, smoothing=0.7, iterations=25),))
_WARP_LEVELS = Level(shrink=2, smoothing=0.7, iterations=25), Level(shrink=1, smoothing=0, iterations=8)
_STIFF = Regulariser(update_sigma_vox=2, total_sigma_vox=0.8)
# Skull and scalp guide the first match. Their thickness varies, so then only the brain and its dark rim count.
# A T2 has no such rim, and is matched by the inside of the brain alone. In millimetres above the brain's surface.
_FOCI_MM = (14.0, 4.0), (-4.0, -4.0)
# Against the model, from an infant's head to a large one. A head in MNI space is larger than nearly any real one.
_SIZES = 0.55, 0.95
_MOST_SEARCHED = 3
SURE_MATCH = 0.4
# Fat and vessels may be many times as bright as the brain, and would leave it no contrast.
_BRIGHTEST = 2.0
_BIAS_SIGMA_MM, _BIAS_DEPTH_MM = 16.0, 3.0


@dataclass(frozen=True)
class Placement:
    """`image` is the sketch without its bias field. `linear` is the affine part of `scan_from_model`.

    `likeness` is under `linear` alone, since a warp can make almost anything look like a brain.
    """

    image: Volume
    linear: Affine
    scan_from_model: Transform
    likeness: Likeness


def placed(sketch: Sketch, model: BrainModel, stripped: bool, steps: Steps) -> Placement:
    """Starts are tried until one leads to a brain. A stripped brain needs no edge found, and gets a coarser warp."""
    fixed = model.small_brain if stripped else model.head

    def matched(image: Volume, stage: Stage, start: Affine, focus_mm: float, part: Steps) -> tuple[Affine, Transform]:
        guidance = Guidance(start=start, fixed_mask=None if stripped else model.within(focus_mm))
        result = register(fixed, _clipped(image), Settings(stages=(stage,)), guidance=guidance, on_progress=part)
        return result.affine, result.moving_from_fixed

    def attempt(start: Doubles, foci_mm: tuple[float, float], part: Steps) -> Placement:
        rough = matched(sketch.image, _ROUGH, Affine(start), foci_mm[0], part.part(0, 0.5))[0]
        image = _flattened(sketch.image, model, rough)
        linear = matched(image, _CLOSE, rough, foci_mm[1], part.part(0.5, 1))[0]
        return Placement(image, linear, linear, likeness(image, model, linear))

    tried: list[Placement] = []
    for start in _starts(fixed, sketch, Steps(cancel=steps.cancel)):
        for foci_mm in _FOCI_MM[: 1 if stripped else 2]:
            tried.append(attempt(start, foci_mm, steps.part(0, 0.5).each(len(tried), 2 * _MOST_SEARCHED + 2)))
            if tried[-1].likeness.match > SURE_MATCH:
                break
        best = max(tried, key=lambda placement: placement.likeness.match)
        if best.likeness.match > SURE_MATCH:
            break
    warp = Stage(model="syn", schedule=_WARP_LEVELS[: 1 if stripped else 2], regulariser=_STIFF)
    focus_mm = _FOCI_MM[not best.likeness.has_dark_fluid][1]
    return replace(best, scan_from_model=matched(best.image, warp, best.linear, focus_mm, steps.part(0.5, 1))[1])


def _clipped(image: Volume) -> Volume:
    return Volume(np.minimum(image.data, np.float32(_BRIGHTEST)), image.grid)


def _starts(fixed: Volume, sketch: Sketch, steps: Steps) -> Iterator[Doubles]:
    """First the head as its header has it, crown on crown; then the best of a search over all turns."""
    own = _crown(fixed.grid, fixed.data > 0.1 * fixed.data.max())
    other = _crown(sketch.coarse.grid, sketch.depth_mm >= min(0, sketch.depth_mm.max()))
    size = float(np.clip(np.sqrt((other.std(axis=0) / own.std(axis=0))[:2].prod()), *_SIZES))
    sizing = np.diag([size, size, size, 1])
    upright = sizing.copy()
    upright[:3, 3] = other.mean(axis=0) - size * own.mean(axis=0)
    yield upright
    sized = Volume(fixed.data, Grid(fixed.grid.shape, sizing @ fixed.grid.world_from_ijk))
    pair = Pair.of(sized, _clipped(sketch.image), Guidance())
    for _, matrix in rough_starts(pair.fixed, pair.moving, lambda: steps.say("Searching"))[:_MOST_SEARCHED]:
        yield matrix @ sizing


def _crown(grid: Grid, anatomy: Bools) -> Doubles:
    """The points of its top, down to about half its length, which no neck or shoulder reaches."""
    points = apply_matrix(grid.world_from_ijk, np.argwhere(anatomy))
    below = np.percentile(points[:, 2], 99.9) - points[:, 2]
    return np.asarray(points[below <= 2.2 * points[below <= 90, 1].std()])


def _flattened(image: Volume, model: BrainModel, scan_from_model: Affine) -> Volume:
    """Over the brain's own local mean, so that its tissue is about 1 everywhere."""
    coarse = shrunk(image, _BIAS_SIGMA_MM / 3, 0)
    inner = resample(model.height_mm, scan_from_model.inverse, onto=coarse.grid, fill=0).data < -_BIAS_DEPTH_MM
    if not inner.any():
        return image
    usual = np.float32(max(float(np.median(coarse.data[inner])), 0.1))
    field = usual + local_mean(coarse.data - usual, inner, coarse.grid.spacing_mm, _BIAS_SIGMA_MM)
    fine = resample(Volume(np.maximum(field, usual / 4), coarse.grid), Affine.identity(), onto=image.grid, fill=1)
    return Volume(image.data / fine.data, image.grid)
