"""Sizes of labelled regions."""

import numpy as np

from engine.arrays import Ints
from engine.image import LabelMap
from engine.wording import listed


def voxel_counts(labels: Ints) -> dict[int, int]:
    """How many voxels hold each label other than 0."""
    flat = labels.ravel(order="K")
    values, counts = np.unique(flat[flat != 0], return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def region_counts(labels: LabelMap) -> dict[int, int]:
    """How many voxels each region has, with those where another covers it."""
    return labels.whole.counts() if labels.whole else voxel_counts(labels.data)


def volumes_ml(labels: LabelMap) -> dict[int, float]:
    """The volume of each label other than 0, in millilitres. Regions that overlap each count whole."""
    return {label: count * labels.grid.voxel_ml for label, count in region_counts(labels).items()}


def covered_ml(labels: LabelMap) -> dict[int, float]:
    """How much of each region others cover in `labels.data`, in millilitres. One that is all shown is left out."""
    counts = labels.whole.counts(covered=True) if labels.whole else {}
    return {label: count * labels.grid.voxel_ml for label, count in counts.items()}


def covered_notice(labels: LabelMap) -> str:
    """What to tell a user who gets `labels` as one image. It is empty if no region covers another."""
    if not (covered := covered_ml(labels)):
        return ""
    whole = volumes_ml(labels)
    parts = (f"{ml:.4g} of the {whole[n]:.4g} mL of {labels.names.get(n, n)}" for n, ml in covered.items())
    return f"A label image has one label a voxel, so smaller regions cover {listed(list(parts))}."
