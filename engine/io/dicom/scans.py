"""A series of images as a scan of one or more volumes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import InputError
from engine.io.dicom.converter import read_mosaics
from engine.io.dicom.frames import Frame, frames_of, is_mosaic
from engine.io.dicom.metadata import volume_times
from engine.io.dicom.pixels import check_claims, is_colour, planes
from engine.io.dicom.stacking import Stack, stacked
from engine.io.images.stored import Stored
from engine.io.lps import LPS_SIGNS

if TYPE_CHECKING:
    from pydicom import Dataset


def arranged(datasets: Sequence["Dataset"]) -> tuple[Stack, list[list[Frame]], list[str]]:
    """The stack, its frames indexed [slice][volume], and notices. Only headers are needed."""
    frames = [frame for dataset in datasets for frame in frames_of(dataset)]
    first, notices = frames[0], []
    if first.pixel_mm is None:
        notices.append("Its header gives no pixel size, so a pixel is taken to be 1 mm.")
    if (found := stacked(frames)) is None:
        notices.append("Its header gives no orientation or no position: its sides and its slice order may be wrong.")
        return _unplaced(first, len(frames)), [[each] for each in sorted(frames, key=lambda f: f.order[1:])], notices
    stack, slices = found
    # The contrasts keep the order in which the scanner numbered them, which puts magnitude before phase.
    contrasts = list(dict.fromkeys(frame.contrast for frame in sorted(frames, key=lambda frame: frame.order[1:])))
    slices = [sorted(each, key=lambda frame: (contrasts.index(frame.contrast), frame.order)) for each in slices]
    counts = [len(each) for each in slices]
    if min(counts) != max(counts):
        repeated = sum(count > 1 for count in counts)
        if len(contrasts) > 1 or repeated > len(slices) / 4:
            raise InputError(
                f"the series is incomplete: some slices have {max(counts)} images and others only {min(counts)}. "
                "Copy or export it again."
            )
        notices.append(f"{repeated} of its slices were taken more than once, and the first image of each is used.")
        slices = [each[:1] for each in slices]
    return stack, slices, notices + stack.notices()


def _unplaced(first: Frame, count: int) -> Stack:
    """As ITK places an image that does not say: columns to the left and rows to the back."""
    axes = np.diag(LPS_SIGNS)[:2] if first.axes is None else first.axes
    steps = axes if first.pixel_mm is None else axes * first.pixel_mm[:, np.newaxis]
    slice_mm = first.slice_mm or first.thickness_mm or 1.0
    positions = np.outer(np.arange(count) * slice_mm, np.cross(*axes))
    return Stack((int(first.dataset.Columns), int(first.dataset.Rows)), steps, positions, slice_mm)


def read_scan(datasets: Sequence["Dataset"]) -> Stored:
    check_claims(datasets, bytes_per_pixel=10)
    if is_mosaic(datasets[0]):
        stored = read_mosaics(datasets)
        is_one_each = stored.data.shape[3] == len(datasets) > 1
        return replace(stored, times_s=volume_times([[(each, 0)] for each in datasets]) if is_one_each else None)
    stack, slices, notices = arranged(datasets)
    places = {(id(f.dataset), f.index): (k, v, f) for k, each in enumerate(slices) for v, f in enumerate(each)}
    data = np.empty((*stack.size, len(slices), len(slices[0])), np.float32, order="F")
    for dataset, index, values in planes(datasets):
        if place := places.get((id(dataset), index)):
            k, volume, frame = place
            data[:, :, k, volume] = values * frame.slope + frame.intercept
    if is_colour(datasets[0]):
        notices.append("It is in colour, and only its brightness is used.")
    if datasets[0].get("PhotometricInterpretation") == "MONOCHROME1":
        notices.append("Its header asks for low values to be shown white. They are kept as they are, and shown dark.")
    times_s = None
    if len(slices[0]) > 1 and len({frame.contrast for frame in slices[0]}) == 1:  # Echoes are no time points.
        times_s = volume_times([[(f.dataset, f.index) for f in each] for each in zip(*slices, strict=True)])
    return Stored(stack.regular(data), stack.grid, notices=tuple(notices), times_s=times_s)
