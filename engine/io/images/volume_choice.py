"""One 3-D image from a source that holds several."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.image import Source, VolumeChoice
from engine.io.images.stored import Stored

_NOT_IMAGES = {"vectors": "a field of vectors", "ras-vectors": "a field of vectors", "matrices": "tensors"}


class SeveralVolumes(InputError):
    """A 4-D source was opened without saying which of its `count` volumes is wanted."""

    def __init__(self, path: Path, count: int) -> None:
        super().__init__(
            f"Cannot read {path}: it holds {count} volumes, and a single 2-D or 3-D image is needed. "
            f"Choose one with --volume, from 0 to {count - 1}, or their mean with --volume mean."
        )
        self.path, self.count = path, count


def one_volume(path: Path, stored: Stored, source: Source, volume: VolumeChoice | None) -> tuple[Stored, Source]:
    count = stored.data.shape[3]
    if count == 1 and volume in (None, 0, "mean"):
        return stored, source
    if count > 1 and (held := _NOT_IMAGES.get(stored.content)):
        raise InputError(f"Cannot read {path}: it holds {held}, and a single 2-D or 3-D image is needed.")
    if volume is None:
        raise SeveralVolumes(path, count)
    if volume == "mean":
        with np.errstate(over="ignore", invalid="ignore"):
            data = stored.data.mean(axis=3, dtype=np.float64, keepdims=True)
    elif volume in range(count):
        data = stored.data[..., volume, np.newaxis].copy(order="F")  # A view would keep all the others in memory.
    else:
        held = f"{count} volumes, numbered from 0 to {count - 1}" if count > 1 else "only one, number 0"
        raise InputError(f"Cannot read {path}: it has no volume {volume}. It holds {held}.")
    return replace(stored, data=data), replace(source, volume=volume)
