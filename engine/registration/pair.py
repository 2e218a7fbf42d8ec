"""Two scans made ready to be compared, with the user's masks and those that they need unasked."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from engine.anatomy import HEAD, AnatomyProfile
from engine.arrays import Bools
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.kernels.pool import both
from engine.preprocess.bias import without_bias
from engine.preprocess.intensity import matched_histograms, name_of, normalised
from engine.preprocess.masks import inpainted, mask_on
from engine.preprocess.modality import is_ct
from engine.registration.guidance import Guidance
from engine.registration.pyramid import Pyramid
from engine.registration.settings import Preprocessing


@dataclass(frozen=True)
class Pair:
    """`scans` are the fixed and the moving scan as given. `note` tells of a mask that the anatomy's profile added."""

    scans: tuple[Volume, Volume]
    fixed: Pyramid
    moving: Pyramid
    note: str = ""

    @classmethod
    def of(
        cls,
        fixed: Volume,
        moving: Volume,
        guidance: Guidance,
        preprocessing: Preprocessing | None = None,
        profile: AnatomyProfile = HEAD,
    ) -> Self:
        """Both scans normalised, masked and preprocessed. Raises `InputError` if they cannot be compared."""
        _check_dimensions(fixed, moving)
        preprocessing = preprocessing or Preprocessing()
        first, second = both(
            partial(_masked, fixed, "fixed", guidance.fixed_mask, guidance.fixed_ignore, preprocessing, profile),
            partial(_masked, moving, "moving", guidance.moving_mask, guidance.moving_ignore, preprocessing, profile),
            fixed.grid.size,
        )
        scans, note = {"fixed": first, "moving": second}, ""
        has_focus = guidance.fixed_mask is not None or guidance.moving_mask is not None
        if not has_focus and (added := profile.automatic_mask(first, second)):
            scans[added.role], note = scans[added.role].focused(added.mask), added.note
        if preprocessing.match_histograms:
            images = matched_histograms(*(scan.compared or scan.image for scan in scans.values()))
            scans = {
                role: replace(scan, compared=image) for (role, scan), image in zip(scans.items(), images, strict=True)
            }
        return cls((fixed, moving), scans["fixed"], scans["moving"], note)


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
    scan: Volume,
    role: str,
    focus: LabelMap | None,
    ignore: LabelMap | None,
    preprocessing: Preprocessing,
    profile: AnatomyProfile,
) -> Pyramid:
    if focus is None and ignore is None:
        return _preprocessed(scan, role, None, preprocessing, profile)
    hidden = np.zeros(scan.grid.shape, np.bool_, order="F") if ignore is None else mask_on(scan.grid, ignore)
    wanted = None if focus is None else mask_on(scan.grid, focus)
    counted = ~hidden if wanted is None else wanted & ~hidden
    if not counted.any():
        raise InputError(f"{name_of(scan, role)} has nothing left to register: its masks leave out every voxel.")
    if hidden.any():
        pyramid = _preprocessed(inpainted(scan, hidden), role, counted, preprocessing, profile).without(hidden)
    else:
        pyramid = _preprocessed(scan, role, counted, preprocessing, profile)
    if wanted is None:
        return pyramid
    return replace(pyramid.focused(wanted), compared=inpainted(pyramid.compared or pyramid.image, ~wanted))


def _preprocessed(
    scan: Volume, role: str, counted: Bools | None, preprocessing: Preprocessing, profile: AnatomyProfile
) -> Pyramid:
    """Only the compared copy changes: the anatomy's outline always comes from the plain, winsorised scan."""
    pyramid = Pyramid.of(scan, role, profile)
    if preprocessing.correct_bias and not is_ct(scan):
        scan = without_bias(scan, None if counted is None else LabelMap(counted.astype(np.int32), scan.grid), role=role)
    elif preprocessing.winsorise:
        return pyramid
    return replace(pyramid, compared=normalised(scan, role, winsorise=preprocessing.winsorise))
