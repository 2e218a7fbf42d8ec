"""A whole registration: the start, and then each stage's levels."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from engine.image import Grid, Volume
from engine.kernels.jit import when_compiling
from engine.progress import Iteration, Progress
from engine.registration.guidance import Guidance
from engine.registration.memory import check_memory
from engine.registration.models.choice import model_for
from engine.registration.models.model import Found, Model
from engine.registration.pair import Pair
from engine.registration.pyramid import spacing_for
from engine.registration.reporter import Reporter
from engine.registration.result import Registration
from engine.registration.settings import Settings, Stage
from engine.registration.signals import stage_signals
from engine.registration.solvers.gradient import iterate
from engine.registration.start import find_start
from engine.registration.terms.term import Signal
from engine.registration.within_subject import WITHIN_SUBJECT, aligned
from engine.transforms import Affine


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
    check_memory(fixed, moving, settings, guidance)
    reporter = Reporter(settings, on_progress, cancel, previews)
    seconds: dict[str, float] = {}

    def within_subject(main: Volume, other: Volume) -> Affine:
        reporter.say("Aligning a channel within its subject")
        return register(main, other, WITHIN_SUBJECT, cancel=cancel).affine

    with when_compiling(reporter.compiling):
        began = time.perf_counter()
        reporter.say("Finding the start")
        pair = Pair.of(fixed, moving, guidance, settings.preprocessing)
        channels = tuple(aligned(channel, fixed, moving, within_subject) for channel in guidance.channels)
        signals = stage_signals(
            settings, (fixed, moving), pair, replace(guidance, channels=channels), reporter.check_cancel
        )
        start = guidance.given_start(fixed.grid, moving.grid)
        found = Found(start or find_start(pair.fixed, pair.moving, settings.start, reporter.check_cancel))
        seconds["start"] = time.perf_counter() - began
        for number, stage in enumerate(settings.stages):
            began = time.perf_counter()
            model = model_for(stage, pair.fixed, pair.moving, found.affine)
            found = run_stage(number, stage, model, signals[number], fixed.grid, reporter)
            seconds[stage.model] = seconds.get(stage.model, 0) + time.perf_counter() - began
    reporter.finish()
    return Registration(
        affine=found.affine,
        warp=found.warp,
        velocity=found.velocity,
        path_mm=found.path_mm,
        fixed_grid=fixed.grid,
        moving_grid=moving.grid,
        settings=settings,
        guidance=guidance,
        aligned_channels=channels,
        history=tuple(reporter.history),
        seconds=seconds,
    )


def run_stage(
    number: int, stage: Stage, model: Model, signals: Sequence[Signal], grid: Grid, reporter: Reporter
) -> Found:
    """`grid` gives the schedule its unit, and the warp its voxels."""
    finest_mm = spacing_for(model.box, round(1e6 * stage.most_megavoxels) + 1) if stage.most_megavoxels else 0.0
    for row, level in enumerate(stage.schedule):
        if level.iterations == 0:
            continue
        spacing_mm, sigma_mm = level.shrink * grid.finest_spacing_mm, level.smoothing * grid.finest_spacing_mm
        steps = iterate(model, signals, max(spacing_mm, finest_mm), sigma_mm, level.iterations, stage.tolerance)
        for count, evaluation in enumerate(steps):
            reporter.iterated(Iteration(number, row, count, evaluation.similarity, evaluation.terms), model.preview)
    if not stage.is_linear:
        reporter.say("Inverting the warp")
    return model.result(grid)
