"""Which preset suits two scans."""

from dataclasses import dataclass

from engine.errors import InputError
from engine.image import Volume
from engine.preprocess.kinds import is_ct, seems_epi, seems_pet
from engine.registration.likeness import Likeness, likeness

# Two people share up to 0.13 of their detail. One person's scans share 0.16 or more, and 0.65 in one contrast.
_ONE_ANATOMY, _RESCAN = 0.15, 0.5
# Signed correlation. Two people in one contrast have over the first, and one person in two is under the second.
_SIMILAR_CONTRAST, _SAME_CONTRAST = 0.2, 0.6
# The default copes with ventricles of four times the volume.
_FLUID_RATIO, _FLUID_GAP = 5, 0.08


@dataclass(frozen=True)
class Suggestion:
    """A preset's `name`, and one sentence on why."""

    name: str
    reason: str


_IN_DOUBT = Suggestion("default", "Nothing in the scans calls for another preset.")


def suggest_preset(fixed: Volume, moving: Volume) -> Suggestion:
    """From the scans alone; the default when in doubt. It takes up to a second, so call it off the window's thread."""
    for kind, seems in (("CT", is_ct), ("PET", seems_pet)):
        if seems(fixed) != seems(moving):
            reason = f"Only one scan looks like {kind}, so they are taken for two kinds of scan of one person."
            return Suggestion("multimodal", reason)
    try:
        alike = likeness(fixed, moving)
    except InputError:  # The registration itself will say why.
        return _IN_DOUBT
    if alike.contrast < _SIMILAR_CONTRAST and (_is_epi_beside(fixed, moving) or _is_epi_beside(moving, fixed)):
        return Suggestion("epi", "One scan has an EPI's voxels, and the other is taken for the same person's anatomy.")
    return _by_likeness(alike)


def _is_epi_beside(scan: Volume, anatomy: Volume) -> bool:
    return seems_epi(scan) and anatomy.grid.voxel_ml < scan.grid.voxel_ml / 2 and not seems_epi(anatomy)


def _by_likeness(alike: Likeness) -> Suggestion:
    less, more = sorted(alike.fluid)
    if alike.contrast >= _SIMILAR_CONTRAST and more > _FLUID_RATIO * less and more > less + _FLUID_GAP:
        return Suggestion("large", "One scan seems to hold several times as much deep fluid, as with large ventricles.")
    if alike.detail >= _ONE_ANATOMY and alike.contrast < _SAME_CONTRAST:
        return Suggestion(
            "multimodal", "The scans share their fine detail but not their contrast: one person, it seems."
        )
    if alike.contrast < _SIMILAR_CONTRAST:
        return _IN_DOUBT
    if alike.detail >= _RESCAN:
        return Suggestion("longitudinal", "The scans match in contrast and fine detail, like one person's two visits.")
    return Suggestion("default", "The scans are alike in contrast but not in fine detail, like those of two people.")
