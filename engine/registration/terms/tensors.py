"""The term that compares whole diffusion tensors (Avants et al. 2007)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Doubles, Floats
from engine.declarations import METRICS, MetricSpec
from engine.image import Grid, TensorVolume, Volume
from engine.image.tensors import COLUMNS, MULTIPLICITY, ROWS, is_positive, matrices, nearest_rotation, rotate_tensors
from engine.kernels.forces import add_force
from engine.kernels.tensors import add_stress_force, reorient, turning_stress
from engine.registration.objective import LevelContext, Maps, MetricTerm, Weight, WeightedTerm
from engine.registration.pair import Pair
from engine.registration.pyramid import shrunk
from engine.registration.sampling import Pose, SamplingMap
from engine.registration.settings import Term
from engine.transforms import Affine

# In typical mean diffusivities. Free water is near 4, and anything above this is a failed fit.
_LARGEST_EIGENVALUE = 5.0


def relocated(tensors: TensorVolume, rigid: Affine) -> TensorVolume:
    """The same voxels, moved by `rigid`, with their tensors turned to match."""
    grid = Grid(tensors.grid.shape, rigid.matrix @ tensors.grid.world_from_ijk)
    return replace(tensors, data=rotate_tensors(tensors.data, nearest_rotation(rigid.matrix[:3, :3])), grid=grid)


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


class _SampledTensors:
    """One side's tensors on the domain, reoriented. They are sampled again only when the map changes."""

    def __init__(self, components: Sequence[Volume], level: LevelContext) -> None:
        self._components, self._domain = components, level.grids.domain
        self._last: SamplingMap | None = None
        self.tensors = np.empty((6, *level.shape), np.float32)
        self.field: Floats | None = None
        self.ends: Doubles = np.empty((2, 3, 3))

    def follow(self, placed: SamplingMap) -> None:
        if placed is self._last:
            return
        self._last, self.field = placed, placed.field_on(self._domain)
        self.ends[:] = (placed.matrix @ self._domain.world_from_ijk)[:3, :3], self._domain.ijk_from_world[:3, :3]
        for component, out in zip(self._components, self.tensors, strict=True):
            placed.sample(component, self._domain, out)
        reorient(self.tensors, self.field, self.ends)


class TensorTerm(MetricTerm):
    """Minus the squared Euclidean distance between the tensors. A step moves them, and its gradient turns them."""

    def __init__(
        self, components: Sequence[Sequence[Volume]], level: LevelContext, validity: Maps, preference: Maps
    ) -> None:
        self._sides, self._level = [_SampledTensors(side, level) for side in components], level
        self._stress = np.empty((3, 3, *level.shape), np.float32)
        self.validity, self.preference = validity, preference

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        for sampled, placed in zip(self._sides, pose.maps, strict=True):
            sampled.follow(placed)
        (difference, weighted), total, scale = self._level.derivatives, 0.0, scale / weight.mass
        for component, count in enumerate(MULTIPLICITY):
            images = [sampled.tensors[component] for sampled in self._sides]
            np.multiply(np.subtract(images[1], images[0], out=difference), weight.image, out=weighted)
            total += count * float(np.multiply(difference, weighted, out=difference).sum(dtype=np.float64))
            for side in pose.sides:
                add_force(images[side], weighted, (2, -2)[side] * count * scale, keep or component > 0, forces[side])
        for side in pose.sides:
            own, other = self._sides[side], self._sides[1 - side]
            turning_stress(own.tensors, other.tensors, weight.image, own.field, own.ends, self._stress)
            add_stress_force(self._stress, scale, forces[side])
        return -total / weight.mass


def tensor_term(fixed: TensorVolume, moving: TensorVolume, term: Term, pair: Pair, preference: Maps) -> WeightedTerm:
    """`pair` is that of the tensors' FA, and says where they count."""
    sides = [compared_components(tensors) for tensors in (fixed, moving)]

    def at(level: LevelContext) -> MetricTerm:
        size = level.spacing_mm, level.sigma_mm
        components = [[shrunk(component, *size) for component in side] for side in sides]
        validity = pair.fixed.level(*size).weight, pair.moving.level(*size).weight
        return TensorTerm(components, level, validity, preference)

    return WeightedTerm(term.weight, at)


METRICS.add(
    MetricSpec(
        name="tensor",
        title="Tensor distance",
        help="Diffusion tensors: it follows the direction of fibres too.",
        phrase="the distance between reoriented tensors",
        paper="avants2007",
        rank=120,
        compares="tensors",
        extra_bytes=200,
        build=tensor_term,
    )
)
