"""One series of a DICOM source: its voxels, its headers or a small picture of it."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, Source
from engine.io.dicom.geometry import Frame, Stack, frames_of, is_mosaic, stack_frames
from engine.io.dicom.metadata import metadata_of, volume_times
from engine.io.dicom.parsing import Dataset, check_fits, naming, number, parse
from engine.io.dicom.pixels import check_claims, is_colour, iter_frames, read_mosaics
from engine.io.dicom.rtstruct import read_rtstruct, referenced_series
from engine.io.dicom.segmentation import read_segmentation
from engine.io.dicom.series import Member, Series, choose_series, member_reader
from engine.io.dicom.values import SeriesValues
from engine.io.dicom.volumes import in_numbered_order, is_one_contrast, sort_volumes
from engine.io.files import PathLike
from engine.io.lps import LPS_SIGNS
from engine.io.stored import IN_COLOUR, StoredImage, geometry_notices

_THUMBNAIL_PIXELS = 128


def read_dicom(path: PathLike, series: str | None = None, *, labels: bool = False) -> tuple[StoredImage, Source]:
    """All that the series with this UID or number holds: a scan's volumes, or a SEG's or an RTSTRUCT's structures."""
    path = Path(path)
    chosen, found = choose_series(path, series, labels=labels)
    with naming(path), np.errstate(all="ignore"):
        datasets, digest = _load(chosen.members)
        stored = replace(_content(chosen, datasets, found), metadata=metadata_of(chosen, datasets))
    files = tuple(member.path.absolute() for member in chosen.members if member.inside is None and member.path != path)
    notices = tuple(dict.fromkeys(chosen.notices + stored.notices + geometry_notices(stored.grid)))
    source = Source(path.absolute(), digest, notices, series=chosen.uid, companions=files)
    return stored, replace(source, patient=stored.metadata.patient, date=chosen.date or None)


def source_datasets(source: Source) -> list[Dataset]:
    """The headers of the files that an image was read from, in slice order: of a 4-D series, that volume's."""
    chosen, _ = choose_series(source.path, source.series)
    with naming(source.path):
        datasets, digest = _load(chosen.members, pixels=False)
        if digest != source.sha256:
            raise InputError("its files have changed since it was opened. Open it again.")
        volume = source.volume if isinstance(source.volume, int) else 0
        if chosen.holds_labels:
            return datasets
        if is_mosaic(datasets[0]):
            return [_sort_mosaics(datasets)[min(volume, len(datasets) - 1)]]
        return list({id(each[volume].dataset): each[volume].dataset for each in _sort_frames(datasets)[1]}.values())


