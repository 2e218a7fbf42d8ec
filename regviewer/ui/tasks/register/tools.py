"""The mouse tools that guide a run or correct labels, and the Edit menu that goes with them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from PySide6.QtCore import QObject, QPointF, Qt
from PySide6.QtGui import QColor, QCursor, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QApplication, QToolTip

from engine.image import Grid
from engine.io import write_image
from engine.io.files import refuse_overwriting
from engine.io.points import write_landmarks
from engine.transforms import Affine, resample
from regviewer.model.brush import RADIUS_LIMITS_MM, Stroke, scan_of
from regviewer.model.initialisation import (
    can_rotate,
    manual_refusal,
    next_landmark_scan,
    place_landmark,
    rigid_position,
    rotated,
    translated,
)
from regviewer.model.jobs import Control, Job
from regviewer.model.label_propagation import propagated_labels
from regviewer.model.planes import contains
from regviewer.model.scene import BELONGS_TO, MASK_TITLES, MaskRole, ScanRole, Scene
from regviewer.model.tasks import TaskModel
from regviewer.model.tasks.register import RegisterModel
from regviewer.model.undo import UndoStep
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import WRITTEN_IMAGES, Dialogs
from regviewer.ui.tasks.register.loading import SceneLoader
from regviewer.ui.views.commands import undo_commands
from regviewer.ui.views.slices import SliceView
from regviewer.ui.views.tools import Pointer, Tool
from regviewer.ui.widgets import plain_tip
from regviewer.ui.widgets.binding import track

_TABLES = "Landmark pairs (*.csv *.tsv *.txt);;All files (*)"
_RADIUS_STEP = 1.25

# Larger cursors are not shown on every desktop, and smaller rings cannot be seen.
_RING_PIXELS = range(2, 126)

# A click that strays less than this is not a drag, and nearer than this to the pivot an angle means nothing.
_STILL_PIXELS, _PIVOT_PIXELS = 3, 8
_FINE = 0.2


def _show_alone(model: TaskModel, scan: ScanRole, overlay: str) -> None:
    """One scan under one overlay, without the labels that would bury it."""
    view = model.view
    view.update(comparison=scan, hidden=tuple(role for role in view.hidden if role != scan))
    for name in (overlay, "moving_labels", "fixed_labels"):
        view.overlays[name].visible = name == overlay


class EditingTool(Tool):
    """A click that it cannot use changes nothing, and is told why beside the mouse."""

    model: RegisterModel
    toolbar = False
    _refused = ""

    @classmethod
    def chosen(cls, model: TaskModel) -> None:
        model.view.tab = "fix"
        cls.prepare(model)

    @classmethod
    def prepare(cls, model: TaskModel) -> None:
        """Show what the tool works on."""

    def refusal(self, pointer: Pointer) -> str:
        return "" if self.model.scene.has_pair else "Open a fixed and a moving scan first."

    def begin(self, pointer: Pointer) -> None:
        pass

    def move(self, pointer: Pointer, previous: Pointer) -> None:
        pass

    def end(self) -> None:
        pass

    def press(self, pointer: Pointer) -> None:
        self._refused = self.refusal(pointer)
        if not self._refused:
            self.begin(pointer)

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        if not self._refused:
            self.move(pointer, previous)

    def release(self, pointer: Pointer) -> None:
        if self._refused:
            self.prepare(self.model)
            QToolTip.showText(QCursor.pos(), plain_tip(self._refused))
        else:
            self.end()


class _ManualAlignment(EditingTool):
    """A whole drag is one step. It goes on from where the scan is seen, and the result makes way for it."""

    doing: ClassVar[str]
    _step: UndoStep | None = None

    @classmethod
    def prepare(cls, model: TaskModel) -> None:
        if model.scene.has_pair and len(model.shown_scans) < 2:
            model.view.update(comparison="blend", hidden=())

    def refusal(self, pointer: Pointer) -> str:
        if self.model.busy("register"):
            return "Wait for the run to end, or cancel it, before you move the scan."
        return manual_refusal(self.model.scene) or super().refusal(pointer)

    def begin(self, pointer: Pointer) -> None:
        if "moving" not in self.model.shown_scans:
            self.prepare(self.model)
        self._first, self._start = pointer, rigid_position(pointer.scene)

    def moved(self, pointer: Pointer, previous: Pointer, gain: float) -> Affine:
        raise NotImplementedError

    def move(self, pointer: Pointer, previous: Pointer) -> None:
        scene, first = self.model.scene, self._first
        if scene.fixed is not first.scene.main("fixed") or scene.moving is not first.scene.main("moving"):
            return
        fine = pointer.modifiers & Qt.KeyboardModifier.ShiftModifier
        self._start = self.moved(pointer, previous, _FINE if fine else 1.0)
        if self._step or math.hypot(pointer.x - first.x, pointer.y - first.y) >= _STILL_PIXELS:
            title = f"{self.doing} the moving scan"
            self._step = self.model.workspace.edit(title, hide_result=True, continuing=self._step, start=self._start)


class DragScan(_ManualAlignment):
    name, title, icon, shortcut = "drag_scan", "Drag scan", "cursor-move", "D"
    tip = "Drag the moving scan to where the next run should start; Shift for fine steps"
    cursor, doing = Qt.CursorShape.SizeAllCursor, "dragging"

    def moved(self, pointer: Pointer, previous: Pointer, gain: float) -> Affine:
        facing = pointer.viewport.facing  # Within the view's plane, even if the wheel turns meanwhile.
        by_mm = facing.lift(facing.flatten(pointer.world - previous.world), 0)
        return translated(self._start, pointer.viewport.grid, gain * by_mm)


class RotateScan(_ManualAlignment):
    name, title, icon, shortcut = "rotate_scan", "Rotate scan", "rotate-right", "R"
    tip = "Drag around the crosshair to turn the moving scan about it; Shift for fine steps"
    cursor, doing = Qt.CursorShape.OpenHandCursor, "rotating"

    def refusal(self, pointer: Pointer) -> str:
        if not can_rotate(pointer.viewport.grid, pointer.viewport.facing.through):
            return "A single slice turns only in its own plane. Use the view that shows it whole."
        return super().refusal(pointer)

    def moved(self, pointer: Pointer, previous: Pointer, gain: float) -> Affine:
        facing, pivot = pointer.viewport.facing, np.array(self.model.view.crosshair)
        old, new = (complex(*facing.flatten(each.world - pivot)) for each in (previous, pointer))
        if min(abs(old), abs(new)) < _PIVOT_PIXELS * pointer.viewport.pixel_mm:
            return self._start
        return rotated(self._start, pivot, np.cross(facing.right, facing.up), gain * float(np.angle(new / old)))


class PlaceLandmarks(EditingTool):
    """A point goes on the scan that is on show alone, so that there is no doubt which one was meant."""

    name, title, icon, shortcut = "landmarks", "Place pairs", "map-marker-plus-outline", "K"
    tip = "Click a point on the fixed scan, and then the same anatomy on the moving scan"

    @classmethod
    def prepare(cls, model: TaskModel) -> None:
        _show_alone(model, next_landmark_scan(model.scene), "landmarks")

    def refusal(self, pointer: Pointer) -> str:
        if refusal := super().refusal(pointer):
            return refusal
        if len(scans := self.model.shown_scans) != 1:
            return f"A point needs one scan alone. Click again, now on the {next_landmark_scan(self.model.scene)} scan."
        scan = pointer.scene.main(scans[0])
        self._point = pointer.scene.image_from_view(scans[0]).map_points(pointer.world)
        return "" if scan and contains(scan.image.grid, self._point) else f"That is outside the {scans[0]} scan."

    def begin(self, pointer: Pointer) -> None:
        place_landmark(self.model.workspace, self.model.shown_scans[0], self._point)
        self.prepare(self.model)


class _BrushTool(EditingTool):
    @classmethod
    def prepare(cls, model: TaskModel) -> None:
        target, view = model.workspace.brush.target, model.view
        if target == "labels":
            view.update(before=False, played=1.0)
            view.overlays["moving_labels"].visible = True
        else:
            _show_alone(model, scan_of(target), f"{scan_of(target)}_masks")

    def labels_refusal(self, pointer: Pointer) -> str:
        scene = self.model.scene
        if scene.moving_labels is None or scene.result is None:
            return "There are no carried labels. Open the moving scan's labels, and register."
        if pointer.scene.result is not scene.result or pointer.scene.preview is not None:
            return "Labels are corrected on the finished result, and this view showed something else."
        return ""


class Paint(_BrushTool):
    name, title, icon, shortcut = "paint", "Paint", "brush", "B"
    tip = "Paint the mask or the label that is chosen in the Fix tab"
    erases: ClassVar[bool] = False

    def refusal(self, pointer: Pointer) -> str:
        target = self.model.workspace.brush.target
        if target == "labels":
            chosen = self.erases or self.model.workspace.brush.label
            return self.labels_refusal(pointer) or ("" if chosen else "Choose or pick a label in the Fix tab first.")
        if self.model.scene.scan(scan_of(target)) is None:
            return f"Open the {scan_of(target)} scan first."
        if scan_of(target) not in self.model.shown_scans:
            return f"This mask belongs to the {scan_of(target)} scan, which is now on show. Try again."
        return ""

    def begin(self, pointer: Pointer) -> None:
        brush, scene, viewport = self.model.workspace.brush, pointer.scene, pointer.viewport
        on_labels, role = brush.target == "labels", scan_of(brush.target)
        scan = scene.main(role)
        assert scan
        if on_labels:
            self.model.view.overlays["moving_labels"].visible = True
        self._stroke = Stroke(
            target=brush.target,
            value=0 if self.erases else brush.label if on_labels else 1,
            radius_mm=brush.radius_mm,
            ball=brush.ball,
            facing=viewport.facing,
            depth_mm=viewport.depth_mm,
            path_mm=viewport.facing.flatten([pointer.world]),
            scan=scan.image,
            scan_from_view=scene.image_from_view(role),
            run=scene.result.number if on_labels and scene.result else None,
        )
        self.model.hold_stroke(self._stroke)

    def move(self, pointer: Pointer, previous: Pointer) -> None:
        stroke, point = self._stroke, self._stroke.facing.flatten([pointer.world])
        if abs(pointer.viewport.depth_mm - stroke.depth_mm) > 1e-6:  # The wheel has turned: a stroke has one slice.
            self.end()
            self._stroke = replace(stroke, depth_mm=pointer.viewport.depth_mm, path_mm=point)
        else:
            self._stroke = replace(stroke, path_mm=np.vstack([stroke.path_mm, point]))
        self.model.hold_stroke(self._stroke)

    def end(self) -> None:
        self.model.paint(self._stroke)


class Erase(Paint):
    name, title, icon, shortcut = "erase", "Erase", "eraser", "E"
    tip = "Erase from the mask that is chosen in the Fix tab, or from all the carried labels"
    erases = True


class PickLabel(_BrushTool):
    name, title, icon, shortcut = "pick_label", "Pick label", "eyedropper", "Shift+B"
    tip = "Click a carried label to paint with it"
    cursor = Qt.CursorShape.PointingHandCursor

    @classmethod
    def prepare(cls, model: TaskModel) -> None:
        model.workspace.brush.target = "labels"
        super().prepare(model)

    def refusal(self, pointer: Pointer) -> str:
        if refusal := self.labels_refusal(pointer):
            return refusal
        scene, spot = pointer.scene, np.eye(4)
        assert scene.result and scene.moving_labels
        spot[:3, 3], corrected = pointer.world, scene.result.corrected_labels
        transform = Affine.identity() if corrected else scene.moving_from_view
        self._label = resample(
            corrected or scene.moving_labels.image, transform, onto=Grid((1, 1, 1), spot)
        ).data.item()
        return "" if self._label else "There is no label here."

    def end(self) -> None:
        self.model.workspace.brush.label = self._label
        self.model.view.tool = Paint.name


EDITING_TOOLS: tuple[type[EditingTool], ...] = (DragScan, RotateScan, PlaceLandmarks, Paint, Erase, PickLabel)


def show_brush_cursor(model: RegisterModel, owner: QObject) -> None:
    """For as long as `owner` lives, give the mouse the brush's size while it is over a slice."""

    def fit() -> None:
        view = QApplication.widgetAt(QCursor.pos()) if model.view.tool in (Paint.name, Erase.name) else None
        if isinstance(view, SliceView) and (viewport := view.viewport):
            radius = round(model.workspace.brush.radius_mm / viewport.pixel_mm * view.width() / viewport.size[0])
            view.setCursor(QCursor(_ring(radius, view.devicePixelRatio())) if radius in _RING_PIXELS else Paint.cursor)

    track(owner, model, fit, "hover", "zoom")
    track(owner, model.workspace.brush, fit, "radius_mm")


