"""Reading and writing files, with one module for each format. Every flip between RAS and LPS lives here."""

from engine.image.tensors import TensorLayout
from engine.io.images.reading import (
    SeveralVolumes,
    read_image,
    read_labels,
    read_mask,
    read_structures,
    read_volume,
    read_volume_series,
    write_image,
)
from engine.io.images.tensors import UnknownLayout, holds_tensors, is_dwi, read_tensors

__all__ = [
    "SeveralVolumes",
    "TensorLayout",
    "UnknownLayout",
    "holds_tensors",
    "is_dwi",
    "read_image",
    "read_labels",
    "read_mask",
    "read_structures",
    "read_tensors",
    "read_volume",
    "read_volume_series",
    "write_image",
]
