"""Scans and label maps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from engine.arrays import AnyArray, Floats, Ints
from engine.errors import InputError
from engine.image.background import background_value, fill_non_finite
from engine.image.grid import Grid
from engine.image.metadata import Metadata

Colour: TypeAlias = tuple[int, int, int]
VolumeChoice: TypeAlias = int | Literal["mean"]


@dataclass(frozen=True)
class Source:
    """The file that an image came from, and what its reader wants the user to know.

    `series` is the UID of a DICOM series, and `volume` the choice made in a 4-D source, counted from 0. `companions`
    are the other files that the image is made of, such as the `.img` of a `.hdr`. `patient` and `date` repeat the
    image's `Metadata` for programs that were written against them.
    """

    path: Path
    sha256: str
    notices: tuple[str, ...] = ()
    series: str | None = None
    volume: VolumeChoice | None = None
    patient: str | None = None
    companions: tuple[Path, ...] = ()
    date: str | None = field(default=None, repr=False, compare=False, kw_only=True)


def _on_grid(data: AnyArray, grid: Grid, dtype: type[np.generic]) -> AnyArray:
    """Stored with i fastest, as NIfTI and VTK do, so that `.T` is the kernels' (z, y, x) array without a copy."""
    array = np.asarray(data)
    if array.ndim == 2:
        array = array[:, :, np.newaxis]
    if array.shape != grid.shape:
        raise InputError(f"An array of shape {array.shape} does not fit a grid of shape {grid.shape}.")
    return np.require(array, dtype, ["F_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])


@dataclass(frozen=True, eq=False)
class Volume:
    """A scalar image: float32 `data`, indexed [i, j, k], on `grid`. Treat `data` as read-only.

    `metadata` says what the values mean, and stays with them when they are resampled. `source` is the file that they
    were read from.
    """

    data: Floats
    grid: Grid
    metadata: Metadata = field(default=Metadata(), kw_only=True)
    source: Source | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", _on_grid(self.data, self.grid, np.float32))

    @cached_property
    def background(self) -> float:
        """The value of empty space: air in a CT, and otherwise 0 or the level of a shifted background."""
        return background_value(self.data)

    @cached_property
    def finite_data(self) -> Floats:
        """`data` with stray NaN and infinity filled from their neighbours, and larger holes with the background."""
        return self.data if np.isfinite(self.data).all() else fill_non_finite(self.data, self.background)


@dataclass(frozen=True, eq=False)
class LabelMap:
    """Regions: int32 `data`, indexed [i, j, k], on `grid`, with 0 for no region. Treat `data` as read-only."""

    data: Ints
    grid: Grid
    names: Mapping[int, str] = field(default_factory=dict, kw_only=True)
    colours: Mapping[int, Colour] = field(default_factory=dict, kw_only=True)  # Red, green and blue, to 255.
    metadata: Metadata = field(default=Metadata(), kw_only=True)
    source: Source | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        given = np.asarray(self.data)
        with np.errstate(invalid="ignore"):
            labels = _on_grid(given, self.grid, np.int32)
        if not np.can_cast(given.dtype, np.int32) and not np.array_equal(labels.reshape(given.shape), given):
            raise InputError("Labels must be whole numbers that fit in 32 bits.")
        object.__setattr__(self, "data", labels)
