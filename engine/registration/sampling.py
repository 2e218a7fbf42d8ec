"""What models and metric terms say to each other: where the scans are sampled, and the forces on them."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.image import Grid, Volume
from engine.kernels.pulling import pull

# How a term that knows the rule turns a mismatch into a step. Every term can give its gradient.
Rule: TypeAlias = Literal["gradient", "demons-fixed", "demons-symmetric", "lcc-demons", "search"]


@dataclass(frozen=True, eq=False)
class SamplingMap:
    """From the virtual domain into one scan's world: by `field`, and then by the 4 x 4 `matrix`.

    `field` is (3, z, y, x), in its own voxels, which are those of the force grid or of the domain.
    """

    matrix: Doubles
    field: Floats | None = None

    def sample(self, scan: Volume, domain: Grid, out: Floats, blank: Bools | None = None) -> Floats:
        """Fill `out`, which is (z, y, x) on `domain`, with the scan's values, interpolated linearly."""
        matrix = scan.grid.ijk_from_world @ self.matrix @ domain.world_from_ijk
        return pull(scan.data.T, matrix, self.field, out, blank)

    def field_on(self, domain: Grid) -> Floats | None:
        """The field at each voxel of the domain and in those voxels, as `sample` sees it."""
        if self.field is None or self.field.shape[1:] == domain.shape[::-1]:
            return self.field
        ratios = np.where(np.array(self.field.shape[:0:-1]) == domain.shape, 1, 2)
        coarse_from_fine = np.column_stack([np.diag(1 / ratios), (1 / ratios - 1) / 2])
        fine = np.empty((3, *domain.shape[::-1]), np.float32)
        for coarse, ratio, out in zip(self.field, ratios, fine, strict=True):
            pull(coarse * np.float32(ratio), coarse_from_fine, None, out)
        return fine


IDENTITY_MAP = SamplingMap(np.eye(4))


@dataclass(frozen=True)
class Pose:
    """Where both scans lie, and on which a force is wanted. A scan that has not moved keeps its map's object.

    Weights follow the scans only when `settles` is set. In between they stand still, so that nothing is gained by
    pushing a mismatch out of sight, and forces are true derivatives.
    """

    fixed: SamplingMap
    moving: SamplingMap
    settles: bool
    moves: tuple[bool, bool] = (True, True)

    @property
    def maps(self) -> tuple[SamplingMap, SamplingMap]:
        return self.fixed, self.moving

    @property
    def sides(self) -> list[int]:
        """Those that move: 0 is the fixed scan and 1 the moving one."""
        return [side for side in (0, 1) if self.moves[side]]


@dataclass(frozen=True)
class LevelGrids:
    """The grid on which a model wants the scans compared, and that of its forces and fields.

    Along each axis, `force_grid` has the domain's voxels or voxels twice as large. `step_mm` bounds a rule's steps.
    A model that `is_linear` uses only the moments of the forces.
    """

    domain: Grid
    force_grid: Grid
    rule: Rule = "gradient"
    step_mm: float = 1.0
    is_linear: bool = False


@dataclass(frozen=True)
class Evaluation:
    """`forces` is (2, 3, z, y, x): for each scan, the similarity's derivative by a step in domain voxels.

    A step is taken before the scan's map. If `are_steps`, every term followed the level's rule, and a force over the
    domain's spacing is the step itself, in millimetres. The array is reused, and a model may write over it.
    """

    similarity: float
    terms: tuple[float, ...]
    forces: Floats
    are_steps: bool = False
