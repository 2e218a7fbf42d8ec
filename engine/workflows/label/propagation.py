"""Label propagation: one atlas is registered to the scan's brain, judged, and its labels are resampled onto it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.preprocess.masks import bounds_of
from engine.progress import Steps
from engine.quality.assessment import assess
from engine.quality.verdict import VERDICTS, Place, Reason
from engine.registration.memory import TooLarge
from engine.registration.run import register
from engine.registration.settings import Settings
from engine.transforms import Transform, resample
from engine.wording import some_of
from engine.workflows.brain import Brain, BrainModel, extract_brain, is_stripped
from engine.workflows.label.atlas import CheckedAtlas
from engine.workflows.label.result import AtlasUse
from engine.workflows.sides import Sides, centres_of

_MARGIN_MM = 10.0

_SHARE_OF_EXTRACTION = 0.3
# Brains of one contrast correlate by well over this once they are registered. T1 against T2 is near or below 0.
_SAME_CONTRAST = 0.35
# An outline alone can pass a registration's own verdict. Noise in the shape of a brain shares 0.005, and a T2 0.04.
_LEAST_INFORMATION = 0.015


@dataclass(frozen=True, eq=False)
class Target:
    """A brain alone, in a box of its own: the one form in which scans and atlases are compared.

    `image` and `mask` are the part `box` of the grid `whole`.
    """

    image: Volume
    mask: LabelMap
    whole: Grid
    box: tuple[slice, ...]

    @classmethod
    def of(cls, scan: Volume, brain: Brain) -> Self:
        """The `brain` of `scan`, with background around it and a margin of 10 mm."""
        margins = np.ceil(_MARGIN_MM / scan.grid.spacing_mm).astype(int).tolist()
        box = tuple(
            slice(max(part.start - margin, 0), part.stop + margin)
            for part, margin in zip(bounds_of(brain.mask.data != 0), margins, strict=True)
        )
        inside, data, whole_from_part = brain.mask.data[box], scan.finite_data[box], np.eye(4)
        whole_from_part[:3, 3] = [part.start for part in box]
        grid = Grid((inside.shape[0], inside.shape[1], inside.shape[2]), scan.grid.world_from_ijk @ whole_from_part)
        image = Volume(np.where(inside, data, np.float32(scan.background)), grid)
        return cls(image, LabelMap(inside, grid), scan.grid, box)

    def in_whole(self, part: AnyArray, outside: float) -> AnyArray:
        """An array on the target's grid, put on the scan's, with `outside` everywhere else."""
        whole = np.full(self.whole.shape, outside, part.dtype, order="F")
        whole[self.box] = part
        return whole


@dataclass(frozen=True, eq=False)
class PropagatedAtlas:
    """`warped` is the image and the labels on the target's grid, unless the atlas is left out."""

    use: AtlasUse
    warped: tuple[Volume, LabelMap] | None = None
    places: tuple[Place, ...] = ()


def propagate(
    checked: CheckedAtlas,
    target: Target,
    model_from_scan: Transform,
    model: BrainModel,
    settings: Settings,
    steps: Steps,
) -> PropagatedAtlas:
    """Register one atlas to `target` by `settings`, and warp its image and labels onto the target's grid.

    The registration does not outlive this call, so memory does not grow with the number of atlases.
    """
    atlas = checked.atlas
    steps.say("Reading it")
    image, labels = atlas.read_image(), atlas.read_labels()
    stripped = is_stripped(image)
    paths = str(atlas.image.absolute()), str(atlas.labels.absolute())
    use = AtlasUse(atlas.name, *paths, *checked.hashes, stripped, used=False, verdict="failed")
    reasons = [Reason("check", f"Its files need a look. {notice}") for notice in checked.notices]
    try:
        if not stripped:
            brain = extract_brain(image, model, steps.part(0, _SHARE_OF_EXTRACTION, "Finding its brain"))
            reasons += brain.reasons
            if not brain.was_found:
                return PropagatedAtlas(_judged(use, reasons))
            image, steps = Target.of(image, brain).image, steps.part(_SHARE_OF_EXTRACTION, 1)
        result = register(target.image, image, settings, on_progress=steps.part(0, 0.85), cancel=steps.cancel)
        steps.say("Judging the match", 0.85)
        assessment = assess(result, target.image, image)
    except TooLarge:
        raise
    except InputError as error:
        return PropagatedAtlas(_judged(use, [Reason("failed", str(error))]))
    if assessment.figures["shared_information"] < _LEAST_INFORMATION:
        reasons.append(Reason("failed", "Its registration failed: inside the outline, nothing matches the scan."))
    steps.say("Propagating its labels", 0.95)
    image = resample(image, result.moving_from_fixed, onto=target.image.grid)
    labels = resample(labels, result.moving_from_fixed, onto=target.image.grid)
    reasons += [*assessment.reasons, *_of_contrast(target, image), *_of_labels(labels, target, model_from_scan)]
    use = replace(_judged(use, reasons), match=assessment.figures["similarity_after"])
    return PropagatedAtlas(use, (image, labels), assessment.places) if use.used else PropagatedAtlas(use)


def _judged(use: AtlasUse, reasons: list[Reason]) -> AtlasUse:
    verdict = max((reason.verdict for reason in reasons), key=VERDICTS.index)
    texts = tuple(reason.text for reason in reasons if reason.verdict == verdict != "good")
    return replace(use, used=verdict != "failed", verdict=verdict, reasons=texts)


def _of_contrast(target: Target, warped: Volume) -> Iterator[Reason]:
    inside = target.mask.data != 0
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef(target.image.data[inside], warped.data[inside])[0, 1]
    if not correlation > _SAME_CONTRAST:
        yield Reason("check", "Its contrast is unlike the scan's, as T1 is unlike T2, so the labels are less exact.")


def _of_labels(labels: LabelMap, target: Target, model_from_scan: Transform) -> list[Reason]:
    """Sides are told in the model's world, where left is left however the head lay."""
    if not labels.data[target.mask.data != 0].any():
        return [Reason("failed", "None of its labels lands in the brain.")]
    centres = centres_of(labels)
    in_model = dict(zip(centres, model_from_scan.map_points(np.array(list(centres.values()))), strict=True))
    sides = Sides.of(in_model, labels.names)
    if sides.mirrored:
        return [Reason("failed", "It is mirrored: its regions that are named left land on the right of the brain.")]
    if sides.swapped:
        shown = some_of(labels.names[value] for value in sides.swapped)
        return [Reason("check", f"These lie to the right of their partners, so their names seem swapped: {shown}.")]
    return []
