"""Gathering all that is known about a result, for its verdict."""

from functools import partial
from statistics import fmean

import numpy as np

from engine.image import LabelMap, Volume
from engine.kernels.pool import both
from engine.measure.overlap import shared_dice
from engine.quality.alignment import AlignmentMetrics
from engine.quality.perturbation import PerturbationCheck
from engine.quality.rules import reasons_from
from engine.quality.verdict import Assessment, Place, Reason
from engine.quality.warp import distortion, warp_quality
from engine.registration.guidance import NOT_INDEPENDENT, labels_steered
from engine.registration.pair import Pair, skipped_steps
from engine.registration.result import Registration
from engine.transforms import Affine, resample

_WEAK_SIMILARITY = 0.25


def assess(
    result: Registration,
    fixed: Volume,
    moving: Volume,
    *,
    moving_labels: LabelMap | None = None,
    fixed_labels: LabelMap | None = None,
) -> Assessment:
    """The verdict on a registration of these scans, with its reasons and the places to look at first."""
    profile = result.settings.profile
    pair = Pair.of(fixed, moving, result.guidance, profile=profile)

    def gather() -> tuple[AlignmentMetrics, dict[str, float], list[Place]]:
        alignment = AlignmentMetrics(pair, result)
        return alignment, alignment.figures(), alignment.worst_places()

    # While a warp is being written no core is idle, and a further thread would only take memory.
    voxels = fixed.grid.size if result.warp is None else 0
    gathered, perturbation = both(gather, partial(PerturbationCheck, pair, result), voxels)
    alignment, figures, places = gathered
    figures |= _affine_figures(result) | perturbation.figures
    if figures["similarity_linear"] - figures["similarity_by_chance"] < _WEAK_SIMILARITY:
        figures["elsewhere_gain"] = perturbation.gain_elsewhere()
    figures["voxel_mm"] = max(fixed.grid.finest_spacing_mm, moving.grid.finest_spacing_mm)
    figures["anatomy_mm"] = float(max(np.ptp(scan.outline, axis=0).max() for scan in (pair.fixed, pair.moving)))
    if result.warp is not None:
        of_warp, extremes = warp_quality(result.warp, fixed, profile)
        figures, places = figures | of_warp, extremes + places
        figures["similarity_headroom"] = alignment.headroom()
        if _corrects_distortion(result):
            of_shifts, furthest = distortion(result.warp, alignment.shared_anatomy(), profile)
            figures, places = figures | of_shifts, furthest + places
    if (landmarks := result.guidance.landmarks) is not None:
        errors = np.linalg.norm(result.moving_from_fixed.map_points(landmarks.fixed) - landmarks.moving, axis=1)
        figures |= {"landmark_mean_mm": float(errors.mean()), "landmark_largest_mm": float(errors.max())}
    if moving_labels is not None and fixed_labels is not None:
        carried = resample(moving_labels, result.moving_from_fixed, onto=fixed_labels.grid)
        if scores := shared_dice(fixed_labels, carried, moving_labels):
            figures["mean_dice"] = fmean(scores.values())
    notes = [
        Reason("check", f"The {role} scan's header needs a look. {notice}")
        for role, scan in (("fixed", fixed), ("moving", moving))
        for notice in (scan.source.notices if scan.source else ())
    ]
    notes += [Reason("good", text) for text in skipped_steps(fixed, moving, result.settings.preprocessing)]
    if "mean_dice" in figures and labels_steered(result.settings, result.guidance):
        notes.append(Reason("good", NOT_INDEPENDENT))
    if pair.note:
        notes.append(Reason("good", pair.note))
    return Assessment(reasons_from(figures, profile.limits, notes), tuple(places), figures)


def _corrects_distortion(result: Registration) -> bool:
    """Whether all of the warp was confined to a phase axis."""
    warps = [stage for stage in result.settings.stages if not stage.is_linear]
    is_own = isinstance(result.guidance.start, Affine | None)
    return is_own and bool(warps) and all(stage.along != "any" for stage in warps)


def _affine_figures(result: Registration) -> dict[str, float]:
    stretches = np.linalg.svd(result.affine.matrix[:3, :3], compute_uv=False)
    return {
        "affine_determinant": result.affine.determinant,
        "largest_stretch": float(stretches[0]),
        "smallest_stretch": float(stretches[-1]),
    }
