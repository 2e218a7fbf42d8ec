"""The solids of `engine.preprocess.shapes` that other studies use."""

from engine.preprocess.shapes import blurred, depth_mm, height_over_mm, largest_part, local_mean, without_cavities

__all__ = ["blurred", "depth_mm", "height_over_mm", "largest_part", "local_mean", "without_cavities"]
