"""One stage of a registration: what its solver is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.image import Grid
from engine.registration.objective import WeightedTerm
from engine.registration.pyramid import Pyramid
from engine.registration.reporter import Reporter
from engine.registration.settings import Stage
from engine.transforms import Affine, Transform, Velocity, Warp
from engine.transforms.composition import affine_and_warp


@dataclass(frozen=True)
class StageResult:
    """The whole transform so far: a fixed point x matches the moving point `affine(warp(x))`.

    `velocity` and `path_mm` are there only if the warp is the work of one model that has them.
    """

    affine: Affine
    warp: Warp | None = None
    velocity: Velocity | None = None
    path_mm: float | None = None

    @property
    def moving_from_fixed(self) -> Transform:
        return self.affine if self.warp is None else self.affine @ self.warp

    def with_warp(self, refined: Transform) -> Transform:
        """`refined` is a stage's improvement on `affine`, found on the moving scan as `warp` shows it.

        Returns the whole map from fixed to moving points.
        """
        return refined if self.warp is None else self.moving_from_fixed @ self.affine.inverse @ refined

    def refined_by(self, refined: "StageResult", grid: Grid) -> "StageResult":
        """As `with_warp`, composed into one affine and one warp on `grid`."""
        if self.warp is None:
            return refined
        return StageResult(*affine_and_warp(self.with_warp(refined.moving_from_fixed), grid))


@dataclass(frozen=True, kw_only=True)
class StageOptions:
    """For registering many scans to one alike, as in template building.

    `in_fixed` keeps even a symmetric model's virtual domain in the fixed scan. `warp_grid` takes the place of the
    fixed grid for the warp. `resume` holds a field in the fixed world, and the voxel size in millimetres at which it
    was found: a deformable model takes it as its own, and so goes on smoothing it, which it never does to a start.
    """

    in_fixed: bool = False
    warp_grid: Grid | None = None
    resume: tuple[Velocity, float] | None = None


@dataclass(frozen=True, kw_only=True)
class StageContext:
    """All that a solver needs. It returns a `StageResult` that is better than `start`, with any warp on `warp_grid`.

    `number` counts the stages from 0. `terms` are the stage's metric terms with their data. A solver tells
    `reporter` of its progress, which is also where a cancelled run stops.
    """

    number: int
    stage: Stage
    fixed: Pyramid
    moving: Pyramid
    terms: Sequence[WeightedTerm]
    start: StageResult
    reporter: Reporter
    options: StageOptions = StageOptions()

    @property
    def warp_grid(self) -> Grid:
        return self.options.warp_grid or self.fixed.grid
