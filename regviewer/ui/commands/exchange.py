"""To and from other tools: transforms, label tables, further formats and points."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.image import Colour, LabelMap, PointSet
from engine.io.files import refuse_overwriting
from engine.io.points import is_point_file, read_points, write_points
from regviewer.model.scene import ROLE_TITLES, Role, ScanRole, Scene
from regviewer.model.undo import Change
from regviewer.ui.commands.command import Command
from regviewer.ui.commands.export import despite_doubts, extras_in
from regviewer.ui.commands.judge import is_judged
from regviewer.ui.context import Context
from regviewer.ui.dialogs import open_dialog
from regviewer.ui.extras_dialog import ExtrasDialog
from regviewer.ui.file_kinds import LABEL_TABLES, POINTS, TRANSFORMS
from regviewer.ui.importing import inspect_transform, start_from_transform
from regviewer.ui.jobs import Control, Job

_MESSAGE_MS = 10_000


def _transform(name: str, title: str, tip: str, take: Callable[[Context, Sequence[Path]], None]) -> Command:
    return Command(
        f"transform.{name}",
        f"{title}…",
        lambda context: context.dialogs.choose_files(title, TRANSFORMS, partial(take, context)),
        menu="File",
        tip=tip,
        enabled=lambda context: context.scene.has_pair and not context.busy("register", "load", "import"),
    )


def _open_table(role: Role, context: Context) -> None:
    def chosen(path: Path) -> None:
        if (layer := context.scene.layer(role)) is None:
            return

        def work(_: Control) -> tuple[Mapping[int, str], Mapping[int, Colour]]:
            from engine.io.labels.tables import read_label_table
            from engine.measure.volumes import voxel_counts

            names, colours = read_label_table(path)
            if not voxel_counts(layer.image.data).keys() & {*names, *colours}:
                raise InputError(f"{path} lists none of the labels in {layer.name}.")
            return names, colours

        def done(table: tuple[Mapping[int, str], Mapping[int, Colour]]) -> None:
            def named(labels: LabelMap) -> LabelMap:
                return replace(labels, names={**labels.names, **table[0]}, colours={**labels.colours, **table[1]})

            if context.scene.layer(role) is layer:
                runs = context.workspace.work.history if role == "moving_labels" else ()
                corrections = {run.number: (old, named(old)) for run in runs if (old := run.corrected_labels)}
                fields = {str(role): (layer, replace(layer, image=named(layer.image)))}
                context.workspace.take(Change(title="opening a label table", fields=fields, corrections=corrections))

        context.jobs.start("label table", Job("open the label table", f"Reading {path.name}…", work, done))

    context.dialogs.choose_file(f"Open a table for the {ROLE_TITLES[role].lower()}", LABEL_TABLES, chosen)


def _table(role: Role) -> Command:
    return Command(
        f"table.{role}",
        f"Open a table for the {ROLE_TITLES[role].lower()}…",
        partial(_open_table, role),
        menu="File",
        tip="Names and colours from ITK-SNAP, Slicer, FreeSurfer or BIDS",
        enabled=lambda context: context.scene.layer(role) is not None,
    )


def _labels_of(scene: Scene) -> dict[str, Any]:
    layers = {"moving_labels": scene.moving_labels, "fixed_labels": scene.fixed_labels}
    return {role: layer.image if layer else None for role, layer in layers.items()}


def _export_extras(context: Context) -> None:
    from engine.results.exports import EXTRAS, export_extras, unavailable

    scene, run = context.scene, context.scene.result
    assert run

    def write(kinds: list[str], folder: Path) -> None:
        def work(_: Control) -> list[Path]:
            labels = _labels_of(scene) | {"corrected_labels": run.corrected_labels}
            return export_extras(folder, run.registration, run.fixed, run.moving, kinds, **labels)

        def done(paths: list[Path]) -> None:
            names = dict.fromkeys(path.relative_to(folder).parts[0] for path in paths)
            context.dialogs.inform("Export other formats", "\n".join((f"Written to {folder}:", "", *names)))

        context.jobs.start("export", Job("export the formats", f"Writing to {folder}…", work, done, writes=True))

    def chosen(kinds: list[str], folder: Path) -> None:
        export, then = context.workspace.export, partial(write, kinds, folder)
        if taken := extras_in(folder, kinds):
            context.dialogs.confirm(f"{folder} already holds {', '.join(taken)}.\n\nReplace them?", "Replace", then)
        elif os.path.lexists(folder / "run.json") and not (export and export.folder == folder):
            question = f"{folder} holds a result that may be another run's.\n\nAdd these formats to it anyway?"
            context.dialogs.confirm(question, "Add anyway", then)
        else:
            then()

    def choose(kinds: list[str]) -> None:
        context.dialogs.choose_folder("Export to a folder", partial(chosen, kinds))

    labels = scene.moving_labels.image if scene.moving_labels else None
    offers = {
        kind: (each.title, each.help, unavailable(kind, run.fixed, run.moving, moving_labels=labels))
        for kind, each in EXTRAS.items()
    }
    despite_doubts(context, run, lambda: open_dialog(ExtrasDialog(context.window, offers, choose)))


def _carry_points(origin: ScanRole, target: ScanRole, context: Context) -> None:
    run, inputs = context.scene.result, context.scene.files
    assert run

    def write(source: Path, path: Path) -> None:
        def work(_: Control) -> PointSet:
            refuse_overwriting([*inputs, source], [path])
            points, result = read_points(source), run.registration
            carrier = result.moving_from_fixed if origin == "fixed" else result.fixed_from_moving
            write_points(path, replace(points, points=carrier.map_points(points.points), source=None))
            return points

        def done(points: PointSet) -> None:
            count = f"{len(points)} point{'s' * (len(points) > 1)}"
            context.window.statusBar().showMessage(f"Carried {count} to {path.name}", _MESSAGE_MS)

        context.jobs.start(f"save {path}", Job("carry the points", f"Writing {path.name}…", work, done, writes=True))

    def chosen(source: Path) -> None:
        suggested = source.with_name(f"on-{target}-{source.name}{'' if is_point_file(source) else '.csv'}")
        title = f"Save the points as they lie on the {target} scan"
        context.dialogs.choose_new_file(title, POINTS, "csv", partial(write, source), suggested)

    title = f"Open points that lie on the {origin} scan"
    despite_doubts(context, run, lambda: context.dialogs.choose_file(title, POINTS, chosen))


def _points(origin: ScanRole, target: ScanRole) -> Command:
    return Command(
        f"export.points_to_{target}",
        f"Carry points from {origin} to {target}…",
        partial(_carry_points, origin, target),
        menu="File",
        tip=f"Read points on the {origin} scan, and save where they lie on the {target} scan",
        enabled=is_judged,
    )


IMPORT_COMMANDS = (
    _table("moving_labels"),
    _table("fixed_labels"),
    _transform(
        "inspect",
        "Inspect a transform",
        "See and judge what ANTs, ITK, FLIRT or greedy found. Select the affine and the warp files together",
        inspect_transform,
    ),
    _transform(
        "start",
        "Start from a transform",
        "Start the next run from another tool's linear transform",
        start_from_transform,
    ),
)
EXPORT_COMMANDS = (
    Command(
        "export.extras",
        "Export other formats…",
        _export_extras,
        menu="File",
        shortcut="Ctrl+Shift+E",
        icon="dots-horizontal",
        tip="Export other formats: DICOM for a PACS, files for Slicer, FSL and FreeSurfer, surfaces, a spreadsheet",
        enabled=lambda context: is_judged(context) and not context.busy("export"),
    ),
    _points("moving", "fixed"),
    _points("fixed", "moving"),
)
