"""What an image format declares and what its reader returns, with the checks on geometry that all formats share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.image import Colour, Grid, LabelMap, Metadata, StructureSet, Volume
from engine.image.membership import Membership
from engine.image.tensors import nearest_rotation
from engine.io.voxels import LUMINANCE

Form: TypeAlias = Literal["sform", "qform"]

# Every notice that the sides are a guess holds these words, and is known by them.
NO_ORIENTATION = "gives no orientation"
UNORIENTED = f"Its header {NO_ORIENTATION}, so left and right, front and back may be wrong."
IN_COLOUR = "It is in colour, and only its brightness is used."

OVERLAP = (
    "Its regions overlap. Each is carried and measured whole, but a label image has one label a voxel, the smallest "
    "region's. There, and in atlases, templates and studies of change, others cover some of these:"
)
# The cosine between two axes. Direction cosines rounded to three decimals stay below it.
_SHEAR_COSINE = 2e-3
_SECONDS_PER_UNIT = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "min": 60.0}
_PLAUSIBLE_EXTENT_MM = (2.0, 2500.0)


@dataclass(frozen=True, eq=False)
class StoredImage:
    """A file's values, scaled but otherwise in its own type, indexed [i, j, k, volume or component].

    `times_s` is as in `VolumeSeries`. A file of regions that may overlap has them whole in `structures`, and as one
    volume of labels in `data` with their `membership`.
    """

    data: AnyArray
    grid: Grid
    content: Literal["unknown", "labels", "vectors", "ras-vectors", "matrices"] = "unknown"
    notices: tuple[str, ...] = ()
    names: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, Colour] = field(default_factory=dict)
    companions: tuple[Path, ...] = ()
    metadata: Metadata = field(default_factory=Metadata)
    times_s: tuple[float, ...] | None = None
    structures: StructureSet | None = None
    membership: Membership | None = None

    @classmethod
    def of_structures(cls, structures: StructureSet, notices: tuple[str, ...] = ()) -> "StoredImage":
        """The label map of `structures`, with a notice that names those which are covered in it."""
        labels, lost = structures.to_labels()
        if lost:
            notices += (f"{OVERLAP} {', '.join(labels.names.get(value, str(value)) for value in lost)}.",)
        data = labels.data[..., np.newaxis]
        return cls(
            data,
            labels.grid,
            "labels",
            notices,
            labels.names,
            labels.colours,
            structures=structures,
            membership=labels.membership,
        )


@dataclass(frozen=True)
class ImageFormat:
    """A format of image files, declared in its own module and listed in `reading.FORMATS`.

    `suffixes` are the ends of its files' names, in lower case, and `write` can make those in `written_suffixes`.
    `read` and `count_volumes` get the path and the open file, and raise an `InputError` that completes "Cannot read
    FILE: ". `count_volumes` should read only the header. `write` need not be atomic.
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path, BinaryIO, Form], StoredImage]
    count_volumes: Callable[[Path, BinaryIO], int] = field(default=lambda path, file: 1)
    write: Callable[[Path, Volume | LabelMap], None] | None = None
    written_suffixes: tuple[str, ...] = ()


def brightness(colours: AnyArray) -> tuple[AnyArray, tuple[str, ...]]:
    """Of an array whose last axis is red, green, blue and perhaps opacity; and a notice, unless all of it is grey."""
    red, green, blue = (colours[..., channel] for channel in range(3))
    if np.array_equal(red, green) and np.array_equal(red, blue):
        return red.copy(order="K"), ()
    return red * LUMINANCE[0] + green * LUMINANCE[1] + blue * LUMINANCE[2], (IN_COLOUR,)


def even_times(count: int, step: float, unit: str) -> tuple[float, ...] | None:
    """The seconds at which `count` volumes begin, `step` apart. None unless `step` is a time in a unit that we know."""
    seconds = step * _SECONDS_PER_UNIT.get(unit, 0)
    return tuple(n * seconds for n in range(count)) if count > 1 and 0 < seconds < math.inf else None


def is_sheared(grid: Grid) -> bool:
    """Whether the voxel axes are off right angles by more than the rounding of headers explains."""
    return bool(np.abs(grid.directions.T @ grid.directions - np.eye(3)).max() > _SHEAR_COSINE)


def square_matrix(grid: Grid) -> Doubles:
    """The grid's 4 x 4 `world_from_ijk` without shear: the nearest axes at right angles, and the same spacing."""
    matrix = grid.world_from_ijk.copy()
    matrix[:3, :3] = nearest_rotation(grid.directions) * grid.spacing_mm
    return matrix


def fsl_matrix(grid: Grid, pixdim: Doubles, *, is_right_handed: bool) -> Doubles:
    """The 4 x 4 matrix from RAS+ millimetres to FSL's.

    Those run along the voxel axes in steps of `pixdim`, the first of them backwards if the three are right-handed.
    """
    scaled = np.diag([*pixdim, 1.0])
    if is_right_handed:
        scaled[0] = -pixdim[0], 0, 0, (grid.shape[0] - 1) * pixdim[0]
    return np.asarray(scaled @ grid.ijk_from_world)


def geometry_notices(grid: Grid) -> tuple[str, ...]:
    """What the user should know of a grid from any format: that it is sheared, or of an implausible size."""
    notices = []
    if is_sheared(grid):
        notices.append(
            "Its voxel axes are sheared, as after a tilted gantry. RegViewer follows them, "
            "but ITK-based tools refuse or misplace images on such a grid."
        )
    if not _PLAUSIBLE_EXTENT_MM[0] <= (extent := grid.extent_mm.max()) <= _PLAUSIBLE_EXTENT_MM[1]:
        notices.append(f"Its field of view is {extent:.4g} mm across. Check the voxel size in its header.")
    return tuple(notices)
