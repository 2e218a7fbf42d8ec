"""Diffusion tensors."""

from dataclasses import dataclass, field

from engine.arrays import Floats
from engine.image.grid import Grid
from engine.image.volume import Source


@dataclass(frozen=True, eq=False)
class TensorVolume:
    """`data` is indexed [i, j, k, component]: xx, xy, xz, yy, yz and zz along the world's RAS axes, in mm²/s."""

    data: Floats
    grid: Grid
    source: Source | None = field(default=None, kw_only=True)
