"""Maps between world spaces, and resampling through them."""

from engine.transforms.jacobian import jacobian_determinant
from engine.transforms.maps import Affine, Chain, Transform, Warp
from engine.transforms.resampling import Interpolation, resample

__all__ = ["Affine", "Chain", "Interpolation", "Transform", "Warp", "jacobian_determinant", "resample"]
