"""From a scene to a `RegistrationRequest`, and why a run of it would make no sense."""

from dataclasses import replace

from engine.errors import InputError
from engine.image import PointSet
from engine.registration.guidance import Guidance
from engine.registration.settings import Settings
from engine.registration.steering import own_metrics, wants_points
from engine.workflows.register import RegistrationRequest, histogram_matching
from engine.workflows.register.request import check_channel
from engine.workflows.register.settings import with_preprocessing
from regviewer.api.methods import methods
from regviewer.model.channels import SIDES, ChannelRow
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import Scene


def request_for(scene: Scene, settings: Settings) -> RegistrationRequest:
    """The request to register the scene's two scans. It raises `InputError` for what a channel's card shows as wrong.

    It reads no voxel. `run_registration` makes the checks that do.
    """
    reasons = [(f"{scene.channel_name(row.number).capitalize()}: ", row_refusal(scene, row)) for row in scene.channels]
    for whose, reason in (("", main_refusal(scene, settings)), *reasons):
        if reason:
            raise InputError(whose + reason)
    return _request(scene, settings).resolved()


def guidance_for(scene: Scene, settings: Settings) -> Guidance:  # MOVED
    return request_for(scene, settings).guidance


def main_refusal(scene: Scene, settings: Settings) -> str:
    """Why the stages' own terms cannot run on this scene. It is empty if they can."""
    try:
        if scene.has_pair:
            _request(scene, settings).check_terms()
    except InputError as error:
        return str(error)
    return ""


def row_refusal(scene: Scene, row: ChannelRow) -> str:
    """Why this channel cannot take part. It is empty if it can, and for a weight of 0, which takes no part."""
    if not row.term.weight:
        return ""
    if missing := [side for side in SIDES if row.member(side) is None]:
        return f"Open its {' and '.join(missing)} file{'s' * (len(missing) > 1)}, or remove it."
    fixed, moving = (scan.image if scan else None for scan in (scene.fixed, scene.moving))
    try:
        if channel := row.channel():
            check_channel(channel, fixed, moving, has_tensors=_has_tensors(scene))
    except InputError as error:
        return str(error)
    return ""


def with_main_metric(scene: Scene, settings: Settings, metric: str) -> Settings:
    """The settings once the user has chosen `metric` for the first term of the last stage.

    Histogram matching follows as it does on the command line. Unlike there, a choice can be taken back: matching
    then goes off again, unless a stage's metric or model still needs it.
    """
    *earlier, last = settings.stages
    first, *others = last.terms
    last = last.model_copy(update={"terms": (first.model_copy(update={"metric": metric}), *others)})
    chosen = settings.model_copy(update={"stages": (*earlier, last)})
    matching = histogram_matching([metric], *(scan.image for scan in (scene.fixed, scene.moving) if scan))
    is_needed = histogram_matching(own_metrics(chosen)) or methods()[last.model].match_histograms
    if histogram_matching([first.metric]) and not is_needed:
        matching = False
    return with_preprocessing(chosen, match_histograms=matching)


def _has_tensors(scene: Scene) -> bool:
    pairs = [(scene.fixed, scene.moving), *((row.fixed, row.moving) for row in scene.channels if row.term.weight)]
    return any(all(isinstance(each, ScanLayer) and each.tensors for each in pair) for pair in pairs)


def _request(scene: Scene, settings: Settings) -> RegistrationRequest:
    """Channels that cannot take part are left out. A stage that asks for points gets those of the first row of them."""
    assert scene.fixed and scene.moving
    rows = [row for row in scene.channels if row.term.weight and not row_refusal(scene, row)]
    channels = tuple(filter(None, (row.channel() for row in rows)))
    guidance = replace(scene.guidance, weighting=scene.weighting, channels=channels)
    for row in scene.channels if wants_points(settings) else ():
        if isinstance(row.fixed, PointSet) and isinstance(row.moving, PointSet):
            guidance = replace(guidance, points=(row.fixed, row.moving))
            break
    return RegistrationRequest(
        scene.fixed.image,
        scene.moving.image,
        settings,
        guidance=guidance,
        fixed_labels=scene.fixed_labels.image if scene.fixed_labels else None,
        moving_labels=scene.moving_labels.image if scene.moving_labels else None,
        fixed_tensors=scene.fixed.tensors,
        moving_tensors=scene.moving.tensors,
    )
