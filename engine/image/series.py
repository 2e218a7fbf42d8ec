"""4-D data: several volumes on one grid."""

from dataclasses import dataclass, field, replace

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image.grid import Grid
from engine.image.metadata import Metadata
from engine.image.volume import Source, Volume, VolumeChoice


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
