"""Another tool's transform, as the start of a run or as a result to inspect."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.transforms import Affine
from regviewer.model.comparisons.single import MovingScan
from regviewer.model.result import Result, derive_result
from regviewer.ui.jobs import Control, Job

if TYPE_CHECKING:
    from regviewer.ui.context import Context

_LINEAR_ONLY = "A start is linear, so the warp was left out. To see it too, use File > Inspect a transform."


def offer_transform(context: "Context", paths: Sequence[Path]) -> None:
    if not context.scene.has_pair:
        context.dialogs.error("Could not open the transform", "Open the fixed and the moving scan first.")
        return
    answers: dict[str, Callable[[], object]] = {
        "Inspect": lambda: inspect_transform(context, paths),
        "Use as the start": lambda: start_from_transform(context, paths),
        "Cancel": lambda: None,
    }
    question = f"{', '.join(path.name for path in paths)}\n\nInspect this transform, or start the next run from it?"
    context.dialogs.ask("Open a transform", question, answers)


def start_from_transform(context: "Context", paths: Sequence[Path]) -> None:
    fixed, moving = context.scene.fixed, context.scene.moving
    assert fixed and moving

    def work(_: Control) -> tuple[Affine, bool]:
        from engine.io.transforms import read_transform

        affine, warp = read_transform(paths, fixed.image.grid, moving.image.grid)
        if affine.determinant <= 0:
            raise InputError("It mirrors the moving scan, so a run from it would swap left and right.")
        if warp is not None and (affine.matrix == Affine.identity().matrix).all():
            raise InputError("It is a warp alone, and a start is linear. Inspect it, or open its affine file.")
        return affine, warp is not None

    def done(outcome: tuple[Affine, bool]) -> None:
        if context.scene.fixed is fixed and context.scene.moving is moving:
            context.workspace.edit("opening a start", hide_result=True, start=outcome[0])
            context.view.tab = "fix"
            if outcome[1]:
                context.dialogs.inform("Start from a transform", _LINEAR_ONLY)

    context.jobs.start("import", Job("start from the transform", "Reading the transform…", work, done))


def inspect_transform(context: "Context", paths: Sequence[Path]) -> None:
    scene = context.scene
    assert scene.fixed and scene.moving
    fixed, moving = scene.fixed.image, scene.moving.image
    on_fixed, on_moving = (layer.image if layer else None for layer in (scene.fixed_labels, scene.moving_labels))

    def work(_: Control) -> Result:
        from engine.registration.imported import imported

        registration = imported(paths, fixed, moving)
        return derive_result(registration, fixed, moving, moving_labels=on_moving, fixed_labels=on_fixed)

    def done(result: Result) -> None:
        if context.workspace.accept(result):
            context.view.update(tab="quality", comparison=MovingScan.name, before=False, played=1.0)

    context.jobs.start("import", Job("inspect the transform", "Reading and judging the transform…", work, done))