def thumbnail(series: Series) -> NDArray[np.uint8]:
    """The middle slice as a radiologist views it, indexed [row, column]: square pixels, 128 on the longer side."""
    from PIL import Image

    member = series.members[len(series.members) // 2]
    with naming(member.path), np.errstate(all="ignore"):
        stored = _content(series, _load([member])[0], [])
        plane, size_mm = _upright(stored.data[..., 0], stored.grid, fullest=series.holds_labels)
        plane = np.nan_to_num(plane.astype(np.float32), posinf=0, neginf=0)
        if series.holds_labels:
            grey = np.where(plane > 0, 0.4 + 0.6 * plane / max(plane.max(), 1), 0)
        else:
            low, high = np.percentile(plane.clip(-1000) if series.modality == "CT" else plane, (1, 99.5))
            high = high if high > low else plane.max()
            grey = ((plane - low) / ((high - low) or 1)).clip(0, 1)
        width, height = (max(1, round(_THUMBNAIL_PIXELS * mm / size_mm.max())) for mm in size_mm)
        picture = Image.fromarray((grey * 255).astype(np.uint8))
        return np.array(picture.resize((width, height), Image.Resampling.BILINEAR))


def _upright(data: AnyArray, grid: Grid, *, fullest: bool) -> tuple[AnyArray, AnyArray]:
    """A slice with the patient's left or back on the right and the head or face on top; its width and height, in mm."""
    from nibabel.orientations import apply_orientation, io_orientation

    turn = io_orientation(grid.world_from_ijk)
    turned, extent_mm = apply_orientation(data, turn), grid.extent_mm[turn[:, 0].argsort()]
    axis = int(turn[int(np.argmin(data.shape)) if grid.is_2d else 2, 0])
    slices = np.moveaxis(turned, axis, 0)
    index = np.count_nonzero(slices, axis=(1, 2)).argmax() if fullest else len(slices) // 2
    return slices[index][::-1, ::-1].T, np.delete(extent_mm, axis)


def _load(members: Sequence[Member], *, pixels: bool = True) -> tuple[list[Dataset], str]:
    """The files, and a hash of their contents that depends on neither their names nor their order."""
    check_fits(2 * (sum if pixels else max)([member.size for member in members]))
    datasets, digests = [], []
    with member_reader() as read:
        for member in members:
            content = read(member, member.size)
            digests.append(hashlib.sha256(content).digest())
            datasets.append(parse(content, pixels=pixels))
    return datasets, hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def _content(series: Series, datasets: list[Dataset], found: Sequence[Series]) -> StoredImage:
    if series.modality == "SEG":
        return read_segmentation(datasets[0])
    if series.modality != "RTSTRUCT":
        return _read_scan(datasets)
    stack, uids = None, referenced_series(datasets[0])
    if scans := [each for each in found if each.instance_uid in uids and not each.holds_labels]:
        with suppress(InputError):
            stack = _sort_frames(_load(max(scans, key=lambda each: each.shape[2]).members, pixels=False)[0])[0]
    return read_rtstruct(datasets[0], stack)


def _sort_frames(datasets: Sequence[Dataset]) -> tuple[Stack, list[list[Frame]], list[str]]:
    """The stack, its frames indexed [slice][volume], and notices. Only headers are needed."""
    frames = [frame for dataset in datasets for frame in frames_of(dataset)]
    first, notices = frames[0], []
    if first.pixel_mm is None:
        notices.append("Its header gives no pixel size, so a pixel is taken to be 1 mm.")
    if (found := stack_frames(frames)) is None:
        notices.append("Its header gives no orientation or no position: its sides and its slice order may be wrong.")
        is_downwards = first.dataset.get("Modality") == "NM" and number(first.dataset, "SpacingBetweenSlices") < 0
        frames = in_numbered_order(frames)[:: -1 if is_downwards else 1]
        return _unplaced(first, len(frames)), [[each] for each in frames], notices
    slices, told = sort_volumes(found[1])
    return found[0], slices, notices + told + found[0].notices()


def _sort_mosaics(datasets: Sequence[Dataset]) -> list[Dataset]:
    """In the order of their volumes, of which each holds one."""
    return [frame.dataset for frame in sort_volumes([[frames_of(each)[0] for each in datasets]])[0][0]]


def _unplaced(first: Frame, count: int) -> Stack:
    """As ITK places an image that does not say: columns to the left and rows to the back."""
    axes = np.diag(LPS_SIGNS)[:2] if first.axes is None else first.axes
    steps = axes if first.pixel_mm is None else axes * first.pixel_mm[:, np.newaxis]
    slice_mm = first.slice_mm or first.thickness_mm or 1.0
    positions = np.outer(np.arange(count) * slice_mm, np.cross(*axes))
    return Stack((int(first.dataset.Columns), int(first.dataset.Rows)), steps, positions, slice_mm)


def _read_scan(datasets: Sequence[Dataset]) -> StoredImage:
    check_claims(datasets, bytes_per_pixel=10)
    if is_mosaic(datasets[0]):
        datasets = _sort_mosaics(datasets)
        stored = read_mosaics(datasets)
        is_one_each = stored.data.shape[3] == len(datasets) > 1
        return replace(stored, times_s=volume_times([[(each, 0)] for each in datasets]) if is_one_each else None)
    if "AngularViewVector" in datasets[0] and "SliceVector" not in datasets[0]:
        raise InputError("it holds the projections of a SPECT, which are not slices. Open its reconstruction.")
    stack, slices, notices = _sort_frames(datasets)
    places = {(id(f.dataset), f.index): (k, v) for k, each in enumerate(slices) for v, f in enumerate(each)}
    data = np.empty((*stack.size, len(slices), len(slices[0])), np.float32, order="F")
    values = SeriesValues()
    for dataset, index, pixels in iter_frames(datasets):
        if place := places.get((id(dataset), index)):
            values.put(data[:, :, place[0], place[1]], dataset, index, pixels)
    notices += [*geometry_notices(stack.grid), *values.finish(data)]
    if is_colour(datasets[0]):
        notices.append(IN_COLOUR)
    if datasets[0].get("PhotometricInterpretation") == "MONOCHROME1":
        notices.append("Its header asks for low values to be shown white. They are kept as they are, and shown dark.")
    times_s = None
    if len(slices[0]) > 1 and is_one_contrast(slices[0]):  # Echoes are no time points.
        times_s = volume_times([[(f.dataset, f.index) for f in each] for each in zip(*slices, strict=True)])
    return StoredImage(stack.resample(data), stack.grid, notices=tuple(notices), times_s=times_s)
