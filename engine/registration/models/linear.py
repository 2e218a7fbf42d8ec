"""Rigid and affine motion, by BFGS on the group: each step is a small motion taken before the matrix so far."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.arrays import Doubles, Floats
from engine.declarations import MODELS, ModelSpec
from engine.image import Grid
from engine.kernels.forces import force_moments
from engine.registration.pyramid import Pyramid, box_around, downsampled_grid
from engine.registration.sampling import IDENTITY_MAP, Evaluation, LevelGrids, Pose, SamplingMap
from engine.registration.solvers.gradient import Evaluate, descend
from engine.registration.stage import StageContext, StageResult
from engine.transforms import Affine

_SHORTEST_STEP_VOX = 0.002
_LONGEST_STEP_VOX = 3.0
_FLAT = 1e-8
# Where scans have nothing in common, an affine would otherwise stretch until it could not be inverted.
_MOST_STRETCH = 16


@dataclass(frozen=True)
class LinearDomain:
    """Where linear stages compare the scans: around the anatomy of the one that holds less of it.

    All of that has a counterpart, so the overlap holds as the scans move, and swapping them inverts the result.
    """

    box: Grid
    in_moving: bool

    @classmethod
    def of(cls, fixed: Pyramid, moving: Pyramid, *, in_fixed: bool = False) -> "LinearDomain":
        in_moving = not in_fixed and moving.anatomy_size < 0.999 * fixed.anatomy_size
        scan = moving if in_moving else fixed
        return cls(box_around(scan.outline, scan.grid, 0.06 * np.ptp(scan.outline, axis=0).max()), in_moving)

    def own_matrix(self, matrix: Doubles) -> Doubles:
        """Turns the map from fixed to moving into the map out of this domain, and back."""
        return np.asarray(np.linalg.inv(matrix), dtype=np.float64) if self.in_moving else matrix


def _generators(domain: Grid, rigid: bool) -> Doubles:
    """World motions, of shape (n, 4, 4), that each move the domain by one voxel on average. A slice keeps its plane."""
    spanned = np.array(domain.shape) > 1
    axes = np.linalg.qr(domain.directions[:, spanned])[0].T
    spread = domain.extent_mm[spanned] / np.sqrt(12)
    motions = [(np.zeros((3, 3)), axis) for axis in axes]
    for a, b in itertools.product(range(len(axes)), repeat=2):
        shear = np.outer(axes[a], axes[b])
        if a < b:
            linear = (shear - shear.T) / np.hypot(spread[a], spread[b])
        elif rigid:
            continue
        else:
            # Across a slab, a stretch that moved it by a voxel would be a large one.
            linear = (shear + shear.T) / (2 * spread.max())
        motions.append((linear, -linear @ domain.centre))
    generators = np.zeros((len(motions), 4, 4))
    for generator, (linear, shift) in zip(generators, motions, strict=True):
        generator[:3, :3], generator[:3, 3] = linear, shift
    return generators * domain.finest_spacing_mm


class Linear:
    """A rigid or affine model. `start` maps fixed points to moving points."""

    def __init__(self, start: Affine, domain: LinearDomain, *, rigid: bool, step_vox: float) -> None:
        self._domain, self._rigid, self._step_vox = domain, rigid, step_vox
        self._best, self.box = domain.own_matrix(start.matrix), domain.box
        self.is_stuck = False

    @classmethod
    def solve(cls, context: StageContext, *, rigid: bool) -> StageResult:
        """Run a stage with this model. An earlier warp starts in the fixed scan, and so the domain then lies there."""
        domain = LinearDomain.of(context.fixed, context.moving, in_fixed=context.start.warp is not None)
        return descend(cls(context.start.affine, domain, rigid=rigid, step_vox=context.stage.step_vox), context)

    def enter_level(self, spacing_mm: float) -> LevelGrids:
        grid = downsampled_grid(self._domain.box, spacing_mm)
        self._generators = _generators(grid, self._rigid)
        self._in_voxels = (grid.ijk_from_world @ self._generators @ grid.world_from_ijk)[:, :3]
        self._inverse_curvature: Doubles | None = None
        self._settle()
        return LevelGrids(grid, grid, is_linear=True)

    def _settle(self) -> None:
        self._value = -np.inf
        self._step, self._travelled = np.zeros((2, len(self._generators)))

    def _trial(self) -> Doubles:
        return np.asarray(self._best @ self._motion())

    def _motion(self) -> Doubles:
        """By the Cayley transform, which keeps a rotation exactly orthogonal."""
        half = np.tensordot(self._step, self._generators, 1) / 2
        return np.asarray(np.linalg.solve(np.eye(4) - half, np.eye(4) + half), dtype=np.float64)

    def _pose(self, settles: bool) -> Pose:
        moved, in_moving = SamplingMap(self._trial()), self._domain.in_moving
        maps = (moved, IDENTITY_MAP) if in_moving else (IDENTITY_MAP, moved)
        return Pose(*maps, settles=settles, moves=(in_moving, not in_moving))

    def _moments(self, forces: Floats) -> Doubles:
        return force_moments(forces[int(not self._domain.in_moving)])

    def advance(self, evaluate: Evaluate, left: int) -> Evaluation:
        evaluation = evaluate(self._pose(self._value == -np.inf))
        self.is_stuck = not self._choose_step(evaluation)
        return evaluation

    def _choose_step(self, evaluation: Evaluation) -> bool:
        """False when there is none worth taking."""
        stretches = np.linalg.svd(self._trial()[:3, :3], compute_uv=False)
        if not evaluation.similarity > self._value or max(stretches[0], 1 / stretches[-1]) > _MOST_STRETCH:
            self._step = 0.3 * self._step
            return bool(np.linalg.norm(self._step) > _SHORTEST_STEP_VOX)
        gradient = np.tensordot(self._in_voxels, self._moments(evaluation.forces), 2)
        if np.linalg.norm(gradient) < _FLAT:
            self._best = self._trial()
            return False
        if self._value > -np.inf:
            self._learn_curvature(self._gradient - gradient)
        self._best, self._value = self._trial(), evaluation.similarity
        self._gradient: Doubles = gradient
        self._travelled += self._step
        if np.linalg.norm(self._travelled) > 1:
            self._settle()
            return True
        if self._inverse_curvature is None:
            self._step = gradient * (0.5 * self._step_vox / np.linalg.norm(gradient))
        else:
            self._step = self._inverse_curvature @ gradient
        length = float(np.linalg.norm(self._step))
        self._step *= _LONGEST_STEP_VOX / max(length, _LONGEST_STEP_VOX)
        return length > _SHORTEST_STEP_VOX

    def _learn_curvature(self, change: Doubles) -> None:
        along = float(self._step @ change)
        if along <= 1e-3 * np.linalg.norm(self._step) * np.linalg.norm(change):
            return
        identity = np.eye(len(change))
        known = (
            identity * (self._step @ self._step) / along if self._inverse_curvature is None else self._inverse_curvature
        )
        project = identity - np.outer(self._step, change) / along
        self._inverse_curvature = project @ known @ project.T + np.outer(self._step, self._step) / along

    def preview(self) -> Affine:
        return Affine(self._domain.own_matrix(self._best))

    def result(self, grid: Grid) -> StageResult:
        return StageResult(self.preview())


class HalfwayLinear(Linear):
    """For scans that nearly match already, on one grid. Each moves by half, so that both are blurred alike."""

    def __init__(self, box: Grid, *, rigid: bool, step_vox: float) -> None:
        super().__init__(Affine.identity(), LinearDomain(box, in_moving=False), rigid=rigid, step_vox=step_vox)

    def _trial(self) -> Doubles:
        half = square_root(self._best)
        return np.asarray(half @ self._motion() @ half)

    def _pose(self, settles: bool) -> Pose:
        half = Affine(square_root(self._trial()))
        return Pose(SamplingMap(half.inverse.matrix), SamplingMap(half.matrix), settles)

    def _moments(self, forces: Floats) -> Doubles:
        return (force_moments(forces[1]) - force_moments(forces[0])) / 2


def square_root(matrix: Doubles) -> Doubles:
    """Of a motion that turns by less than half a turn, by the iteration of Denman and Beavers."""
    root, inverse = matrix, np.eye(4)
    for _ in range(12):
        root, inverse = (root + np.linalg.inv(inverse)) / 2, (inverse + np.linalg.inv(root)) / 2
    return root


MODELS.add(
    ModelSpec(
        name="rigid",
        title="Rigid",
        help="One person who moved. Shape and size are kept.",
        phrase="a rigid stage",
        rank=10,
        solve=partial(Linear.solve, rigid=True),
        metric="mi",
        schedule=((4, 1.5, 50), (2, 0.8, 30), (1, 0, 8)),
        defaults={"most_megavoxels": 1.2},
        is_linear=True,
        is_symmetric=True,
    )
)
MODELS.add(
    ModelSpec(
        name="affine",
        title="Affine",
        help="Overall size and slant as well, with no local warping.",
        phrase="an affine stage",
        rank=20,
        solve=partial(Linear.solve, rigid=False),
        metric="mi",
        schedule=((4, 1.5, 60), (2, 0.8, 30), (1, 0, 8)),
        defaults={"most_megavoxels": 1.2},
        is_linear=True,
        is_symmetric=True,
    )
)
