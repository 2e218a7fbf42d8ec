"""A whole registration: the start, and then each stage's levels."""

import threading
import time
from collections.abc import Callable

from engine.errors import InputError
from engine.image import Volume
from engine.kernels.jit import when_compiling
from engine.preprocess.intensity import name_of
from engine.registration.loop import iterate
from engine.registration.models.fields import deformable_box
from engine.registration.models.linear import Linear, LinearDomain
from engine.registration.models.model import Model
from engine.registration.models.syn import Syn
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
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Registration:
    """Find the map from the fixed scan's points to the moving scan's.

    `on_progress` is called on this thread. Once `cancel` is set, `Cancelled` is raised at the next iteration.
    """
    _check_dimensions(fixed, moving)
    reporter = Reporter(settings, on_progress, cancel)
    seconds: dict[str, float] = {}
    with when_compiling(reporter.compiling):
        began = time.perf_counter()
        reporter.say("Finding the start")
        scans = Pyramid(fixed, "fixed"), Pyramid(moving, "moving")
        affine, warp = find_start(*scans, settings.start, reporter.check_cancel), None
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
        history=tuple(reporter.history),
        seconds=seconds,
    )


def _check_dimensions(fixed: Volume, moving: Volume) -> None:
    for scan, role in ((fixed, "fixed"), (moving, "moving")):
        if scan.grid.shape.count(1) > 1:
            raise InputError(f"{name_of(scan, role)} is a single line of voxels, which cannot be registered.")
    if fixed.grid.is_2d != moving.grid.is_2d:
        flat = name_of(fixed, "fixed") if fixed.grid.is_2d else name_of(moving, "moving")
        raise InputError(f"{flat} is a single slice, and the other is a volume. Give two slices or two volumes.")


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
            reporter.iterated(Iteration(number, row, count, evaluation.similarity, evaluation.terms))
    if not stage.is_linear:
        reporter.say("Inverting the warp")
    return model.result(fixed.grid)
