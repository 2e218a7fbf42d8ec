"""Maps between world spaces, and resampling through them."""

from engine.transforms.jacobian import jacobian_determinant
from engine.transforms.maps import Affine, Chain, Transform, Warp
from engine.transforms.resampling import Interpolation, resample
from engine.transforms.velocity import Velocity

__all__ = ["Affine", "Chain", "Interpolation", "Transform", "Velocity", "Warp", "jacobian_determinant", "resample"]
