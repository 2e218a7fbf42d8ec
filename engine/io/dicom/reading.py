"""One series of a DICOM source: its voxels, its headers or a small picture of it."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, Source
from engine.io.dicom.frames import is_mosaic
from engine.io.dicom.members import Member, opened
from engine.io.dicom.metadata import metadata_of
from engine.io.dicom.parsing import check_fits, naming, parse
from engine.io.dicom.scans import arranged, read_scan
from engine.io.dicom.segmentation import read_segmentation
from engine.io.dicom.series import Series, choose
from engine.io.dicom.structures import drawn_on, read_rtstruct
from engine.io.files import PathLike
from engine.io.images.stored import Stored, geometry_notices

if TYPE_CHECKING:
    from pydicom import Dataset

_THUMBNAIL_PIXELS = 128


def read_dicom(path: PathLike, series: str | None = None) -> tuple[Stored, Source]:
    """All that the series with this UID or number holds: a scan's volumes, or a SEG's or an RTSTRUCT's structures."""
    path = Path(path)
    chosen, found = choose(path, series)
    with naming(path), np.errstate(all="ignore"):
        datasets, digest = _load(chosen.members)
        stored = replace(_content(chosen, datasets, found), metadata=metadata_of(chosen, datasets))
    files = tuple(member.path.absolute() for member in chosen.members if member.inside is None and member.path != path)
    notices = chosen.notices + stored.notices + geometry_notices(stored.grid)
    source = Source(path.absolute(), digest, notices, series=chosen.uid, companions=files)
    return stored, replace(source, patient=stored.metadata.patient, date=chosen.date or None)  # MOVED to Metadata


def source_datasets(source: Source) -> list["Dataset"]:
    """The headers of the files that an image was read from, in slice order: of a 4-D series, that volume's."""
    chosen, _ = choose(source.path, source.series)
    with naming(source.path):
        datasets, digest = _load(chosen.members, pixels=False)
        if digest != source.sha256:
            raise InputError("its files have changed since it was opened. Open it again.")
        volume = source.volume if isinstance(source.volume, int) else 0
        if chosen.holds_labels:
            return datasets
        if is_mosaic(datasets[0]):
            return [datasets[min(volume, len(datasets) - 1)]]
        return list({id(each[volume].dataset): each[volume].dataset for each in arranged(datasets)[1]}.values())


def thumbnail(series: Series) -> NDArray[np.uint8]:
    """The middle slice as a radiologist views it, indexed [row, column]: square pixels, 128 on the longer side."""
    from PIL import Image

    member = series.members[len(series.members) // 2]
    with naming(member.path), np.errstate(all="ignore"):
        stored = _content(series, _load([member])[0], [])
        plane, height_mm, width_mm = _upright(stored.data[..., 0], stored.grid, fullest=series.holds_labels)
        plane = np.nan_to_num(plane.astype(np.float32), posinf=0, neginf=0)
        if series.holds_labels:
            grey = np.where(plane > 0, 0.4 + 0.6 * plane / max(plane.max(), 1), 0)
        else:
            low, high = np.percentile(plane.clip(-1000) if series.modality == "CT" else plane, (1, 99.5))
            high = high if high > low else plane.max()
            grey = ((plane - low) / ((high - low) or 1)).clip(0, 1)
        width, height = (
            max(1, round(_THUMBNAIL_PIXELS * mm / max(height_mm, width_mm))) for mm in (width_mm, height_mm)
        )
        return np.array(
            Image.fromarray((grey * 255).astype(np.uint8)).resize((width, height), Image.Resampling.BILINEAR)
        )


def _upright(data: AnyArray, grid: Grid, *, fullest: bool) -> tuple[AnyArray, float, float]:
    """A slice with the patient's left or back on the right and the head or face on top; its height and width."""
    from nibabel.orientations import apply_orientation, io_orientation

    turn = io_orientation(grid.world_from_ijk)
    turned, extent_mm = apply_orientation(data, turn), grid.extent_mm[turn[:, 0].argsort()]
    axis = int(turn[int(np.argmin(data.shape)) if grid.is_2d else 2, 0])
    slices = np.moveaxis(turned, axis, 0)
    index = np.count_nonzero(slices, axis=(1, 2)).argmax() if fullest else len(slices) // 2
    width_mm, height_mm = np.delete(extent_mm, axis)
    return slices[index][::-1, ::-1].T, height_mm, width_mm


def _load(members: Sequence[Member], *, pixels: bool = True) -> tuple[list["Dataset"], str]:
    """The files, and a hash of their contents that depends on neither their names nor their order."""
    check_fits(2 * (sum if pixels else max)([member.size for member in members]))
    datasets, digests = [], []
    with opened() as read:
        for member in members:
            content = read(member, member.size)
            digests.append(hashlib.sha256(content).digest())
            datasets.append(parse(content, pixels=pixels))
    return datasets, hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def _content(series: Series, datasets: list["Dataset"], found: Sequence[Series]) -> Stored:
    if series.modality == "SEG":
        return read_segmentation(datasets[0])
    if series.modality != "RTSTRUCT":
        return read_scan(datasets)
    stack, uids = None, drawn_on(datasets[0])
    if scans := [each for each in found if each.instance_uid in uids and not each.holds_labels]:
        with suppress(InputError):
            stack = arranged(_load(max(scans, key=lambda each: each.shape[2]).members, pixels=False)[0])[0]
    return read_rtstruct(datasets[0], stack)
