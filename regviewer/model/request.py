"""From a scene to a `RegistrationRequest`, and what speaks against running it."""

from dataclasses import replace

from engine.errors import InputError
from engine.image import PointSet
from engine.image.metadata import different_patients
from engine.registration.guidance import own_metrics, wants_points
from engine.registration.settings import Settings
from engine.workflows.register import RegistrationRequest, histogram_matching
from engine.workflows.register.request import check_channel
from engine.workflows.register.settings import with_preprocessing
from regviewer.model.channels import MAIN_CHANNEL, SIDES, ChannelRow, changed_term
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.origins import coarsened
from regviewer.model.scene import LAYER_TITLES, Scene, side_of


def request_for(scene: Scene, settings: Settings) -> RegistrationRequest:
    """The request to register the scene's two scans. It raises `InputError` for what a channel's card shows as wrong.

    It reads no voxel. `run_registration` makes the checks that do.
    """
    reasons = [(f"{scene.channel_name(row.number).capitalize()}: ", row_refusal(scene, row)) for row in scene.channels]
    for whose, reason in (("", main_refusal(scene, settings)), *reasons):
        if reason:
            raise InputError(whose + reason)
    return _request(scene, settings).resolved()


def request_warnings(scene: Scene, settings: Settings) -> list[str]:
    """The request's own warnings, and one for each file that names another patient than its scan does."""
    warnings = list(_request(scene, settings).warnings) if scene.has_pair else []
    for each in scene.layers:
        side = side_of(each.role)
        if (scan := scene.scan(side)) and different_patients(scan.image, each.data):
            is_main = each.channel == MAIN_CHANNEL
            what = LAYER_TITLES[each.role].lower() if is_main else f"{side} file of {scene.channel_name(each.channel)}"
            warnings.append(f"The {side} scan and the {what} name different patients.")
    return warnings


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


def with_main_term(settings: Settings, **changes: object) -> Settings:
    """The settings with these fields changed in the main stage's first term, which the window calls channel 1."""
    main, stages = settings.main_stage, list(settings.stages)
    terms = (changed_term(main.terms[0], **changes), *main.terms[1:])
    # A chain may hold the same stage twice, and the main one is the later.
    stages[-1 - stages[::-1].index(main)] = main.model_copy(update={"terms": terms})
    return settings.model_copy(update={"stages": tuple(stages)})


def with_main_metric(scene: Scene, settings: Settings, metric: str) -> Settings:
    """The settings once the user has chosen `metric` for the main stage's first term.

    Histogram matching follows as it does on the command line. Unlike there, a choice can be taken back: matching
    then goes off again, unless a stage's metric or model still needs it.
    """
    chosen = with_main_term(settings, metric=metric)
    matching = histogram_matching([metric], *(scan.image for scan in (scene.fixed, scene.moving) if scan))
    is_needed = histogram_matching(own_metrics(chosen)) or any(each.spec.match_histograms for each in chosen.stages)
    if histogram_matching([settings.main_stage.terms[0].metric]) and not is_needed:
        matching = False
    return with_preprocessing(chosen, match_histograms=matching)


def coarsened_layer(layer: ScanLayer, voxel_mm: float) -> ScanLayer:
    """The layer of the `coarsened` scan, in the same style."""
    small = coarsened(layer.image, voxel_mm)
    return layer if small is layer.image else replace(scan_layer(small), style=layer.style)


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
