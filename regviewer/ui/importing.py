"""Another tool's transform, as the start of a run or as a result to inspect."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.transforms import Affine
from regviewer.model.comparisons.single import MovingScan
from regviewer.model.result import Result, derive_result
from regviewer.ui.jobs import Control, Job, Outcome

if TYPE_CHECKING:
    from regviewer.ui.context import Context

_WHOSE_MATRIX = "Which tool wrote this matrix? FLIRT and greedy write the same kind of file, with different meanings."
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


def _start_import(
    context: "Context",
    title: str,
    work: Callable[[], Outcome],
    done: Callable[[Outcome], None],
    again: Callable[[str], object],
) -> None:
    """A plain matrix does not say whose it is. Then the user is asked, and `again` gets the answer."""

    def attempt(_: Control) -> Callable[[], None]:
        from engine.io.transforms.formats import UnknownKind

        try:
            return partial(done, work())
        except UnknownKind:
            answers: dict[str, Callable[[], object]] = {
                "FSL FLIRT": partial(again, "fsl"),
                "greedy": partial(again, "greedy"),
                "Cancel": lambda: None,
            }
            return partial(context.dialogs.ask, "Open a transform", _WHOSE_MATRIX, answers)

    context.jobs.start("import", Job(title, "Reading the transform…", attempt, lambda then: then()))


def start_from_transform(context: "Context", paths: Sequence[Path], kind: str | None = None) -> None:
    fixed, moving = context.scene.fixed, context.scene.moving
    assert fixed and moving

    def work() -> tuple[Affine, bool]:
        from engine.io.transforms.formats import read_transform

        affine, warp = read_transform(paths, fixed.image.grid, moving.image.grid, kind=kind)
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

    _start_import(context, "start from the transform", work, done, partial(start_from_transform, context, paths))


def inspect_transform(context: "Context", paths: Sequence[Path], kind: str | None = None) -> None:
    scene = context.scene
    assert scene.fixed and scene.moving
    fixed, moving = scene.fixed.image, scene.moving.image
    on_fixed, on_moving = (layer.image if layer else None for layer in (scene.fixed_labels, scene.moving_labels))

    def work() -> Result:
        from engine.registration.imported import imported

        registration = imported(paths, fixed, moving, kind=kind)
        return derive_result(registration, fixed, moving, moving_labels=on_moving, fixed_labels=on_fixed)

    def done(result: Result) -> None:
        if context.workspace.accept(result):
            context.view.update(tab="quality", comparison=MovingScan.name, before=False, played=1.0)

    _start_import(context, "inspect the transform", work, done, partial(inspect_transform, context, paths))