def _ring(radius: int, scale: float) -> QPixmap:
    side = 2 * radius + 5
    image, middle = QPixmap(round(side * scale), round(side * scale)), side / 2
    image.setDevicePixelRatio(scale)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for ink, width in (("black", 3), ("white", 1)):
            painter.setPen(QPen(QColor(ink), width))
            painter.drawEllipse(QPointF(middle, middle), radius, radius)
            painter.drawPoint(QPointF(middle, middle))
    return image


def edit_commands(model: RegisterModel, dialogs: Dialogs, loader: SceneLoader) -> list[Command]:
    """Undoing, and the commands for the start, the landmarks, the masks, the brush and the carried labels."""
    workspace, brush = model.workspace, model.workspace.brush

    def after_undoing() -> None:
        if model.view.tool == PlaceLandmarks.name:
            PlaceLandmarks.prepare(model)

    def save(what: str, kinds: str, suffix: str, write: Callable[[Path, Scene], object]) -> None:
        scene = model.scene  # What was on show when the user asked.

        def chosen(path: Path) -> None:
            def work(_: Control) -> None:
                refuse_overwriting(scene.files, [path])
                write(path, scene)

            job = Job(f"save the {what}", f"Writing {path.name}…", work, lambda _: None, writes=True)
            model.jobs.start(f"save {path}", job)

        dialogs.choose_new_file(f"Save the {what}", kinds, suffix, chosen)

    def resize(factor: float) -> None:
        least, most = RADIUS_LIMITS_MM
        step = max(abs(brush.radius_mm * (factor - 1)), least)
        brush.radius_mm = min(max(round(brush.radius_mm + (step if factor > 1 else -step), 1), least), most)

    def mask_commands(role: MaskRole) -> tuple[Command, ...]:
        def exists() -> bool:
            return model.scene.layer(role) is not None

        name = MASK_TITLES[role].lower()
        return (
            Command(
                f"load.{role}",
                f"Open the {name}…",
                lambda: loader.choose_layer(role, f"Open the {name}"),
                icon="folder-open-outline",
                enabled=lambda: model.scene.scan(BELONGS_TO[role]) is not None,
            ),
            Command(
                f"save.{role}",
                f"Save the {name}…",
                lambda: save(name, WRITTEN_IMAGES, "nii.gz", partial(_write_mask, role)),
                icon="content-save-outline",
                enabled=exists,
            ),
            Command(
                f"remove.{role}", f"Clear the {name}", lambda: workspace.put(role, None), icon="close", enabled=exists
            ),
        )

    command = partial(Command, menu="Edit")
    return [
        *undo_commands(model, after_undoing),
        command(
            "start.show",
            "Show the start",
            lambda: workspace.edit("showing the start", hide_result=True),
            icon="eye-outline",
            tip="Show the scans where the next run starts. The result stays in the history",
            enabled=lambda: bool(model.scene.result and model.scene.given_start),
        ),
        command(
            "start.reset",
            "Forget the start",
            lambda: workspace.edit("forgetting the start", start=None),
            icon="close",
            enabled=lambda: model.scene.start is not None,
        ),
        command(
            "landmarks.open",
            "Open landmarks…",
            lambda: dialogs.choose_file("Open landmarks", _TABLES, loader.open_landmarks),
            icon="folder-open-outline",
            enabled=lambda: model.scene.has_pair,
        ),
        command(
            "landmarks.save",
            "Save landmarks…",
            lambda: save("landmarks", _TABLES, "csv", _write_landmarks),
            icon="content-save-outline",
            enabled=lambda: model.scene.landmarks is not None,
        ),
        command(
            "landmarks.clear",
            "Clear all landmarks",
            lambda: workspace.edit("clearing the landmarks", landmarks=None, unpaired=None),
            icon="close",
            enabled=lambda: bool(model.scene.landmarks or model.scene.unpaired),
        ),
        *(each for role in MASK_TITLES for each in mask_commands(role)),
        command("brush.larger", "Larger brush", partial(resize, _RADIUS_STEP), shortcut="]"),
        command("brush.smaller", "Smaller brush", partial(resize, 1 / _RADIUS_STEP), shortcut="["),
        command(
            "labels.save",
            "Save the carried labels…",
            lambda: save("carried labels", WRITTEN_IMAGES, "nii.gz", _write_carried_labels),
            icon="content-save-outline",
            tip="Save the carried labels, with your corrections",
            enabled=lambda: bool(model.scene.result and model.scene.moving_labels) and not model.busy("paint"),
        ),
        command(
            "labels.discard",
            "Discard the corrections to the labels",
            model.discard_corrections,
            icon="close",
            enabled=lambda: bool(model.scene.result and model.scene.result.corrected_labels),
        ),
    ]


def _write_landmarks(path: Path, scene: Scene) -> None:
    assert scene.landmarks
    write_landmarks(path, scene.landmarks)


def _write_mask(role: MaskRole, path: Path, scene: Scene) -> None:
    mask = scene.layer(role)
    assert mask
    write_image(path, mask.image)


def _write_carried_labels(path: Path, scene: Scene) -> None:
    assert scene.result and scene.moving_labels
    write_image(path, propagated_labels(scene.result, scene.moving_labels.image))
