"""The term that compares whole diffusion tensors (Avants et al. 2007)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import Grid, TensorVolume, Volume
from engine.image.tensors import COLUMNS, MULTIPLICITY, ROWS, is_positive, matrices, nearest_rotation, turned
from engine.kernels.forces import add_force
from engine.kernels.pulling import pull
from engine.kernels.tensors import add_stress_force, reorient, turning_stress
from engine.registration.frame import Pose, Pull
from engine.registration.pair import Pair
from engine.registration.pyramid import shrunk
from engine.registration.settings import Term
from engine.registration.terms.term import Bench, Driver, Maps, Signal, Weight
from engine.transforms import Affine

# In typical mean diffusivities. Free water is near 4, and anything above this is a failed fit.
_LARGEST_EIGENVALUE = 5.0


def anisotropy(tensors: TensorVolume) -> Volume:
    return tensors.fa


def relocated(tensors: TensorVolume, rigid: Affine) -> TensorVolume:
    """The same voxels, moved by `rigid`, with their tensors turned to match."""
    grid = Grid(tensors.grid.shape, rigid.matrix @ tensors.grid.world_from_ijk)
    return replace(tensors, data=turned(tensors.data, nearest_rotation(rigid.matrix[:3, :3])), grid=grid)


def compared_components(tensors: TensorVolume) -> list[Volume]:
    """In units of the scan's typical mean diffusivity, which differs between protocols, and within physical limits."""
    data = tensors.data / np.float32(tensors.typical_md)
    for k in range(tensors.grid.shape[2]):
        plane, is_large = data[:, :, k], tensors.md.data[:, :, k] > _LARGEST_EIGENVALUE / 3 * tensors.typical_md
        suspect = tensors.present[:, :, k] & (is_large | ~is_positive(plane))
        values, vectors = np.linalg.eigh(matrices(plane[suspect]))
        limited = vectors * np.clip(values, 0, _LARGEST_EIGENVALUE)[:, None] @ vectors.transpose(0, 2, 1)
        plane[suspect] = limited[:, ROWS, COLUMNS]
    return [Volume(data[..., component], tensors.grid) for component in range(6)]


class _Pulled:
    """One side's tensors on the domain, reoriented. They are sampled again only when the pull changes."""

    def __init__(self, components: Sequence[Volume], bench: Bench) -> None:
        self._components, self._domain = components, bench.frame.domain
        self._last: Pull | None = None
        self.tensors = np.empty((6, *bench.shape), np.float32)
        self.field: Floats | None = None
        self.ends: Doubles = np.empty((2, 3, 3))

    def follow(self, placed: Pull) -> None:
        if placed is self._last:
            return
        self._last, self.field = placed, None if placed.field is None else self._on_domain(placed.field)
        self.ends[:] = (placed.matrix @ self._domain.world_from_ijk)[:3, :3], self._domain.ijk_from_world[:3, :3]
        for component, out in zip(self._components, self.tensors, strict=True):
            placed.sample(component, self._domain, out)
        reorient(self.tensors, self.field, self.ends)

    def _on_domain(self, field: Floats) -> Floats:
        """A field in the domain's own voxels, as `Pull.sample` sees it."""
        if field.shape[1:] == self.tensors.shape[1:]:
            return field
        ratios = np.where(np.array(field.shape[:0:-1]) == self._domain.shape, 1, 2)
        coarse_from_fine = np.column_stack([np.diag(1 / ratios), (1 / ratios - 1) / 2])
        fine = np.empty_like(self.tensors[:3])
        for coarse, ratio, out in zip(field, ratios, fine, strict=True):
            pull(coarse * np.float32(ratio), coarse_from_fine, None, out)
        return fine


class TensorDriver(Driver):
    """Minus the squared Euclidean distance between the tensors. A step moves them, and its gradient turns them."""

    def __init__(self, components: Sequence[Sequence[Volume]], bench: Bench, validity: Maps, preference: Maps) -> None:
        self._sides, self._bench = [_Pulled(side, bench) for side in components], bench
        self._stress = np.empty((3, 3, *bench.shape), np.float32)
        self.validity, self.preference = validity, preference

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        for pulled, placed in zip(self._sides, pose.pulls, strict=True):
            pulled.follow(placed)
        (difference, weighted), total, scale = self._bench.derivatives, 0.0, scale / weight.mass
        for component, count in enumerate(MULTIPLICITY):
            images = [pulled.tensors[component] for pulled in self._sides]
            np.multiply(np.subtract(images[1], images[0], out=difference), weight.image, out=weighted)
            total += count * float(np.multiply(difference, weighted, out=difference).sum(dtype=np.float64))
            for side in pose.sides:
                add_force(images[side], weighted, (2, -2)[side] * count * scale, keep or component > 0, forces[side])
        for side in pose.sides:
            own, other = self._sides[side], self._sides[1 - side]
            turning_stress(own.tensors, other.tensors, weight.image, own.field, own.ends, self._stress)
            add_stress_force(self._stress, scale, forces[side])
        return -total / weight.mass


def tensor_signal(fixed: TensorVolume, moving: TensorVolume, term: Term, pair: Pair, preference: Maps) -> Signal:
    """`pair` is that of the tensors' FA, and says where they count."""
    sides = [compared_components(tensors) for tensors in (fixed, moving)]

    def at(bench: Bench) -> Driver:
        level = bench.spacing_mm, bench.sigma_mm
        components = [[shrunk(component, *level) for component in side] for side in sides]
        validity = pair.fixed.layer(*level).weight, pair.moving.layer(*level).weight
        return TensorDriver(components, bench, validity, preference)

    return Signal(term.weight, at)
