"""Figures on how well a registration laid one scan over the other, taken on a coarse grid around the anatomy."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.kernels.smoothing import gaussian
from engine.measure.agreement import local_match, local_similarity, shared_information
from engine.quality.verdict import Place
from engine.registration.models.fields import VirtualDomain
from engine.registration.models.syn import Syn
from engine.registration.objective import WeightedTerm
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid, PyramidLevel, box_around, downsampled_grid, spacing_for
from engine.registration.result import Registration
from engine.registration.settings import Level, Stage
from engine.registration.solvers.gradient import iterate
from engine.registration.terms.images import ImageTerm
from engine.transforms import Affine, Transform, resample

_VOXELS = 300_000
# Far enough that no window meets itself.
_CHANCE_SHIFT_VOX = 6
_PLACES = 6
_MORE_ITERATIONS = 6


@dataclass(frozen=True)
class _Sampled:
    """One scan on the common grid. `weight` is 0 where it was not scanned, or was masked out."""

    image: Floats
    weight: Floats
    anatomy: Bools


class AlignmentMetrics:
    """Compares the fixed scan with the moving one as it lay before, after the linear part, and at the end."""

    def __init__(self, pair: Pair, result: Registration) -> None:
        self._pair, self._result = pair, result
        box = box_around(pair.fixed.outline, pair.fixed.grid, 0.05 * np.ptp(pair.fixed.outline, axis=0).max())
        finest = [scan.grid.finest_spacing_mm for scan in (pair.fixed, pair.moving)]
        self.spacing_mm = max(spacing_for(box, _VOXELS // (16 if box.is_2d else 1)), *finest)
        self.grid = downsampled_grid(box, self.spacing_mm)
        self._fixed = self._sampled(pair.fixed, Affine.identity())
        self._after = self._sampled(pair.moving, result.moving_from_fixed)

    def _sampled(self, scan: Pyramid, scan_from_fixed: Transform) -> _Sampled:
        layer = scan.level(self.spacing_mm, 0)

        def sampled(volume: Volume, fill: float) -> Floats:
            return resample(volume, scan_from_fixed, onto=self.grid, fill=fill).data.T

        image = sampled(layer.image, scan.empty_level)
        weight = np.ones_like(image) if layer.weight is None else sampled(layer.weight, 0)
        return _Sampled(image, weight, sampled(scan.foreground_mask(self.spacing_mm), 0) > 0.5)

    def _region(self, moving: _Sampled) -> tuple[Floats, Floats]:
        """What counts in both scans, and the part of it that either has anatomy in."""
        weight = self._fixed.weight * moving.weight
        return weight, weight * (self._fixed.anatomy | moving.anatomy)

    def _similarity(self, moving: _Sampled) -> float:
        return local_similarity(self._fixed.image, moving.image, *self._region(moving))

    def figures(self) -> dict[str, float]:
        """Shares and similarities from 0 to 1, under the names that `run.json` gives them."""
        pair, result, fixed = self._pair, self._result, self._fixed
        linear = self._after if result.warp is None else self._sampled(pair.moving, result.affine)
        weight, region = self._region(linear)
        both = weight * (fixed.anatomy & linear.anatomy)
        axes = [axis for axis, size in enumerate(weight.shape) if size > 4 * _CHANCE_SHIFT_VOX] or [1, 2]
        displaced = _Sampled(*(np.roll(part, _CHANCE_SHIFT_VOX, axes) for part in vars(self._after).values()))
        return {
            "fixed_in_view": _share_in_view(pair.fixed, result.affine, pair.moving.grid),
            "moving_in_view": _share_in_view(pair.moving, result.affine.inverse, pair.fixed.grid),
            "anatomy_overlap": float(2 * both.sum() / max(both.sum() + region.sum(), 1e-9)),
            "anatomy_contained": float(
                both.sum() / max(min((weight * each.anatomy).sum() for each in (fixed, linear)), 1e-9)
            ),
            "similarity_before": self._similarity(self._sampled(pair.moving, Affine.identity())),
            "similarity_linear": self._similarity(linear),
            "similarity_after": self._similarity(self._after),
            "similarity_by_chance": self._similarity(displaced),
            "shared_information": shared_information(fixed.image, linear.image, both),
        }

    def headroom(self) -> float:
        """How much a few more iterations of SyN, with the run's own metrics, would add to the local similarity."""
        # Other metrics leave a match that correlation could raise, so they are probed by themselves.
        stage = self._result.settings.main_stage
        own = [term for term in stage.terms if term.weight and term.spec.compares == "scans"]
        if not own or stage.along != "any":  # A confined warp leaves more on purpose.
            return 0.0
        still = Affine.identity()
        model = Syn(
            still,
            VirtualDomain(self.grid, still, still, self._pair.fixed.outline),
            Stage(model="syn", schedule=(Level(shrink=1, iterations=0),)),
        )
        fixed, moving = (
            PyramidLevel(*(Volume(part.T, self.grid) for part in (seen.image, seen.weight)))
            for seen in (self._fixed, self._after)
        )
        terms = [WeightedTerm(term.weight, partial(ImageTerm, fixed, moving, term)) for term in own]
        for _ in iterate(model, terms, self.spacing_mm, 0, _MORE_ITERATIONS, 0):
            pass
        further = resample(moving.image, model.preview(), onto=self.grid).data.T
        return self._similarity(replace(self._after, image=further)) - self._similarity(self._after)

    def shared_anatomy(self) -> Doubles:
        """Points of the fixed world, as (n, 3), at which both scans have anatomy that counts, once aligned."""
        weight, _ = self._region(self._after)
        inside = (weight > 0.5) & self._fixed.anatomy & self._after.anatomy
        return apply_matrix(self.grid.world_from_ijk, np.argwhere(inside.T))

    def worst_places(self) -> list[Place]:
        """Inside the fixed anatomy, where the most detail is left unmatched."""
        weight, _ = self._region(self._after)
        match, possible = local_match(self._fixed.image, self._after.image, weight)
        region, sigmas = weight * self._fixed.anatomy, list(2 * self.spacing_mm / self.grid.spacing_mm)
        matched, detail = gaussian(match * region, sigmas), gaussian(possible * region, sigmas)
        unmatched = (detail - matched) * (region > 0.5)
        places = []
        for _ in range(_PLACES):
            at = np.unravel_index(unmatched.argmax(), unmatched.shape)
            if unmatched[at] <= 0:
                break
            x, y, z = apply_matrix(self.grid.world_from_ijk, at[::-1]).tolist()
            places.append(Place((x, y, z), f"{matched[at] / detail[at]:.0%} of the detail matches"))
            reach = (5 * np.array(sigmas[::-1])).astype(int)
            unmatched[tuple(slice(max(i - r, 0), i + r + 1) for i, r in zip(at, reach, strict=True))] = 0
        return places


def _share_in_view(scan: Pyramid, other_from_scan: Affine, other: Grid) -> float:
    indices = apply_matrix(other.ijk_from_world @ other_from_scan.matrix, scan.outline)
    return float(np.mean(((indices >= -0.5) & (indices <= np.array(other.shape) - 0.5)).all(axis=1)))
