"""Scans and label maps, from and to any format that we know."""

import hashlib
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, Source, StructureSet, TensorVolume, Volume, VolumeChoice, VolumeSeries
from engine.io.files import PathLike, naming, reading, replacing
from engine.io.images.analyze import ANALYZE
from engine.io.images.gradients import gradient_files
from engine.io.images.metaimage import METAIMAGE
from engine.io.images.mgh import MGH
from engine.io.images.minc import MINC
from engine.io.images.nifti import NIFTI, write_nifti
from engine.io.images.nrrd import NRRD
from engine.io.images.pictures import PNG, TIFF
from engine.io.labels.tables import has_table, read_label_table, read_tables_beside, tables_beside, write_label_names
from engine.io.labels.values import as_whole_numbers, looks_like_labels
from engine.io.stored import OVERLAP, Form, StoredImage, brightness, geometry_notices

# A new format is one module that declares an `ImageFormat`, and one entry here.
FORMATS = (NIFTI, NRRD, MGH, METAIMAGE, ANALYZE, MINC, PNG, TIFF)

_BY_SUFFIX = {suffix: each for each in FORMATS for suffix in each.suffixes}
_WRITERS = {suffix: each.write for each in FORMATS if each.write for suffix in each.written_suffixes}
READ_SUFFIXES, WRITE_SUFFIXES = tuple(_BY_SUFFIX), tuple(_WRITERS)
_NOT_IMAGES = {"vectors": "a field of vectors", "ras-vectors": "a field of vectors", "matrices": "tensors"}
# `read_mask` lets probabilities overshoot to this, as they do once resampled by a spline.
_LARGEST_SHARE = 1.2
_NOT_SHARES = (
    "It holds several whole numbers, and every voxel that is not 0 counts in full. "
    "If they are probabilities, scale them to run from 0 to 1."
)


class SeveralVolumes(InputError):
    """A 4-D source was opened without saying which of its `count` volumes is wanted."""

    def __init__(self, path: Path, count: int) -> None:
        super().__init__(
            f"Cannot read {path}: it holds {count} volumes, and a single 2-D or 3-D image is needed. "
            f"Choose one with --volume, from 0 to {count - 1}, or their mean with --volume mean."
        )
        self.path, self.count = path, count


def _suffix(path: Path) -> str | None:
    return next((suffix for suffix in READ_SUFFIXES if path.name.lower().endswith(suffix)), None)


def names_path(image: Path) -> Path:
    """Where the names of a label image are: a `.tsv` of the same stem."""
    return image.with_name(image.name[: len(image.name) - len(_suffix(image) or image.suffix)] + ".tsv")


def _stem(image: Path) -> Path:
    return names_path(image).with_suffix("")


def gradient_tables(image: PathLike) -> tuple[Path, Path] | None:
    """The `.bval` and the `.bvec` of the same stem, if both are there."""
    return gradient_files(_stem(Path(image)))


def volume_count(path: Path) -> int:
    """How many volumes the header says that a file holds. 0 for what is not an image that we read."""
    if (suffix := _suffix(path)) is None:
        return 0
    try:
        with reading(path) as file:
            return _BY_SUFFIX[suffix].count_volumes(path, file)
    except InputError:
        return 0


def files_of(*images: Volume | LabelMap | TensorVolume | None) -> list[Path]:
    """The files that these images were read from, tables of names and of gradients included."""
    paths: list[Path] = []
    for image in images:
        if image is not None and image.source is not None:
            paths.extend((image.source.path, *image.source.companions))
            if isinstance(image, LabelMap) and image.names:
                paths.extend(tables_beside(_stem(image.source.path)))
            if isinstance(image, TensorVolume):
                paths.extend(gradient_tables(image.source.path) or ())
    return paths


def read_volume(
    path: PathLike, *, form: Form = "sform", series: str | None = None, volume: VolumeChoice | None = None
) -> Volume:
    """A scan, from a file or from DICOM.

    `form` is the orientation to believe if a NIfTI header has two; `source.notices` says if they differ. `series` is
    the UID or the number of a DICOM series. `volume`, from 0, or "mean", is needed for a 4-D source.
    """
    stored, source = _load(Path(path), form, series, volume)
    with naming(Path(path)):
        return _volume(stored, source)


def read_labels(
    path: PathLike, *, form: Form = "sform", series: str | None = None, volume: VolumeChoice | None = None
) -> LabelMap:
    """A label map, with the names and colours in the file itself or in a table of the same stem."""
    stored, source = _load(Path(path), form, series, volume, labels=True)
    with naming(Path(path)):
        return _labels(stored, source)


