"""The model head, and its registration to a scan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.preprocess.morphology import height_over_mm, local_mean, smoothed
from engine.progress import Steps
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.pyramid import shrunk
from engine.registration.run import register
from engine.registration.settings import Level, Regulariser, Settings, Stage, Term
from engine.registration.start import rough_starts
from engine.transforms import Affine, Transform, resample
from engine.workflows.brain.stripping import Downsampled

_WIDEST_SULCUS_MM = 16.0

_SPACING_MM, _DEPTH_MM = 3.0, 6.0
_FINE_MM, _BROAD_MM = 2.5, 8.0
_LEAST_SEEN = 0.2
# The share of a brain's inside that is darker than the middle of grey matter, in a T1.
_BELOW_GREY = 30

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


@dataclass(frozen=True, eq=False)
class BrainModel:
    """One person's T1 twice, in one world: the whole `head`, at about 2 mm, and the `brain` alone, with 0 around it."""

    head: Volume
    brain: Volume

    @cached_property
    def small_brain(self) -> Volume:
        """On the head's grid."""
        smoothed = shrunk(self.brain, self.brain.grid.finest_spacing_mm, self.head.grid.finest_spacing_mm / 3)
        return resample(smoothed, Affine.identity(), onto=self.head.grid)

    @cached_property
    def height_mm(self) -> Volume:
        """The distance from a surface that spans the sulci, negative inside."""
        grid = self.head.grid
        kept = resample(Volume((self.brain.data > 0).astype(np.float32), self.brain.grid), Affine.identity(), onto=grid)
        return Volume(height_over_mm(kept.data > 0.5, grid.spacing_mm, _WIDEST_SULCUS_MM / 2), grid)

    def within(self, margin_mm: float) -> LabelMap:
        """The brain and all that lies so near to it."""
        return LabelMap((self.height_mm.data < margin_mm).astype(np.int32), self.head.grid)


@dataclass(frozen=True)
class Similarity:
    """How much like the model's brain a scan is on the inside, whatever its contrast.

    `match`, from 0 to 1, is the multiple correlation of the scan with the model's fluid and its white matter.
    """

    match: float = 0.0
    has_dark_fluid: bool = True
    has_bright_white: bool = True


def _similarity(image: Volume, model: BrainModel, scan_from_model: Affine) -> Similarity:
    """Any two heads are alike in outline and in slow changes of brightness, so neither counts."""
    own, height = (shrunk(part, _SPACING_MM, 0) for part in (model.small_brain, model.height_mm))
    seen, wanted = resample(image, scan_from_model, onto=own.grid, fill=-1).data, height.data < -_DEPTH_MM
    inner, spacing_mm = wanted & (seen >= 0), own.grid.spacing_mm
    if np.count_nonzero(inner) < _LEAST_SEEN * np.count_nonzero(wanted):
        return Similarity()
    weights = {sigma: smoothed(inner, spacing_mm, sigma)[inner] for sigma in (_FINE_MM, _BROAD_MM)}

    def detail(values: Floats) -> Floats:
        fine, broad = (smoothed(values * inner, spacing_mm, sigma)[inner] / weights[sigma] for sigma in weights)
        return fine - broad

    grey = np.float32(np.percentile(own.data[wanted], _BELOW_GREY))
    parts = np.column_stack([detail(np.minimum(own.data, grey)), detail(np.maximum(own.data, grey))]).astype(np.float64)
    found = detail(seen).astype(np.float64)
    slopes = np.linalg.lstsq(parts, found)[0]
    match = np.linalg.norm(parts @ slopes) / (np.linalg.norm(found) + 1e-3)
    return Similarity(float(match), bool(slopes[0] > 0), bool(slopes[1] > 0))


@dataclass(frozen=True)
class ModelAlignment:
    """`image` is the downsampled scan without its bias field. `linear` is the affine part of `scan_from_model`.

    `similarity` is under `linear` alone, since a warp can make almost anything look like a brain.
    """

    image: Volume
    linear: Affine
    scan_from_model: Transform
    similarity: Similarity


