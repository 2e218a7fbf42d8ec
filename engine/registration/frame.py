"""What models and metric terms say to each other."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.image import Grid, Volume
from engine.kernels.pulling import pull

# How a term that knows the rule turns a mismatch into a step. Every term can give its gradient.
Rule: TypeAlias = Literal["gradient", "demons-fixed", "demons-symmetric", "lcc-demons", "search"]


@dataclass(frozen=True, eq=False)
class Pull:
    """From the domain into one scan's world: by `field`, in voxels of the force grid, and then by `matrix`."""

    matrix: Doubles
    field: Floats | None = None

    def sample(self, scan: Volume, domain: Grid, out: Floats, blank: Bools | None = None) -> Floats:
        matrix = scan.grid.ijk_from_world @ self.matrix @ domain.world_from_ijk
        return pull(scan.data.T, matrix, self.field, out, blank)


STILL = Pull(np.eye(4))


@dataclass(frozen=True)
class Pose:
    """Where both scans lie, and on which a force is wanted. A scan that has not moved keeps its `Pull` object.

    Weights follow the scans only when `settles` is set. In between they stand still, so that nothing is gained by
    pushing a mismatch out of sight, and forces are true derivatives.
    """

    fixed: Pull
    moving: Pull
    settles: bool
    moves: tuple[bool, bool] = (True, True)

    @property
    def pulls(self) -> tuple[Pull, Pull]:
        return self.fixed, self.moving

    @property
    def sides(self) -> list[int]:
        """Those that move: 0 is the fixed scan and 1 the moving one."""
        return [side for side in (0, 1) if self.moves[side]]


@dataclass(frozen=True)
class Frame:
    """The grid on which a model wants the scans compared, and that of its forces and fields.

    Along each axis, `force_grid` has the domain's voxels or voxels twice as large. `step_mm` bounds a rule's steps.
    """

    domain: Grid
    force_grid: Grid
    rule: Rule = "gradient"
    step_mm: float = 1.0


@dataclass(frozen=True)
class Evaluation:
    """`forces` is (2, 3, z, y, x): for each scan, the similarity's derivative by a step in domain voxels.

    A step is taken before the scan's pull. If `are_steps`, every term followed the frame's rule, and a force over the
    domain's spacing is the step itself, in millimetres. The array is reused, and a model may write over it.
    """

    similarity: float
    terms: tuple[float, ...]
    forces: Floats
    are_steps: bool = False