def read_mask(
    path: PathLike, *, form: Form = "sform", series: str | None = None, volume: VolumeChoice | None = None
) -> LabelMap:
    """1 wherever a label map is not 0, or a map of probabilities is above half its largest."""
    stored, source = _load(Path(path), form, series, volume, labels=True)
    with naming(Path(path)):
        return _mask(stored, source)


def read_shares(
    path: PathLike, *, form: Form = "sform", series: str | None = None, volume: VolumeChoice | None = None
) -> Volume:
    """A mask as the share of each voxel that counts, from 0 to 1: probabilities as they are, and all of any label."""
    stored, source = _load(Path(path), form, series, volume, labels=True)
    with naming(Path(path)), np.errstate(over="ignore"):
        mask, values = _mask(stored, source), np.nan_to_num(stored.data[..., 0].astype(np.float32))
    whole = Volume(mask.data.astype(np.float32), mask.grid, metadata=mask.metadata, source=source)
    if mask.data.all():
        return whole
    if values.min() > -0.5 and values.max() <= _LARGEST_SHARE:
        return replace(whole, data=values.clip(0, 1))
    if np.ptp(values[mask.data != 0]) > 0:
        return replace(whole, source=replace(source, notices=(*source.notices, _NOT_SHARES)))
    return whole


def read_image(
    path: PathLike, *, form: Form = "sform", series: str | None = None, volume: VolumeChoice | None = None
) -> Volume | LabelMap:
    """A label map if the file says it is one or its values look like one; otherwise a scan."""
    stored, source = _load(Path(path), form, series, volume)
    with naming(Path(path)):
        if source.series is not None and stored.content != "labels":  # DICOM always says which it is.
            return _volume(stored, source)
        declared = stored.content == "labels" or has_table(_stem(source.path))
        values = as_whole_numbers(stored.data[..., 0])
        if values is not None and (declared or looks_like_labels(values)):
            return _labels(replace(stored, data=values[..., np.newaxis]), source)
        return _volume(stored, source)


def read_volume_series(path: PathLike, *, form: Form = "sform", series: str | None = None) -> VolumeSeries:
    """All the volumes of a file or of a DICOM series, with their times if it states them. A 3-D source gives one."""
    stored, source = _load_all(Path(path), form, series)
    with naming(Path(path)):
        return _series(stored, source, "volumes are")


def read_structures(path: PathLike, *, form: Form = "sform", series: str | None = None) -> StructureSet:
    """The regions of an RTSTRUCT, a DICOM SEG or a `.seg.nrrd`, each whole where they overlap; or of any label map."""
    stored, source = _load(Path(path), form, series, None, labels=True)
    if stored.structures is None:
        with naming(Path(path)):
            return StructureSet.from_labels(_labels(stored, source))
    notices = tuple(each for each in source.notices if not each.startswith(OVERLAP))
    return replace(stored.structures, metadata=stored.metadata, source=replace(source, notices=notices))


def check_image_name(path: Path) -> str:
    """The suffix of a name that `write_image` accepts."""
    if (suffix := _suffix(path)) is None or suffix not in _WRITERS:
        *others, last = WRITE_SUFFIXES
        raise InputError(f"Cannot write {path}: the name must end in {', '.join(others)} or {last}.")
    return suffix


def write_image(path: PathLike, image: Volume | LabelMap | TensorVolume) -> None:
    """Write a scan, labels or tensors, whole or not at all. Label names and colours go in a `.tsv` of the same stem."""
    path = Path(path)
    suffix = check_image_name(path)
    if isinstance(image, TensorVolume) and _BY_SUFFIX[suffix] is not NIFTI:
        raise InputError(f"Cannot write {path}: tensors are written as NIfTI, so the name must end in .nii.gz or .nii.")
    is_listed, stale = False, []
    if isinstance(image, LabelMap):
        # A table that says the same stays as it is. One of labels that are replaced must not pass for the new ones'.
        with suppress(InputError):
            is_listed = read_label_table(names_path(path)) == (image.names, image.colours)
            stale = [names_path(path).name] if not is_listed and path.is_file() else []
    with replacing(path, stale=stale) as scratch:
        if isinstance(image, TensorVolume):
            write_nifti(scratch, image)
        else:
            _WRITERS[suffix](scratch, image)
        if isinstance(image, LabelMap) and (image.names or image.colours) and not is_listed:
            write_label_names(names_path(scratch), image.names, image.colours)


