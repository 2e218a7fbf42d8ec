"""Sizes of labelled regions."""

import numpy as np

from engine.arrays import Ints
from engine.image import LabelMap


def voxel_counts(labels: Ints) -> dict[int, int]:
    """How many voxels hold each label other than 0."""
    flat = labels.ravel(order="K")
    values, counts = np.unique(flat[flat != 0], return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def volumes_ml(labels: LabelMap) -> dict[int, float]:
    """The volume of each label other than 0, in millilitres."""
    return {label: count * labels.grid.voxel_ml for label, count in voxel_counts(labels.data).items()}
