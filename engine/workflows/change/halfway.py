"""The space half way between two visits, in which neither is favoured."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from engine.arrays import Doubles
from engine.image import Grid, Volume
from engine.progress import Steps
from engine.registration.pyramid import Pyramid, shrunk
from engine.registration.run import register
from engine.registration.settings import Level, Settings, Stage, Term
from engine.transforms import Affine, resample

_SCHEDULE = Level(shrink=4, smoothing=1.5, iterations=50), Level(shrink=2, smoothing=0.8, iterations=20)
_RIGID = Settings(stages=(Stage(model="rigid", terms=(Term(metric="mi"),), schedule=_SCHEDULE),))


@dataclass(frozen=True, eq=False)
class Halfway:
    """`to_scans` lead into each scan's world. `anatomy` holds points that fill both scans' anatomy."""

    scans: tuple[Volume, Volume]
    to_scans: tuple[Affine, Affine]
    anatomy: Doubles

    @classmethod
    def of(cls, first: Volume, second: Volume, steps: Steps) -> Self:
        rigid = register(first, second, _RIGID, on_progress=steps, cancel=steps.cancel).affine
        outlines = [Pyramid.of(scan, "given").outline for scan in (first, second)]
        if np.abs(rigid.map_points(outlines[0]) - outlines[0]).max() < 0.2 * first.grid.finest_spacing_mm:
            rigid = Affine.identity()  # Scans that came aligned are then sampled alike. The affine finds the rest.
        to_first = np.eye(4)
        to_first[:3, :3] = Rotation.from_rotvec(-Rotation.from_matrix(rigid.matrix[:3, :3]).as_rotvec() / 2).as_matrix()
        to_first[:3, 3] = (outlines[0].mean(axis=0) + rigid.inverse.map_points(outlines[1].mean(axis=0))) / 2
        to_scans = Affine(to_first), Affine(rigid.matrix @ to_first)
        anatomy = np.concatenate([to.inverse.map_points(points) for to, points in zip(to_scans, outlines, strict=True)])
        return cls((first, second), to_scans, anatomy)

    @property
    def spacing_mm(self) -> float:
        """Of cubes as large as the coarser scan's voxels, and no finer than a whole brain needs."""
        return max(*(float(np.cbrt(1000 * scan.grid.voxel_ml)) for scan in self.scans), 0.005 * self.extent_mm)

    @property
    def extent_mm(self) -> float:
        return float(np.ptp(self.anatomy, axis=0).min())

    def after(self, half: Affine) -> Self:
        """With the second scan moved on by `half`, and the first by its inverse."""
        first, second = self.to_scans
        return replace(self, to_scans=(Affine(first.matrix @ half.inverse.matrix), Affine(second.matrix @ half.matrix)))

    def seen(self, side: int, grid: Grid) -> Volume:
        """NaN where it was not scanned."""
        scan = self.scans[side]
        if grid.finest_spacing_mm > 1.4 * scan.grid.spacing_mm.max():
            scan = shrunk(Volume(scan.finite_data, scan.grid), grid.finest_spacing_mm / 1.3, grid.finest_spacing_mm / 3)
            return resample(scan, self.to_scans[side], onto=grid, fill=np.nan)
        return resample(scan, self.to_scans[side], onto=grid, interpolation="cubic", fill=np.nan)


def lattice_around(points: Doubles, spacing_mm: float, margin_mm: float) -> Grid:
    """Its voxels, and their blocks of four, lie in the same places whatever the points."""
    block = 4 * spacing_mm
    first = np.floor((points.min(axis=0) - margin_mm) / block)
    nx, ny, nz = (4 * (np.ceil((points.max(axis=0) + margin_mm) / block) - first)).astype(int)
    matrix = np.diag([spacing_mm] * 3 + [1.0])
    matrix[:3, 3] = first * block + spacing_mm / 2
    return Grid((nx, ny, nz), matrix)
