"""Label surfaces as binary STL in LPS millimetres. They follow the voxels' faces, so each holds its label's volume."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles
from engine.errors import InputError
from engine.image import LabelMap
from engine.image.grid import apply_matrix
from engine.io.files import PathLike, staging
from engine.io.lps import LPS_FROM_RAS

_HEADER = b"RegViewer label surface. SPACE=LPS".ljust(80)  # Slicer looks for the last word.
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
# Two triangles of a face across the first axis, anticlockwise as seen from further along it.
_FACE = np.array([[(0, 0, 0), (0, 1, 0), (0, 1, 1)], [(0, 0, 0), (0, 1, 1), (0, 0, 1)]])
_MOST_LABELS = 5000
_BATCH_FACES = 100_000


def write_surfaces(folder: PathLike, labels: LabelMap) -> list[Path]:
    """One file for each label, named such as `17_Left_Hippocampus.stl`. All are written, or none."""
    values = np.array(list(labels.whole.counts())) if labels.whole else np.unique(labels.data.ravel(order="K"))
    if not values.any():
        raise InputError("There is no surface to write: every voxel of the labels is 0.")
    if values.size > _MOST_LABELS:
        raise InputError(f"There are {values.size:,} labels, and surfaces are written for at most {_MOST_LABELS:,}.")
    names = []
    with staging(Path(folder)) as scratch:
        for label, box, inside in _regions(labels, values):
            words = re.sub(r"\W+", "_", labels.names.get(label, ""))[:50].strip("_")
            names.append(f"{label}_{words}.stl" if words else f"{label}.stl")
            first = np.array([part.start for part in box])
            _write(scratch / names[-1], inside, first, LPS_FROM_RAS @ labels.grid.world_from_ijk)
    return [Path(folder, name) for name in names]


def _regions(labels: LabelMap, values: AnyArray) -> Iterator[tuple[int, tuple[slice, ...], Bools]]:
    """Each label other than 0, the box round its whole region, and its mask within that."""
    from scipy import ndimage

    if labels.whole:
        for label in values.tolist():
            (box,) = ndimage.find_objects((mask := labels.mask(label)).view(np.uint8))
            yield label, box, mask[box]
        return
    boxes = ndimage.find_objects(np.searchsorted(values, labels.data) + 1)
    yield from ((n, box, labels.data[box] == n) for n, box in zip(values.tolist(), boxes, strict=True) if n)


def _write(path: Path, inside: Bools, first: AnyArray, lps_from_ijk: Doubles) -> None:
    count = 0
    with path.open("wb") as file:
        file.write(_HEADER + bytes(4))
        for triangles in _triangles(inside):
            corners = apply_matrix(lps_from_ijk, triangles + first - 0.5)
            if np.linalg.det(lps_from_ijk) < 0:
                corners = corners[:, ::-1]
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            records = np.zeros(len(corners), _TRIANGLE)
            records["normal"], records["corners"] = normals / np.linalg.norm(normals, axis=1, keepdims=True), corners
            file.write(records.tobytes())
            count += len(records)
        file.seek(len(_HEADER))
        file.write(struct.pack("<I", count))


def _triangles(inside: Bools) -> Iterator[AnyArray]:
    """Batches of shape (n, 3, 3) that face outwards. A corner has the index of the voxel that begins there."""
    for axis in range(3):
        change = np.diff(inside.astype(np.int8), axis=axis, prepend=np.int8(0), append=np.int8(0))
        face = np.roll(_FACE, axis, axis=2)
        for sign, corners in ((-1, face), (1, face[:, ::-1])):
            places = np.argwhere(change == sign)
            for start in range(0, len(places), _BATCH_FACES):
                yield (places[start : start + _BATCH_FACES, None, None] + corners).reshape(-1, 3, 3)
