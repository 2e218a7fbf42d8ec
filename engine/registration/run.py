"""A whole registration: the start, and then each stage's levels."""

import threading
import time
from collections.abc import Callable

from engine.image import Volume
from engine.kernels.jit import when_compiling
from engine.registration.guidance import Guidance
from engine.registration.loop import iterate
from engine.registration.models.fields import deformable_box
from engine.registration.models.linear import Linear, LinearDomain
from engine.registration.models.model import Model
from engine.registration.models.syn import Syn
from engine.registration.pair import Pair
from engine.registration.progress import Iteration, Progress
from engine.registration.pyramid import Pyramid
from engine.registration.reporter import Reporter
from engine.registration.result import Registration
from engine.registration.settings import Settings, Stage
from engine.registration.start import find_start
from engine.transforms import Affine, Warp


def register(
    fixed: Volume,
    moving: Volume,
    settings: Settings,
    *,
    guidance: Guidance | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    previews: bool = False,
) -> Registration:
    """Find the map from the fixed scan's points to the moving scan's.

    `on_progress` is called on this thread, and with `previews` it gets the map so far now and then.
    Once `cancel` is set, `Cancelled` is raised at the next iteration.
    """
    guidance = guidance or Guidance()
    reporter = Reporter(settings, on_progress, cancel, previews)
    seconds: dict[str, float] = {}
    with when_compiling(reporter.compiling):
        began = time.perf_counter()
        reporter.say("Finding the start")
        pair, given = Pair.of(fixed, moving, guidance), guidance.given_start(fixed.grid, moving.grid)
        scans = pair.fixed, pair.moving
        affine, warp = given or find_start(*scans, settings.start, reporter.check_cancel), None
        seconds["start"] = time.perf_counter() - began
        for number, stage in enumerate(settings.stages):
            began = time.perf_counter()
            affine, warp = _run_stage(number, stage, *scans, affine, reporter)
            seconds[stage.model] = seconds.get(stage.model, 0) + time.perf_counter() - began
    reporter.finish()
    return Registration(
        affine=affine,
        warp=warp,
        fixed_grid=fixed.grid,
        moving_grid=moving.grid,
        settings=settings,
        guidance=guidance,
        history=tuple(reporter.history),
        seconds=seconds,
    )


def _model(stage: Stage, fixed: Pyramid, moving: Pyramid, start: Affine) -> Model:
    if stage.is_linear:
        return Linear(start, LinearDomain.of(fixed, moving), rigid=stage.model == "rigid", step_vox=stage.step_vox)
    return Syn(start, deformable_box(fixed, moving, start), stage)


def _run_stage(
    number: int, stage: Stage, fixed: Pyramid, moving: Pyramid, start: Affine, reporter: Reporter
) -> tuple[Affine, Warp | None]:
    model = _model(stage, fixed, moving, start)
    voxel_mm = fixed.grid.finest_spacing_mm
    for row, level in enumerate(stage.schedule):
        if level.iterations == 0:
            continue
        spacing_mm, sigma_mm = level.shrink * voxel_mm, level.smoothing * voxel_mm
        layers = fixed.layer(spacing_mm, sigma_mm), moving.layer(spacing_mm, sigma_mm)
        steps = iterate(model, *layers, stage.terms, spacing_mm, level.iterations, stage.tolerance)
        for count, evaluation in enumerate(steps):
            reporter.iterated(Iteration(number, row, count, evaluation.similarity, evaluation.terms), model.preview)
    if not stage.is_linear:
        reporter.say("Inverting the warp")
    return model.result(fixed.grid)
