"""Scans, label maps and 4-D series."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from engine.arguments import require
from engine.arrays import AnyArray, Bools, Floats, Ints
from engine.errors import InputError
from engine.image.background import background_value, fill_non_finite
from engine.image.grid import Grid
from engine.image.membership import Membership
from engine.image.metadata import Metadata
from engine.wording import brief_repr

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
    require("grid", grid, Grid)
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

    __repr__ = brief_repr

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", _on_grid(self.data, self.grid, np.float32))

    @cached_property
    def background(self) -> float:
        """The value of empty space: air in a CT, the level of a white or shifted background, and otherwise 0."""
        return background_value(self.data)

    @cached_property
    def finite_data(self) -> Floats:
        """`data` with stray NaN and infinity filled from their neighbours, and larger holes with the background."""
        return self.data if np.isfinite(self.data).all() else fill_non_finite(self.data, self.background)


@dataclass(frozen=True, eq=False)
class LabelMap:
    """Regions: int32 `data`, indexed [i, j, k], on `grid`, with 0 for no region. Treat `data` as read-only.

    Where regions overlap, as contours do, `data` shows one of them. `membership` then has them all as they were read or
    carried, and `mask` gives each whole.
    """

    data: Ints
    grid: Grid
    names: Mapping[int, str] = field(default_factory=dict, kw_only=True)
    colours: Mapping[int, Colour] = field(default_factory=dict, kw_only=True)  # Red, green and blue, to 255.
    metadata: Metadata = field(default=Metadata(), kw_only=True)
    source: Source | None = field(default=None, kw_only=True)
    membership: Membership | None = field(default=None, kw_only=True, repr=False)

    __repr__ = brief_repr

    def __post_init__(self) -> None:
        given = np.asarray(self.data)
        with np.errstate(invalid="ignore"):
            labels = _on_grid(given, self.grid, np.int32)
        if not np.can_cast(given.dtype, np.int32) and not np.array_equal(labels.reshape(given.shape), given):
            raise InputError("Labels must be whole numbers that fit in 32 bits.")
        object.__setattr__(self, "data", labels)
        if self.membership and self.membership.codes.shape != self.grid.shape:
            raise InputError("Regions that overlap cannot be given an array of another shape. Resample them.")

    @cached_property
    def whole(self) -> Membership | None:
        """`membership` with any edits of `data` since. None if each voxel has the one label that `data` shows."""
        return self.membership and self.membership.edited(self.data)

    def mask(self, label: int) -> Bools:
        """A new boolean array, indexed [i, j, k], of all the voxels of one region, even where another covers it."""
        return self.whole.mask(label) if self.whole else np.asarray(self.data == label)

    def only(self, labels: Collection[int]) -> "LabelMap":
        """With these regions alone, each whole."""
        whole = self.whole and self.whole.only(labels)
        data = whole.shown() if whole else np.where(np.isin(self.data.T, list(labels)), self.data.T, 0).T
        return replace(self, data=data, membership=whole)


@dataclass(frozen=True, eq=False)
class VolumeSeries:
    """Time points, phases, echoes or diffusion weightings: `data` is indexed [i, j, k, volume], on `grid`.

    `data` keeps its type, since as float32 a series of 16-bit integers would take twice the memory. Treat it as
    read-only. `times_s` is when each volume begins, in seconds after the first, and None if that is not stated.
    """

    data: AnyArray
    grid: Grid
    times_s: tuple[float, ...] | None = field(default=None, kw_only=True)
    metadata: Metadata = field(default=Metadata(), kw_only=True)
    source: Source | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        data = np.asarray(self.data)
        if data.ndim != 4 or data.shape[:3] != self.grid.shape or not data.size:
            raise InputError(f"Volumes of shape {data.shape} do not fit a grid of shape {self.grid.shape}.")
        if self.times_s is not None and len(self.times_s) != data.shape[3]:
            raise InputError(f"There are {data.shape[3]} volumes, but {len(self.times_s)} times.")
        object.__setattr__(self, "data", data)

    def __len__(self) -> int:
        return int(self.data.shape[3])

    def voxels(self, choice: VolumeChoice) -> AnyArray:
        """A new array, indexed [i, j, k]: volume `choice`, from 0, in the type of `data`, or the mean as float64."""
        if choice == "mean":
            with np.errstate(over="ignore", invalid="ignore"):
                return np.asarray(self.data.mean(axis=3, dtype=np.float64))
        if choice not in range(count := len(self)):
            held = f"{count} volumes, numbered from 0 to {count - 1}" if count > 1 else "only one, number 0"
            raise InputError(f"it has no volume {choice}. It holds {held}.")
        return self.data[..., choice].copy(order="F")  # A view would keep all the others in memory.

    def volume(self, choice: VolumeChoice) -> Volume:
        """Volume `choice`, from 0, or the mean of all, as a scan whose source records the choice."""
        source = replace(self.source, volume=choice) if self.source and len(self) > 1 else self.source
        return Volume(self.voxels(choice), self.grid, metadata=self.metadata, source=source)
