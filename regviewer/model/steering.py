"""What of a scene steers a run with given settings, and why a run would make no sense."""

from dataclasses import replace

from engine.errors import InputError
from engine.image import PointSet
from engine.registration.guidance import Guidance
from engine.registration.settings import Settings
from engine.registration.signals import own_channel
from engine.registration.steering import wants_labels, wants_points
from regviewer.model.channels import SIDES, ChannelRow
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import Scene

_NO_TENSORS = "Weighting by FA needs tensors, as the scans or as a channel."


def guidance_for(scene: Scene, settings: Settings) -> Guidance:
    """Raises `InputError` with the first reason against the run."""
    reasons = [(f"{scene.channel_name(row.number).capitalize()}: ", row_refusal(scene, row)) for row in scene.channels]
    for whose, reason in (("", main_refusal(scene, settings)), *reasons):
        if reason:
            raise InputError(whose + reason)
    channels = tuple(filter(None, (row.channel() for row in scene.channels if row.term.weight)))
    return replace(_own_guidance(scene, settings), channels=channels)


def main_refusal(scene: Scene, settings: Settings) -> str:
    """Why the stages' own terms cannot run on this scene. Empty if they can."""
    if scene.fixed is None or scene.moving is None:
        return ""
    guidance = _own_guidance(scene, settings)
    try:
        for term in (term for stage in settings.stages for term in stage.terms if term.weight):
            own_channel(term, (scene.fixed.image, scene.moving.image), guidance)
    except InputError as error:
        return str(error)
    return _NO_TENSORS if scene.weighting == "fa" and not _has_tensors(scene) else ""


def row_refusal(scene: Scene, row: ChannelRow) -> str:
    """A row of weight 0 takes no part, and so is never refused."""
    if not row.term.weight:
        return ""
    if missing := [side for side in SIDES if row.member(side) is None]:
        return f"Open its {' and '.join(missing)} file{'s' * (len(missing) > 1)}, or remove it."
    try:
        row.channel()
    except InputError as error:
        return str(error)
    for side, data in zip(SIDES, row.data, strict=True):
        main = scene.scan(side)
        if main and row.kind == "scans" and not isinstance(data, PointSet) and data.grid.is_2d != main.image.grid.is_2d:
            return f"Of its {side} file and the {side} scan, one is a single slice and the other a volume."
    counts = [len(data) for data in row.data if isinstance(data, PointSet)]
    if row.term.metric == "landmarks" and counts[0] != counts[1]:
        return f"Landmarks come in pairs, but these are {counts[0]} and {counts[1]} points. Use PSE or JHCT."
    return _NO_TENSORS if row.weighting == "fa" and not _has_tensors(scene) else ""


def _has_tensors(scene: Scene) -> bool:
    pairs = [(scene.fixed, scene.moving), *((row.fixed, row.moving) for row in scene.channels if row.term.weight)]
    return any(all(isinstance(each, ScanLayer) and each.tensors for each in pair) for pair in pairs)


def _own_guidance(scene: Scene, settings: Settings) -> Guidance:
    """Labels go in only if a term asks for them. Otherwise they stay a fair test of the result."""
    guidance = replace(scene.guidance, weighting=scene.weighting)
    if scene.fixed and scene.moving and scene.fixed.tensors and scene.moving.tensors:
        guidance = replace(guidance, tensors=(scene.fixed.tensors, scene.moving.tensors))
    for row in scene.channels if wants_points(settings) else ():
        if isinstance(row.fixed, PointSet) and isinstance(row.moving, PointSet):
            guidance = replace(guidance, points=(row.fixed, row.moving))
            break
    if wants_labels(settings, has_points=guidance.points is not None) and scene.fixed_labels and scene.moving_labels:
        guidance = replace(guidance, labels=(scene.fixed_labels.image, scene.moving_labels.image))
    return guidance
