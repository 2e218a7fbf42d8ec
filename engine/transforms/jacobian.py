"""Local change of volume under a warp."""

from engine.image import Volume
from engine.kernels.jacobian import determinants
from engine.transforms.maps import Warp


def jacobian_determinant(warp: Warp) -> Volume:
    """On the warp's grid: above 1 a region grows as it is mapped, and values at or below zero mark folding."""
    return Volume(determinants(warp.displacement.T, warp.grid.world_from_ijk[:3, :3]).T, warp.grid)
