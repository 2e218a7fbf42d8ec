"""MINC 1 (netCDF) and MINC 2 (HDF5), through nibabel."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.errors import InputError
from engine.image import Grid, Metadata
from engine.io.stored import Form, ImageFormat, StoredImage, even_times
from engine.io.voxels import BEST_RATIO, check_fits, decompressed, free_bytes, too_short

_SPACE = ("xspace", "yspace", "zspace")
_MODALITIES = {"MRI": "MR", "MRA": "MR", "MRS": "MR", "PET": "PT", "SPECT": "NM", "CT": "CT"}
_WORKING_BYTES = 24  # nibabel scales each voxel in float64, and holds copies meanwhile.


@contextmanager
def _opened(file: BinaryIO) -> Iterator[Any]:
    size = file.seek(0, io.SEEK_END)
    try:
        with warnings.catch_warnings(action="ignore"), decompressed(file) as stream:
            magic = stream.read(4)
            if stream is not file:
                file.seek(-4, io.SEEK_END)
                size = int.from_bytes(file.read(4), "little")
            if magic not in (b"CDF\x01", b"CDF\x02", b"\x89HDF"):
                raise InputError("it is not a MINC image.")
            if 2 * size > free_bytes():
                raise MemoryError
            # From memory, no length in the header can make a reader ask for more than the file holds.
            with decompressed(file) as whole:
                content = io.BytesIO(whole.read(size + 1))
            with _version_2(content, size) if magic == b"\x89HDF" else _version_1(content) as minc:
                yield minc
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Neither library has an error of its own for a damaged file.
        if "Irregular spacing" in str(error):
            raise InputError("its slices or frames are unevenly spaced. Resample it with mincresample.") from error
        raise InputError("the MINC file is cut off or damaged. Copy or download it again.") from error


@contextmanager
def _version_1(content: BinaryIO) -> Iterator[Any]:
    from nibabel.externals.netcdf import netcdf_file
    from nibabel.minc1 import Minc1File

    with netcdf_file(content, mmap=False) as opened:
        yield Minc1File(opened)


@contextmanager
def _version_2(content: BinaryIO, size: int) -> Iterator[Any]:
    import h5py  # type: ignore[import-untyped, unused-ignore]
    from nibabel.minc2 import Minc2File

    with h5py.File(content, "r") as opened:
        links: list[Any] = []
        opened.visititems_links(lambda _, link: links.append(link))
        if any(isinstance(link, h5py.ExternalLink) for link in links):
            raise InputError("it refers to other files, which a MINC image does not.")
        for name in ("image", "image-min", "image-max"):
            values = opened[f"minc-2.0/image/0/{name}"]
            if values.external or values.is_virtual:
                raise InputError("it refers to other files, which a MINC image does not.")
            if values.nbytes > BEST_RATIO * size:
                raise too_short(values.shape)
        yield Minc2File(opened)


def _lengths(minc: Any) -> dict[str, int]:
    """By the name of each axis, the slowest first."""
    lengths = dict(zip(minc._dim_names, minc.get_data_shape(), strict=True))
    if "vector_dimension" in lengths:
        raise InputError("it holds vectors or colours, not one real number a voxel.")
    if not set(_SPACE) <= set(lengths):
        raise InputError("it lacks one of the axes xspace, yspace and zspace.")
    return lengths


def _count_volumes(path: Path, file: BinaryIO) -> int:
    with _opened(file) as minc:
        return math.prod(n for name, n in _lengths(minc).items() if name not in _SPACE)


def _read(path: Path, file: BinaryIO, form: Form) -> StoredImage:
    with _opened(file) as minc:
        lengths = _lengths(minc)
        check_fits([*lengths.values()][::-1], _WORKING_BYTES)
        data, matrix = np.asarray(minc.get_scaled_data()), minc.get_affine()
        times_s, metadata = _times(minc, lengths), _metadata(minc)
    spatial = [axis for axis, name in enumerate(lengths) if name in _SPACE][::-1]
    data = np.moveaxis(data, spatial, (0, 1, 2))
    nx, ny, nz = data.shape[:3]
    grid = Grid((nx, ny, nz), matrix[:, [2, 1, 0, 3]])
    return StoredImage(data.reshape(nx, ny, nz, -1, order="F"), grid, metadata=metadata, times_s=times_s)


def _times(minc: Any, lengths: dict[str, int]) -> tuple[float, ...] | None:
    if set(lengths) != {"time", *_SPACE}:
        return None
    axis = minc._dims[list(lengths).index("time")]
    return even_times(lengths["time"], float(getattr(axis, "step", 0)), _text(axis, "units"))


def _metadata(minc: Any) -> Metadata:
    """A patient is not taken: MINC spells the name otherwise than DICOM, so one person would pass for two."""
    file = minc._mincfile
    if hasattr(file, "variables"):
        study, image = file.variables.get("study"), file.variables["image"]
    else:
        study, image = file.get("minc-2.0/info/study"), file["minc-2.0/image/0/image"]
    return Metadata(modality=_MODALITIES.get(_text(study, "modality").strip("_")), unit=_text(image, "units") or None)


def _text(variable: Any, name: str) -> str:
    """An attribute in either version. Empty if it is not there, or is not text."""
    value = variable.attrs.get(name) if hasattr(variable, "attrs") else getattr(variable, name, None)
    value = value.decode("latin-1") if isinstance(value, bytes) else value
    return value.strip("\0 ") if isinstance(value, str) else ""


MINC = ImageFormat("MINC", (".mnc", ".mnc.gz"), _read, _count_volumes)
