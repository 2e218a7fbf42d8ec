"""A whole registration: a start, and then a chain of stages that each improve on the transform so far."""

import threading
from collections.abc import Callable
from dataclasses import replace

from engine.declarations import MODELS
from engine.image import Volume
from engine.kernels.jit import when_compiling
from engine.progress import Progress
from engine.registration.guidance import Guidance
from engine.registration.memory import check_memory
from engine.registration.pair import Pair
from engine.registration.reporter import Reporter
from engine.registration.result import Registration
from engine.registration.settings import Settings
from engine.registration.stage import StageContext, StageOptions, StageResult
from engine.registration.start import find_start
from engine.registration.terms.stage_terms import stage_terms
from engine.registration.within_subject import WITHIN_SUBJECT, aligned
from engine.transforms import Affine
from engine.transforms.composition import affine_and_warp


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
    """Find the map from the fixed scan's points to the moving scan's, both in RAS+ millimetres.

    `on_progress` is called on this thread, and with `previews` it gets the map so far now and then.
    Once `cancel` is set, `Cancelled` is raised at the next iteration.
    """
    guidance = guidance or Guidance()
    check_memory(fixed, moving, settings, guidance)
    reporter = Reporter(settings, on_progress, cancel, previews)

    def within_subject(main: Volume, other: Volume) -> Affine:
        reporter.say("Aligning a channel within its subject")
        return register(main, other, WITHIN_SUBJECT, cancel=cancel).affine

    with when_compiling(reporter.compiling):
        reporter.say("Finding the start")
        pair = Pair.of(fixed, moving, guidance, settings.preprocessing, settings.profile)
        channels = tuple(aligned(channel, fixed, moving, within_subject) for channel in guidance.channels)
        result = run_stages(pair, settings, replace(guidance, channels=channels), reporter)
    reporter.finish()
    return Registration(
        affine=result.affine,
        warp=result.warp,
        velocity=result.velocity,
        path_mm=result.path_mm,
        fixed_grid=fixed.grid,
        moving_grid=moving.grid,
        settings=settings,
        guidance=guidance,
        aligned_channels=channels,
        history=tuple(reporter.history),
        seconds=reporter.seconds,
    )


def run_stages(
    pair: Pair, settings: Settings, guidance: Guidance, reporter: Reporter, options: StageOptions | None = None
) -> StageResult:
    """Find or take the start, and run every stage from it. The guidance's channels must be aligned already."""
    fixed, moving, options = pair.fixed, pair.moving, options or StageOptions()
    terms = stage_terms(settings, pair, guidance, reporter.check_cancel)
    start = guidance.given_start(fixed.grid, moving.grid)
    start = start or find_start(fixed, moving, settings.start, reporter.check_cancel)
    result = StageResult(*affine_and_warp(start, options.warp_grid or fixed.grid))
    reporter.lap("start")
    for number, stage in enumerate(settings.stages):
        result = MODELS[stage.model].solve(
            StageContext(
                number=number,
                stage=stage,
                fixed=fixed,
                moving=moving,
                terms=terms[number],
                start=result,
                reporter=reporter,
                options=options,
            )
        )
        reporter.lap(stage.model)
    return result
