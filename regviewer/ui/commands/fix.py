"""Guiding a run, correcting labels, and undoing either."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from engine.io import write_image
from engine.io.files import refuse_overwriting
from engine.io.landmarks import write_landmarks
from regviewer.model.brush import RADIUS_LIMITS_MM
from regviewer.model.carried import carried_labels
from regviewer.model.scene import BELONGS_TO, MASK_TITLES, MaskRole
from regviewer.model.undo import Change
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.file_kinds import IMAGES, WRITTEN_IMAGES
from regviewer.ui.jobs import Control, Job
from regviewer.ui.tools.fixing import PlaceLandmarks

_TABLES = "Landmark pairs (*.csv *.tsv *.txt);;All files (*)"
_RADIUS_STEP = 1.25


def _travel(verb: str, steps: str, shortcut: str) -> Command:
    def title(context: Context) -> str:
        ahead = getattr(context.workspace, steps)
        return f"{verb.capitalize()} {ahead[-1].title}" if ahead else verb.capitalize()

    def run(context: Context) -> None:
        getattr(context.workspace, verb)()
        if context.view.tool == PlaceLandmarks.name:
            PlaceLandmarks.prepare(context)

    def enabled(context: Context) -> bool:
        brush = context.workspace.brush
        return bool(getattr(context.workspace, steps)) and not (brush.held or brush.waiting)

    return Command(f"edit.{verb}", title, run, menu="Edit", shortcut=shortcut, icon=verb, enabled=enabled)


def _save(context: Context, what: str, kinds: str, suffix: str, write: Callable[[Path], object]) -> None:
    inputs = context.scene.files

    def chosen(path: Path) -> None:
        def work(_: Control) -> None:
            refuse_overwriting(inputs, [path])
            write(path)

        job = Job(f"save the {what}", f"Writing {path.name}…", work, lambda _: None, writes=True)
        context.jobs.start(f"save {path}", job)

    context.dialogs.choose_new_file(f"Save the {what}", kinds, suffix, chosen)


def _save_landmarks(context: Context) -> None:
    landmarks = context.scene.landmarks
    assert landmarks
    _save(context, "landmarks", _TABLES, "csv", lambda path: write_landmarks(path, landmarks))


def _save_mask(role: MaskRole, context: Context) -> None:
    mask = context.scene.layer(role)
    assert mask
    _save(context, MASK_TITLES[role].lower(), WRITTEN_IMAGES, "nii.gz", lambda path: write_image(path, mask.image))


def _save_labels(context: Context) -> None:
    result, labels = context.scene.result, context.scene.moving_labels
    assert result and labels
    _save(
        context,
        "carried labels",
        WRITTEN_IMAGES,
        "nii.gz",
        lambda to: write_image(to, carried_labels(result, labels.image)),
    )


def _discard_corrections(context: Context) -> None:
    run = context.scene.result
    assert run
    title = f"discarding the corrections to run {run.number}"
    context.workspace.take(Change(title=title, run=run.number, corrections={run.number: (run.corrected_labels, None)}))


def _show_start(context: Context) -> None:
    context.workspace.edit("showing the start", hide_result=True)


def _resize(factor: float, context: Context) -> None:
    brush, (least, most) = context.workspace.brush, RADIUS_LIMITS_MM
    step = max(abs(brush.radius_mm * (factor - 1)), least)
    brush.radius_mm = min(max(round(brush.radius_mm + (step if factor > 1 else -step), 1), least), most)


def _mask_commands(role: MaskRole) -> tuple[Command, ...]:
    name = MASK_TITLES[role].lower()

    def choose(context: Context) -> None:
        context.dialogs.choose_file(f"Open the {name}", IMAGES, lambda path: context.loader.open({role: path}))

    def exists(context: Context) -> bool:
        return context.scene.layer(role) is not None

    return (
        Command(
            f"load.{role}",
            f"Open the {name}…",
            choose,
            icon="folder-open-outline",
            enabled=lambda context: context.scene.scan(BELONGS_TO[role]) is not None,
        ),
        Command(
            f"save.{role}", f"Save the {name}…", partial(_save_mask, role), icon="content-save-outline", enabled=exists
        ),
        Command(
            f"remove.{role}",
            f"Clear the {name}",
            lambda context: context.workspace.put(role, None),
            icon="close",
            enabled=exists,
        ),
    )


COMMANDS: tuple[Command, ...] = (
    _travel("undo", "undoable", "Ctrl+Z"),
    _travel("redo", "redoable", "Ctrl+Shift+Z"),
    Command(
        "start.show",
        "Show the start",
        _show_start,
        menu="Edit",
        icon="eye-outline",
        tip="Show the scans where the next run starts. The result stays in the history",
        enabled=lambda context: bool(context.scene.result and context.scene.given_start),
    ),
    Command(
        "start.reset",
        "Forget the start set by hand",
        lambda context: context.workspace.edit("forgetting the start", start=None),
        menu="Edit",
        icon="close",
        enabled=lambda context: context.scene.start is not None,
    ),
    Command(
        "landmarks.open",
        "Open landmarks…",
        lambda context: context.dialogs.choose_file("Open landmarks", _TABLES, context.loader.open_landmarks),
        menu="Edit",
        icon="folder-open-outline",
        enabled=lambda context: context.scene.has_pair,
    ),
    Command(
        "landmarks.save",
        "Save landmarks…",
        _save_landmarks,
        menu="Edit",
        icon="content-save-outline",
        enabled=lambda context: context.scene.landmarks is not None,
    ),
    Command(
        "landmarks.clear",
        "Clear all landmarks",
        lambda context: context.workspace.edit("clearing the landmarks", landmarks=None, unpaired=None),
        menu="Edit",
        icon="close",
        enabled=lambda context: bool(context.scene.landmarks or context.scene.unpaired),
    ),
    *(command for role in MASK_TITLES for command in _mask_commands(role)),
    Command("brush.larger", "Larger brush", partial(_resize, _RADIUS_STEP), menu="Edit", shortcut="]"),
    Command("brush.smaller", "Smaller brush", partial(_resize, 1 / _RADIUS_STEP), menu="Edit", shortcut="["),
    Command(
        "labels.save",
        "Save the carried labels…",
        _save_labels,
        menu="Edit",
        icon="content-save-outline",
        tip="Save the carried labels, with your corrections",
        enabled=lambda context: (
            bool(context.scene.result and context.scene.moving_labels) and not context.busy("paint")
        ),
    ),
    Command(
        "labels.discard",
        "Discard the corrections to the labels",
        _discard_corrections,
        menu="Edit",
        icon="close",
        enabled=lambda context: bool(context.scene.result and context.scene.result.corrected_labels),
    ),
)
