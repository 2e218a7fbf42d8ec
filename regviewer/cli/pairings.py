"""Refusing, before any work, inputs and metrics that make no sense together."""

from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.registration.channels import ROLES, Channel, Weighting
from engine.registration.guidance import Guidance
from engine.registration.settings import Settings
from engine.registration.steering import own_metrics, wants_points
from engine.results.registration import check_labels
from engine.transforms import Affine, resample

_POINTS_OR_LABELS = "--fixed-points and --moving-points, or --fixed-labels and --moving-labels"


def check_pairings(settings: Settings, guidance: Guidance, fixed: Volume, moving: Volume) -> None:
    needs = {
        "tensor": (guidance.tensors, "tensors or DWI as both FIXED and MOVING. Beside other scans, use --channel"),
        "landmarks": (guidance.landmarks, "pairs of points: add --landmarks FILE"),
        "labels": (guidance.labels, "both --fixed-labels and --moving-labels"),
        **dict.fromkeys(("pse", "jhct"), (guidance.points or guidance.labels, _POINTS_OR_LABELS)),
    }
    for metric, (given, wanted) in needs.items():
        if metric in own_metrics(settings) and given is None:
            raise InputError(f"The metric {metric} needs {wanted}.")
    if guidance.points and not wants_points(settings):
        raise InputError(
            "No metric would compare --fixed-points and --moving-points. Add --metric pse or --metric jhct, "
            "or to keep the intensities as well, give the points as --channel FIXED MOVING pse 1."
        )
    _check_weighting(guidance.weighting, guidance, fixed)
    for number, channel in enumerate(guidance.channels, 1):
        try:
            _check_channel(channel, fixed, moving)
            _check_weighting(channel.weighting, guidance, fixed)
        except InputError as error:
            raise InputError(f"In --channel {number}: {error}") from error


def _check_channel(channel: Channel, fixed: Volume, moving: Volume) -> None:
    for role, data, scan in zip(ROLES, (channel.fixed, channel.moving), (fixed, moving), strict=True):
        if isinstance(data, LabelMap):
            check_labels(data, scan)
        elif not isinstance(data, PointSet) and data.grid.is_2d != scan.grid.is_2d:
            raise InputError(f"One of its {role} image and the {role} scan is a single slice, and the other a volume.")
    counts = [len(data) for data in (channel.fixed, channel.moving) if isinstance(data, PointSet)]
    if channel.term.metric == "landmarks" and counts[0] != counts[1]:
        raise InputError(
            f"Landmarks come in pairs, but there are {counts[0]} fixed points and {counts[1]} moving ones. "
            "For sets of unequal size, use pse or jhct."
        )


def _check_weighting(weighting: Weighting, guidance: Guidance, fixed: Volume) -> None:
    has_tensors = guidance.tensors or any(isinstance(channel.fixed, TensorVolume) for channel in guidance.channels)
    if weighting == "fa" and not has_tensors:
        raise InputError("Weighting by FA needs tensors, as both scans or as a channel.")
    if isinstance(weighting, Volume):
        name = f"The weight map {weighting.source.path}" if weighting.source else "The weight map"
        if weighting.finite_data.min() < 0:
            raise InputError(f"{name} must have no negative value.")
        if not resample(weighting, Affine.identity(), onto=fixed.grid, fill=0).data.any():
            raise InputError(f"{name} gives no weight to any part of the fixed scan. It must lie with that scan.")
