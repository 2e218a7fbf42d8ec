"""Two scans made ready to be compared, with the user's masks and those that they need unasked."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from engine.arrays import Bools
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.kernels.pool import both
from engine.kernels.smoothing import gaussian
from engine.preprocess.bias import without_bias
from engine.preprocess.foreground import foreground, is_cut_out
from engine.preprocess.intensity import name_of, normalised
from engine.preprocess.kinds import is_ct
from engine.preprocess.masks import mask_on, painted_over
from engine.preprocess.matching import matched
from engine.registration.guidance import Guidance
from engine.registration.pyramid import Pyramid
from engine.registration.settings import Preprocessing

# A brain is at most half of a whole head, and the smallest adult brain is about two thirds of the largest. A head that
# the field of view cuts short is smaller, but cannot be taken for a brain.
_SHARE_OF_WHOLE, _SHARE_OF_CUT = 0.58, 0.8


@dataclass(frozen=True)
class Pair:
    """`stripped` names the scan, if any, that was masked because it seems skull-stripped and the other does not."""

    fixed: Pyramid
    moving: Pyramid
    stripped: str | None

    @classmethod
    def of(cls, fixed: Volume, moving: Volume, guidance: Guidance, preprocessing: Preprocessing | None = None) -> Self:
        _check_dimensions(fixed, moving)
        preprocessing = preprocessing or Preprocessing()
        first, second = both(
            partial(_masked, fixed, "fixed", guidance.fixed_mask, guidance.fixed_ignore, preprocessing),
            partial(_masked, moving, "moving", guidance.moving_mask, guidance.moving_ignore, preprocessing),
            fixed.grid.size,
        )
        scans = {"fixed": first, "moving": second}
        stripped = None
        if guidance.fixed_mask is None and guidance.moving_mask is None:
            small, large = sorted(scans, key=lambda role: scans[role].anatomy_size)
            share = _SHARE_OF_CUT if np.any(scans[large].cut_faces) else _SHARE_OF_WHOLE
            if scans[small].anatomy_size < share * scans[large].anatomy_size and _is_cut_out(scans[small]):
                stripped = small
                # A voxel or two of the zeros stay in, since they stand where the other scan's dark skull does.
                near = gaussian(foreground(scans[small].image).T.astype(np.float32, order="C"), (1, 1, 1)).T > 0.15
                scans[small] = scans[small].focused(near)
        if preprocessing.match_histograms:
            images = matched(*(scan.compared or scan.image for scan in scans.values()))
            scans = {
                role: replace(scan, compared=image) for (role, scan), image in zip(scans.items(), images, strict=True)
            }
        return cls(scans["fixed"], scans["moving"], stripped)


def skipped_steps(fixed: Volume, moving: Volume, preprocessing: Preprocessing) -> list[str]:
    """A sentence on each step that was asked for and does not apply."""
    return [
        f"{name_of(scan, role)} is a CT, whose values are calibrated, so no bias field was taken out of it."
        for scan, role in ((fixed, "fixed"), (moving, "moving"))
        if preprocessing.correct_bias and is_ct(scan)
    ]


def _check_dimensions(fixed: Volume, moving: Volume) -> None:
    for scan, role in ((fixed, "fixed"), (moving, "moving")):
        if scan.grid.shape.count(1) > 1:
            raise InputError(f"{name_of(scan, role)} is a single line of voxels, which cannot be registered.")
    if fixed.grid.is_2d != moving.grid.is_2d:
        flat = name_of(fixed, "fixed") if fixed.grid.is_2d else name_of(moving, "moving")
        raise InputError(f"{flat} is a single slice, and the other is a volume. Give two slices or two volumes.")


def _masked(
    scan: Volume, role: str, focus: LabelMap | None, ignore: LabelMap | None, preprocessing: Preprocessing
) -> Pyramid:
    if focus is None and ignore is None:
        return _preprocessed(scan, role, None, preprocessing)
    hidden = np.zeros(scan.grid.shape, np.bool_, order="F") if ignore is None else mask_on(scan.grid, ignore)
    wanted = None if focus is None else mask_on(scan.grid, focus)
    counted = ~hidden if wanted is None else wanted & ~hidden
    if not counted.any():
        raise InputError(f"{name_of(scan, role)} has nothing left to register: its masks leave out every voxel.")
    if hidden.any():
        pyramid = _preprocessed(painted_over(scan, hidden), role, counted, preprocessing).without(hidden)
    else:
        pyramid = _preprocessed(scan, role, counted, preprocessing)
    if wanted is None:
        return pyramid
    return replace(pyramid.focused(wanted), compared=painted_over(pyramid.compared or pyramid.image, ~wanted))


def _preprocessed(scan: Volume, role: str, counted: Bools | None, preprocessing: Preprocessing) -> Pyramid:
    """Only the compared copy changes: the anatomy's outline always comes from the plain, winsorised scan."""
    pyramid = Pyramid.of(scan, role)
    if preprocessing.correct_bias and not is_ct(scan):
        scan = without_bias(scan, None if counted is None else LabelMap(counted.astype(np.int32), scan.grid), role=role)
    elif preprocessing.winsorise:
        return pyramid
    return replace(pyramid, compared=normalised(scan, role, winsorise=preprocessing.winsorise))


def _is_cut_out(scan: Pyramid) -> bool:
    """Anatomy that lies whole in a background of one exact value."""
    return not np.any(scan.cut_faces) and is_cut_out(scan.image)