def load_volumes(path: Path, file: BinaryIO, form: Form) -> tuple[StoredImage, Source]:
    """All that an open image file holds, in any of the `FORMATS`, and its source with the hash of its bytes."""
    if (suffix := _suffix(path)) is None:
        names = f"DICOM, {', '.join(each.name for each in FORMATS[:-1])} or {FORMATS[-1].name}"
        raise InputError(f"it is not an image that RegViewer reads. Use {names} ({', '.join(READ_SUFFIXES)}).")
    stored = _BY_SUFFIX[suffix].read(path, file, form)
    if stored.content == "vectors" and stored.data.dtype == np.uint8 and stored.data.shape[3] == 3:
        data, told = brightness(stored.data[:, :, :, np.newaxis])  # ITK writes colours so, and no field is unsigned.
        stored = replace(stored, data=data, content="unknown", notices=stored.notices + told)
    file.seek(0)
    digests = [hashlib.file_digest(file, "sha256").hexdigest()]  # type: ignore[call-overload]
    for companion in stored.companions:
        with reading(companion) as other:
            digests.append(hashlib.file_digest(other, "sha256").hexdigest())  # type: ignore[call-overload]
    # Sorted, so that either half of a pair gives the same.
    digest = hashlib.sha256("".join(sorted(digests)).encode()).hexdigest() if stored.companions else digests[0]
    notices, companions = stored.notices + geometry_notices(stored.grid), tuple(map(Path.absolute, stored.companions))
    return stored, Source(path.absolute(), digest, notices, companions=companions)


def _load_all(path: Path, form: Form, series: str | None, *, labels: bool = False) -> tuple[StoredImage, Source]:
    if _suffix(path) in (None, ".img") or os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
        from engine.io.dicom import is_dicom, read_dicom

        if is_dicom(path):
            return read_dicom(path, series, labels=labels)
    with reading(path) as file:
        return load_volumes(path, file, form)


def _load(
    path: Path, form: Form, series: str | None, volume: VolumeChoice | None, *, labels: bool = False
) -> tuple[StoredImage, Source]:
    """With only the chosen volume. It keeps the file's type, since float32 cannot hold every label."""
    stored, source = _load_all(path, form, series, labels=labels)
    if labels and stored.metadata.modality == "RTDOSE":
        raise InputError(f"Cannot read {path}: it is a dose, and labels or a mask are needed.")
    if stored.data.shape[3] == 1 and volume in (None, 0, "mean"):
        return stored, source
    with naming(path):
        volumes = _series(stored, source, "a single 2-D or 3-D image is")
        if volume is not None:
            data = volumes.voxels(volume)[..., np.newaxis]
            return replace(stored, data=data, times_s=None), replace(source, volume=volume)
    raise SeveralVolumes(path, len(volumes))


def _series(stored: StoredImage, source: Source, wanted: str) -> VolumeSeries:
    if stored.data.shape[3] > 1 and (held := _NOT_IMAGES.get(stored.content)):
        raise InputError(f"it holds {held}, and {wanted} needed.")
    return VolumeSeries(stored.data, stored.grid, times_s=stored.times_s, metadata=stored.metadata, source=source)


def _volume(stored: StoredImage, source: Source) -> Volume:
    with np.errstate(over="ignore", invalid="ignore"):
        volume = Volume(stored.data[..., 0], stored.grid, metadata=stored.metadata, source=source)
    low, high = volume.data.min(), volume.data.max()
    if not (np.isfinite(low) and np.isfinite(high)):
        if not (finite := volume.data.T[np.isfinite(volume.data.T)]).size:
            raise InputError("the image is blank: no voxel holds a number.")
        low, high = finite.min(), finite.max()
    if low == high:
        raise InputError(f"the image is blank: every voxel is {low:g}.")
    return volume


def _labels(stored: StoredImage, source: Source) -> LabelMap:
    values = as_whole_numbers(stored.data[..., 0])
    if values is None:
        raise InputError("it is not a label map: labels are whole numbers that fit in 32 bits, and its values are not.")
    if not values.any():
        raise InputError("the label map is blank: every voxel is 0.")
    names, colours = stored.names, stored.colours
    if not names and source.series is None:
        names, listed, notices = read_tables_beside(_stem(source.path))
        colours, source = {**listed, **colours}, replace(source, notices=(*source.notices, *notices))
    metadata = replace(stored.metadata, unit=None)
    return LabelMap(
        values,
        stored.grid,
        names=names,
        colours=colours,
        metadata=metadata,
        source=source,
        membership=stored.membership,
    )


def _mask(stored: StoredImage, source: Source) -> LabelMap:
    values = as_whole_numbers(stored.data[..., 0])
    if values is None:
        shares = np.nan_to_num(stored.data[..., 0])
        if shares.min() < -0.2 or shares.max() > _LARGEST_SHARE:
            raise InputError("it is not a mask: its values are neither whole numbers nor between 0 and 1.")
        values = (shares > shares.max() / 2).astype(np.int32)
    if not values.any():
        raise InputError("the mask is blank: every voxel is 0.")
    return LabelMap(np.asarray(values != 0), stored.grid, metadata=replace(stored.metadata, unit=None), source=source)
