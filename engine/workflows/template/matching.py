"""A round's first task: one subject, registered to the last round's template."""

import numpy as np

from engine.cohort.running import current_steps
from engine.image import TensorVolume, Volume
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.memory import check_memory
from engine.registration.models.choice import deformable_for, model_for
from engine.registration.models.model import Model
from engine.registration.pair import Pair
from engine.registration.signals import stage_signals
from engine.registration.solvers.gradient import iterate
from engine.registration.start import find_start
from engine.transforms import Affine, Velocity
from engine.workflows.template.inputs import MASK, SCAN
from engine.workflows.template.plan import Entrant, Plan
from engine.workflows.template.shape import Map, updated, write_found
from engine.workflows.template.store import read_images


def centre(plan: Plan, entrant: Entrant, shift: list[float]) -> None:
    """Round 0 only moves each subject's centre to the cohort's."""
    matrix = np.eye(4)
    matrix[:3, 3] = shift
    write_found(plan, 0, entrant.number, Map(Affine(matrix)))


def match(plan: Plan, number: int, subject: int) -> None:
    if plan.store.found(number, subject).exists():
        return
    steps, settings = current_steps(), plan.registration(number)
    # As in any registration, channels join the last stage of all.
    columns = plan.channels if settings.stages[-1].model == plan.settings.registration.stages[-1].model else []
    target = read_images(plan.store.target(number - 1), SCAN, *columns)
    own = read_images(plan.store.given(subject), SCAN, MASK, *columns)
    fixed, moving, mask = target[SCAN], own[SCAN], own.get(MASK)
    assert isinstance(fixed, Volume) and isinstance(moving, Volume) and not isinstance(mask, Volume | TensorVolume)
    guidance = Guidance(
        moving_mask=mask,
        channels=tuple(Channel(target[column], own[column], plan.term(column)) for column in columns),
    )
    check_memory(fixed, moving, settings, guidance)
    pair = Pair.of(fixed, moving, guidance, settings.preprocessing)
    signals = stage_signals(settings, (fixed, moving), pair, guidance, lambda: steps.say(""))
    if plan.steps[number].is_fresh:
        found = Map(find_start(pair.fixed, pair.moving, settings.start, lambda: steps.say("")))
    else:
        found = updated(plan, number - 1, subject)

    for stage, of_stage in zip(settings.stages, signals, strict=True):
        model: Model
        if stage.is_linear:
            model = model_for(stage, pair.fixed, pair.moving, found.affine)
        else:
            model = warping = deformable_for(stage, pair.fixed, pair.moving, found.affine, in_fixed=True)
            if found.field is not None:
                warping.resume(found.field, plan.level_mm(number))
        for level in (level for level in stage.schedule if level.iterations):
            spacing_mm, sigma_mm = (length * plan.grid.finest_spacing_mm for length in (level.shrink, level.smoothing))
            for _ in iterate(model, of_stage, spacing_mm, sigma_mm, level.iterations, stage.tolerance):
                steps.say("")
        result = model.result(plan.grid if stage.is_linear else plan.field_grid(number))
        field = None if result.warp is None else Velocity(result.warp.displacement, result.warp.grid)
        found = Map(result.affine, result.velocity or field)
    write_found(plan, number, subject, found)
