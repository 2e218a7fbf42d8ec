"""The head, whole or skull-stripped."""

from collections.abc import Callable

import numpy as np

from engine.anatomy.profile import AnatomyProfile, AutomaticMask, Foreground, Limits, Similarity, Suggestion
from engine.image import Volume
from engine.kernels.smoothing import gaussian
from engine.preprocess.foreground import foreground, is_masked
from engine.preprocess.modality import is_ct, seems_epi, seems_pet

# Above the noise in the air around a head, and below every tissue but bone and fluid.
_CONTRAST = 0.06
# A brain is at most half of a whole head, and the smallest adult brain is about two thirds of the largest. A head that
# the field of view cuts short is smaller, but cannot be taken for a brain.
_SHARE_OF_WHOLE, _SHARE_OF_CUT = 0.58, 0.8
# Two people share up to 0.13 of their detail. One person's scans share 0.16 or more, and 0.65 in one contrast.
_ONE_ANATOMY, _RESCAN = 0.15, 0.5
# Signed correlation. Two people in one contrast have over the first, and one person in two is under the second.
_SIMILAR_CONTRAST, _SAME_CONTRAST = 0.2, 0.6
# What stands out deep in a brain is mostly the ventricles. The default copes with four times their volume.
_DEPTH_MM, _FLUID_RATIO, _FLUID_GAP = 12, 5, 0.08


def _skull_stripped(fixed: Foreground, moving: Foreground) -> AutomaticMask | None:
    """A brain beside a whole head is compared over its own extent, or it would be stretched to the scalp."""
    (role, small), (_, large) = sorted((("fixed", fixed), ("moving", moving)), key=lambda each: each[1].anatomy_size)
    share = _SHARE_OF_CUT if large.is_cut else _SHARE_OF_WHOLE
    if not small.anatomy_size < share * large.anatomy_size or small.is_cut or not is_masked(small.image):
        return None
    # A voxel or two of the zeros stay in, since they stand where the other scan's dark skull does.
    near = gaussian(foreground(small.image, _CONTRAST).T.astype(np.float32, order="C"), (1, 1, 1)).T > 0.15
    note = f"The {role} scan seems skull-stripped and the other does not, so only its extent was compared."
    return AutomaticMask(role, near, note)


def _suggest(fixed: Volume, moving: Volume, measure: Callable[[float], Similarity]) -> Suggestion | None:
    for kind, seems in (("CT", is_ct), ("PET", seems_pet)):
        if seems(fixed) != seems(moving):
            reason = f"Only one scan looks like {kind}, so they are taken for two kinds of scan of one person."
            return Suggestion("multimodal", reason)
    similarity = measure(_DEPTH_MM)
    is_one_contrast = similarity.contrast >= _SIMILAR_CONTRAST
    if not is_one_contrast and (_is_epi_beside(fixed, moving) or _is_epi_beside(moving, fixed)):
        return Suggestion("epi", "One scan has an EPI's voxels, and the other is taken for the same person's anatomy.")
    less, more = sorted(similarity.outlying)
    if is_one_contrast and more > _FLUID_RATIO * less and more > less + _FLUID_GAP:
        return Suggestion("large", "One scan seems to hold several times as much deep fluid, as with large ventricles.")
    if similarity.detail >= _ONE_ANATOMY and similarity.contrast < _SAME_CONTRAST:
        reason = "The scans share their fine detail but not their contrast: one person, it seems."
        return Suggestion("multimodal", reason)
    if not is_one_contrast:
        return None
    if similarity.detail >= _RESCAN:
        return Suggestion("longitudinal", "The scans match in contrast and fine detail, like one person's two visits.")
    return Suggestion("default", "The scans are alike in contrast but not in fine detail, like those of two people.")


def _is_epi_beside(scan: Volume, anatomy: Volume) -> bool:
    return seems_epi(scan) and anatomy.grid.voxel_ml < scan.grid.voxel_ml / 2 and not seems_epi(anatomy)


HEAD = AnatomyProfile(
    name="head",
    foreground_contrast=_CONTRAST,
    # Headers nearly always have the orientation right, and a head half turned looks much like a head.
    turned_penalty=1.04,
    automatic_mask=_skull_stripped,
    suggest=_suggest,
    # The manual's page on the verdict gives the runs on which these were set.
    limits=Limits(
        mirrored_gain=(1.08, 1.4),
        rival_gain=(1.08, 1.3),
        in_view=(0.7, 0.3),
        outline_overlap=(0.8, 0.55),
        similarity=(0.13, 0.06),
        slab_similarity=(0.2, 0.15),
        shared_information=(0.045, 0.03),
        headroom=(0.12, 0.3),
        scale=(1.33, 2),
        anisotropy=(1.3, 1.7),
        extreme_jacobian=4,
        extreme_percent=(1.5, 6),
        distortion_mm=(10, 20),
        dice=(0.5, 0.25),
    ),
)