def align_model(small_scan: Downsampled, model: BrainModel, stripped: bool, steps: Steps) -> ModelAlignment:
    """Register the model to a scan: its brain alone if the scan is `stripped`, and else its whole head.

    Starts are tried until one leads to a brain. A stripped brain needs no edge found, and gets a coarser warp.
    """
    fixed = model.small_brain if stripped else model.head

    def matched(image: Volume, stage: Stage, start: Affine, focus_mm: float, part: Steps) -> tuple[Affine, Transform]:
        guidance = Guidance(start=start, fixed_mask=None if stripped else model.within(focus_mm))
        result = register(fixed, _clipped(image), Settings(stages=(stage,)), guidance=guidance, on_progress=part)
        return result.affine, result.moving_from_fixed

    def attempt(start: Doubles, foci_mm: tuple[float, float], part: Steps) -> ModelAlignment:
        rough = matched(small_scan.image, _ROUGH, Affine(start), foci_mm[0], part.part(0, 0.5))[0]
        image = _bias_corrected(small_scan.image, model, rough)
        linear = matched(image, _CLOSE, rough, foci_mm[1], part.part(0.5, 1))[0]
        return ModelAlignment(image, linear, linear, _similarity(image, model, linear))

    tried: list[ModelAlignment] = []
    for start in _starts(fixed, small_scan, Steps(cancel=steps.cancel)):
        for foci_mm in _FOCI_MM[: 1 if stripped else 2]:
            tried.append(attempt(start, foci_mm, steps.part(0, 0.5).each(len(tried), 2 * _MOST_SEARCHED + 2)))
            if tried[-1].similarity.match > SURE_MATCH:
                break
        best = max(tried, key=lambda alignment: alignment.similarity.match)
        if best.similarity.match > SURE_MATCH:
            break
    warp = Stage(model="syn", schedule=_WARP_LEVELS[: 1 if stripped else 2], regulariser=_STIFF)
    focus_mm = _FOCI_MM[not best.similarity.has_dark_fluid][1]
    return replace(best, scan_from_model=matched(best.image, warp, best.linear, focus_mm, steps.part(0.5, 1))[1])


def _clipped(image: Volume) -> Volume:
    return Volume(np.minimum(image.data, np.float32(_BRIGHTEST)), image.grid)


def _starts(fixed: Volume, small_scan: Downsampled, steps: Steps) -> Iterator[Doubles]:
    """First the head as its header has it, crown on crown; then the best of a search over all turns."""
    own = _crown(fixed.grid, fixed.data > 0.1 * fixed.data.max())
    other = _crown(small_scan.coarse.grid, small_scan.depth_mm >= min(0, small_scan.depth_mm.max()))
    size = float(np.clip(np.sqrt((other.std(axis=0) / own.std(axis=0))[:2].prod()), *_SIZES))
    sizing = np.diag([size, size, size, 1])
    upright = sizing.copy()
    upright[:3, 3] = other.mean(axis=0) - size * own.mean(axis=0)
    yield upright
    sized = Volume(fixed.data, Grid(fixed.grid.shape, sizing @ fixed.grid.world_from_ijk))
    pair = Pair.of(sized, _clipped(small_scan.image), Guidance())
    for _, matrix in rough_starts(pair.fixed, pair.moving, lambda: steps.say("Searching"))[:_MOST_SEARCHED]:
        yield matrix @ sizing


def _crown(grid: Grid, anatomy: Bools) -> Doubles:
    """The points of its top, down to about half its length, which no neck or shoulder reaches."""
    points = apply_matrix(grid.world_from_ijk, np.argwhere(anatomy))
    below = np.percentile(points[:, 2], 99.9) - points[:, 2]
    return np.asarray(points[below <= 2.2 * points[below <= 90, 1].std()])


def _bias_corrected(image: Volume, model: BrainModel, scan_from_model: Affine) -> Volume:
    """Over the brain's own local mean, so that its tissue is about 1 everywhere."""
    coarse = shrunk(image, _BIAS_SIGMA_MM / 3, 0)
    inner = resample(model.height_mm, scan_from_model.inverse, onto=coarse.grid, fill=0).data < -_BIAS_DEPTH_MM
    if not inner.any():
        return image
    usual = np.float32(max(float(np.median(coarse.data[inner])), 0.1))
    field = usual + local_mean(coarse.data - usual, inner, coarse.grid.spacing_mm, _BIAS_SIGMA_MM)
    fine = resample(Volume(np.maximum(field, usual / 4), coarse.grid), Affine.identity(), onto=image.grid, fill=1)
    return Volume(image.data / fine.data, image.grid)
