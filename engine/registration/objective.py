"""A stage's metric terms at one level: from a pose to a similarity and the forces that would raise it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import Grid, Volume
from engine.kernels.forces import add_force, vector_lengths
from engine.kernels.pulling import pull
from engine.metrics import LocalCorrelation, MeanSquares, Metric, MutualInformation
from engine.registration.pyramid import Layer
from engine.registration.settings import Term

# Rounding leaves weights this small where there should be none, and a model would follow even their force.
_FAINT = 1e-4


@dataclass(frozen=True, eq=False)
class Pull:
    """From the domain into one scan's world: by `field`, in voxels of the force grid, and then by `matrix`."""

    matrix: Doubles
    field: Floats | None = None

    def sample(self, scan: Volume, domain: Grid, out: Floats) -> Floats:
        return pull(scan.data.T, scan.grid.ijk_from_world @ self.matrix @ domain.world_from_ijk, self.field, out)


@dataclass(frozen=True)
class Pose:
    """Where both scans lie. A model keeps the same `Pull` object for a scan that it does not move.

    Weights follow the scans only when `settles` is set. In between they stand still, so that nothing is gained by
    pushing a mismatch out of sight, and forces are true derivatives.
    """

    fixed: Pull
    moving: Pull
    settles: bool


@dataclass(frozen=True)
class Frame:
    """The grid on which a model wants the scans compared, the grid of its forces, and which scans it moves."""

    domain: Grid
    force_grid: Grid
    moves: tuple[bool, bool]


@dataclass(frozen=True)
class Evaluation:
    """`forces` holds, for the fixed and the moving scan, the similarity's derivative by a step in domain voxels.

    A step is taken before the scan's pull. The arrays are reused, and a model may write over them.
    """

    similarity: float
    terms: tuple[float, ...]
    forces: tuple[Floats, Floats]


def _metric(term: Term, domain: Grid) -> Metric:
    match term.metric:
        case "cc":
            return LocalCorrelation(term.radius_vox, domain.spacing_mm / domain.finest_spacing_mm)
        case "mi":
            return MutualInformation(term.bins)
        case "msq":
            return MeanSquares()


def joint_weight(layers: Sequence[Layer], pulls: Sequence[Pull], domain: Grid, out: Floats, scratch: Floats) -> Floats:
    out.fill(1)
    for layer, placed in zip(layers, pulls, strict=True):
        if layer.weight is not None:
            out *= placed.sample(layer.weight, domain, scratch)
    return out


class Objective:
    """Owns the level's buffers."""

    def __init__(self, fixed: Layer, moving: Layer, terms: Sequence[Term], frame: Frame) -> None:
        self._layers, self._frame = (fixed, moving), frame
        used = [term for term in terms if term.weight > 0]
        self._metrics = [_metric(term, frame.domain) for term in used]
        self._shares = np.array([term.weight for term in used]) / sum(term.weight for term in used)
        self._scales: Doubles | None = self._shares if len(used) == 1 else None
        shape = frame.domain.shape[::-1]
        self._images, self._derivatives = np.empty((2, *shape), np.float32), np.empty((2, *shape), np.float32)
        self._weight = np.ones(shape, np.float32)
        self._mass = float(frame.domain.size)
        self._forces = np.zeros((2, 3, *frame.force_grid.shape[::-1]), np.float32)
        self._sampled: list[Pull | None] = [None, None]

    def __call__(self, pose: Pose) -> Evaluation:
        pulls = pose.fixed, pose.moving
        for side, placed in enumerate(pulls):
            if placed is not self._sampled[side]:
                placed.sample(self._layers[side].image, self._frame.domain, self._images[side])
                self._sampled[side] = placed
        if pose.settles and any(layer.weight is not None for layer in self._layers):
            joint_weight(self._layers, pulls, self._frame.domain, self._weight, self._derivatives[0])
            self._weight[self._weight < _FAINT] = 0
            self._mass = max(float(self._weight.sum(dtype=np.float64)), 1.0)
        if self._scales is None:
            self._scales = self._balanced_shares()
        values = [self._add_term(metric, self._scales[n], keep=n > 0) for n, metric in enumerate(self._metrics)]
        return Evaluation(float(np.dot(self._scales, values)), tuple(values), (self._forces[0], self._forces[1]))

    def _add_term(self, metric: Metric, scale: float, keep: bool) -> float:
        total = metric(self._images[0], self._images[1], self._weight, self._derivatives)
        for side in np.flatnonzero(self._frame.moves):
            add_force(self._images[side], self._derivatives[side], scale / self._mass, keep, self._forces[side])
        return total / self._mass

    def _balanced_shares(self) -> Doubles:
        """Metrics have no common unit, so each is scaled by the strength of its first force: weights are shares."""
        strengths = []
        for metric in self._metrics:
            self._add_term(metric, self._mass, keep=False)
            strengths.append(sum(vector_lengths(force, np.ones(3))[1] for force in self._forces))
        scales = self._shares / np.maximum(strengths, 1e-3 * max(strengths) + 1e-30)
        return np.asarray(scales / scales.sum())
