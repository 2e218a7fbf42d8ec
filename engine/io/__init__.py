"""One file a format. Every flip between RAS and LPS lives here."""

from engine.image.tensors import TensorLayout
from engine.io.images.reading import read_image, read_labels, read_mask, read_volume, write_image
from engine.io.images.tensors import UnknownLayout, holds_tensors, is_dwi, read_tensors
from engine.io.images.volume_choice import SeveralVolumes

__all__ = [
    "SeveralVolumes",
    "TensorLayout",
    "UnknownLayout",
    "holds_tensors",
    "is_dwi",
    "read_image",
    "read_labels",
    "read_mask",
    "read_tensors",
    "read_volume",
    "write_image",
]
