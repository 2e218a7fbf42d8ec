"""Whether a brain's mask can be trusted."""

from collections.abc import Iterator, Mapping

import numpy as np

from engine.image import Volume
from engine.preprocess.modality import is_ct
from engine.quality.verdict import Reason, worst_first
from engine.transforms import resample
from engine.workflows.brain.alignment import SURE_MATCH, BrainModel, ModelAlignment
from engine.workflows.brain.stripping import Downsampled

_THINNEST_MM = 20
_LEAST_MATCH = 0.3
_USUAL_ML, _POSSIBLE_ML = (850, 2100), (250, 3000)
_MISSING_CHECK, _MISSING_FAILED = 2, 30
_MOST_TURN_DEGREES = 60
_MOST_STRETCH = 1.5


def unsuitable(scan: Volume) -> Reason | None:
    """Why no brain is to be looked for in this scan at all."""
    if scan.grid.is_2d:
        return Reason("failed", "The scan is a single slice. Finding the brain needs a volume that holds all of it.")
    if is_ct(scan):
        return Reason("failed", "The scan is a CT. Finding the brain and its tissues needs an MR scan, at best a T1.")
    if (thinnest := scan.grid.extent_mm.min()) < _THINNEST_MM:
        return Reason(
            "failed", f"The scan is only {thinnest:.3g} mm across, too little for a human brain. Check its voxel size."
        )
    return None


def figures_of(alignment: ModelAlignment, small_scan: Downsampled, model: BrainModel) -> dict[str, float]:
    """The figures that the verdict on a brain mask rests on, under their names in `run.json`."""
    depth = resample(
        Volume(small_scan.depth_mm, small_scan.coarse.grid), alignment.linear, onto=model.head.grid, fill=-99
    )
    left, stretches, right = np.linalg.svd(alignment.linear.matrix[:3, :3])
    return {
        "brain_match": alignment.similarity.match,
        "dark_fluid": float(alignment.similarity.has_dark_fluid),
        "bright_white_matter": float(alignment.similarity.has_bright_white),
        "brain_missing_percent": 100 * float(np.mean(depth.data[model.height_mm.data < 0] < -4)),
        "head_turn_degrees": float(np.degrees(np.arccos(np.clip((np.trace(left @ right) - 1) / 2, -1, 1)))),
        "brain_stretch": float(stretches[0] / stretches[-1]),
    }


def reasons_of(figures: Mapping[str, float], stripped: bool) -> tuple[Reason, ...]:
    """Where no brain was found the other figures mean nothing, and so are not spoken of."""
    if figures["brain_match"] < _LEAST_MATCH:
        cause = "the scan does not look like an MR scan of a human brain, or shows too little of one"
        return (Reason("failed", f"No brain was found: {cause}."),)
    how = "already skull-stripped" if stripped else "a whole head"
    found = Reason("good", f"The scan is {how}, with {figures['brain_ml']:.0f} mL of brain and fluid.")
    return worst_first(_doubts(figures)) or (found,)


def _doubts(figures: Mapping[str, float]) -> Iterator[Reason]:
    volume, missing = figures["brain_ml"], figures["brain_missing_percent"]
    if figures["brain_match"] < SURE_MATCH:
        yield Reason("check", "The brain is unlike the model's. Look at the outline of its mask.")
    if missing > _MISSING_CHECK:
        text = f"The brain is cut off: about {missing:.0f}% of it is not in the scan, so volumes there are too small."
        yield Reason("failed" if missing > _MISSING_FAILED else "check", text)
    if not _USUAL_ML[0] <= volume <= _USUAL_ML[1]:
        text = f"The brain's mask holds {volume:.0f} mL, and an adult's {_USUAL_ML[0]} to {_USUAL_ML[1]} mL."
        is_possible = _POSSIBLE_ML[0] <= volume <= _POSSIBLE_ML[1]
        yield Reason("check" if is_possible else "failed", f"{text} Check the mask and the scan's voxel size.")
    if figures["brain_stretch"] > _MOST_STRETCH:
        yield Reason("check", "The brain has unusual proportions. Check the scan's voxel size.")
    if (turn := figures["head_turn_degrees"]) > _MOST_TURN_DEGREES:
        text = f"The head lies turned by {turn:.0f}° from what the scan's header says."
        yield Reason("check", f"{text} If the header is wrong, it may have left and right swapped too.")
    if not (figures["dark_fluid"] and figures["bright_white_matter"]):
        kind = "FLAIR" if figures["dark_fluid"] else "T2"
        text = f"The scan looks like a {kind}, not a T1. Its mask is rougher, and grey and white matter are unreliable."
        yield Reason("check", text)
