"""Tools that guide a run or correct labels."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QToolTip

from engine.image import Grid
from engine.transforms import Affine, resample
from regviewer.model import pairs, placing
from regviewer.model.brush import Stroke, scan_of
from regviewer.model.scene import ScanRole
from regviewer.model.undo import Step
from regviewer.ui.context import Context
from regviewer.ui.fixing.painter import hold, paint
from regviewer.ui.tools.tool import Pointer, Tool
from regviewer.ui.widgets import plain_tip

# A click that strays less than this is not a drag, and nearer than this to the pivot an angle means nothing.
_STILL_PIXELS, _PIVOT_PIXELS = 3, 8
_FINE = 0.2


def shown_scans(context: Context) -> tuple[ScanRole, ...]:
    comparison = context.view.shown_comparison(context.scene)
    return comparison.scans if comparison else ()


def show_alone(context: Context, scan: ScanRole, overlay: str) -> None:
    """One scan under one overlay, without the labels that would bury it."""
    view = context.view
    view.update(comparison=scan, hidden=tuple(role for role in view.hidden if role != scan))
    for name in (overlay, "moving_labels", "fixed_labels"):
        view.overlays[name].visible = name == overlay


class FixingTool(Tool):
    """A click that it cannot use changes nothing, and is told why beside the mouse."""

    toolbar = False
    _refused = ""

    @classmethod
    def prepare(cls, context: Context) -> None:
        """Show what the tool works on."""

    def refusal(self, pointer: Pointer) -> str:
        return "" if self.context.scene.has_pair else "Open a fixed and a moving scan first."

    def begin(self, pointer: Pointer) -> None:
        pass

    def go_on(self, pointer: Pointer, previous: Pointer) -> None:
        pass

    def end(self) -> None:
        pass

    def press(self, pointer: Pointer) -> None:
        self._refused = self.refusal(pointer)
        if not self._refused:
            self.begin(pointer)

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        if not self._refused:
            self.go_on(pointer, previous)

    def release(self, pointer: Pointer) -> None:
        if self._refused:
            self.prepare(self.context)
            QToolTip.showText(QCursor.pos(), plain_tip(self._refused))
        else:
            self.end()


class _ByHand(FixingTool):
    """A whole drag is one step. It goes on from where the scan is seen, and the result makes way for it."""

    doing: ClassVar[str]
    _step: Step | None = None

    @classmethod
    def prepare(cls, context: Context) -> None:
        if context.scene.has_pair and len(shown_scans(context)) < 2:
            context.view.update(comparison="blend", hidden=())

    def refusal(self, pointer: Pointer) -> str:
        if self.context.busy("register"):
            return "Wait for the run to end, or cancel it, before you move the scan."
        return super().refusal(pointer)

    def begin(self, pointer: Pointer) -> None:
        if "moving" not in shown_scans(self.context):
            self.prepare(self.context)
        self._first, self._start = pointer, placing.rigid_position(pointer.scene)

    def moved(self, pointer: Pointer, previous: Pointer, gain: float) -> Affine:
        raise NotImplementedError

    def go_on(self, pointer: Pointer, previous: Pointer) -> None:
        scene, first = self.context.scene, self._first
        if scene.fixed is not first.scene.main("fixed") or scene.moving is not first.scene.main("moving"):
            return
        fine = pointer.modifiers & Qt.KeyboardModifier.ShiftModifier
        self._start = self.moved(pointer, previous, _FINE if fine else 1.0)
        if self._step or math.hypot(pointer.x - first.x, pointer.y - first.y) >= _STILL_PIXELS:
            title = f"{self.doing} the moving scan"
            self._step = self.context.workspace.edit(title, hide_result=True, continuing=self._step, start=self._start)


class DragScan(_ByHand):
    name, title, icon, shortcut = "drag_scan", "Drag scan", "cursor-move", "D"
    tip = "Drag the moving scan to where the next run should start; Shift for fine steps"
    cursor, doing = Qt.CursorShape.SizeAllCursor, "dragging"

    def moved(self, pointer: Pointer, previous: Pointer, gain: float) -> Affine:
        facing = pointer.viewport.facing  # Within the view's plane, even if the wheel turns meanwhile.
        by_mm = facing.lift(facing.flatten(pointer.world - previous.world), 0)
        return placing.shifted(self._start, pointer.viewport.grid, gain * by_mm)


class RotateScan(_ByHand):
    name, title, icon, shortcut = "rotate_scan", "Rotate scan", "rotate-right", "R"
    tip = "Drag around the crosshair to turn the moving scan about it; Shift for fine steps"
    cursor, doing = Qt.CursorShape.OpenHandCursor, "rotating"

    def refusal(self, pointer: Pointer) -> str:
        if not placing.can_turn(pointer.viewport.grid, pointer.viewport.facing.through):
            return "A single slice turns only in its own plane. Use the view that shows it whole."
        return super().refusal(pointer)

    def moved(self, pointer: Pointer, previous: Pointer, gain: float) -> Affine:
        facing, pivot = pointer.viewport.facing, np.array(self.context.view.crosshair)
        old, new = (complex(*facing.flatten(each.world - pivot)) for each in (previous, pointer))
        if min(abs(old), abs(new)) < _PIVOT_PIXELS * pointer.viewport.pixel_mm:
            return self._start
        return placing.turned(self._start, pivot, np.cross(facing.right, facing.up), gain * float(np.angle(new / old)))


class PlaceLandmarks(FixingTool):
    """A point goes on the scan that is on show alone, so that there is no doubt which one was meant."""

    name, title, icon, shortcut = "landmarks", "Place pairs", "map-marker-plus-outline", "K"
    tip = "Click a point on the fixed scan, and then the same anatomy on the moving scan"

    @classmethod
    def prepare(cls, context: Context) -> None:
        show_alone(context, pairs.awaited(context.scene), "landmarks")

    def refusal(self, pointer: Pointer) -> str:
        if refusal := super().refusal(pointer):
            return refusal
        if len(scans := shown_scans(self.context)) != 1:
            return f"A point needs one scan alone. Click again, now on the {pairs.awaited(self.context.scene)} scan."
        scan = pointer.scene.main(scans[0])
        self._point = pointer.scene.image_from_view(scans[0]).map_points(pointer.world)
        return "" if scan and pairs.holds(scan.image.grid, self._point) else f"That is outside the {scans[0]} scan."

    def begin(self, pointer: Pointer) -> None:
        pairs.place(self.context.workspace, shown_scans(self.context)[0], self._point)
        self.prepare(self.context)


class _OnTarget(FixingTool):
    @classmethod
    def prepare(cls, context: Context) -> None:
        target, view = context.workspace.brush.target, context.view
        if target == "labels":
            view.update(before=False, played=1.0)
            view.overlays["moving_labels"].visible = True
        else:
            show_alone(context, scan_of(target), f"{scan_of(target)}_masks")

    def labels_refusal(self, pointer: Pointer) -> str:
        scene = self.context.scene
        if scene.moving_labels is None or scene.result is None:
            return "There are no carried labels. Open the moving scan's labels, and register."
        if pointer.scene.result is not scene.result or pointer.scene.preview is not None:
            return "Labels are corrected on the finished result, and this view showed something else."
        return ""


class Paint(_OnTarget):
    name, title, icon, shortcut = "paint", "Paint", "brush", "B"
    tip = "Paint the mask or the label that is chosen in the Fix tab"
    erases: ClassVar[bool] = False

    def refusal(self, pointer: Pointer) -> str:
        target = self.context.workspace.brush.target
        if target == "labels":
            chosen = self.erases or self.context.workspace.brush.label
            return self.labels_refusal(pointer) or ("" if chosen else "Choose or pick a label in the Fix tab first.")
        if self.context.scene.scan(scan_of(target)) is None:
            return f"Open the {scan_of(target)} scan first."
        if scan_of(target) not in shown_scans(self.context):
            return f"This mask belongs to the {scan_of(target)} scan, which is now on show. Try again."
        return ""

    def begin(self, pointer: Pointer) -> None:
        brush, scene, viewport = self.context.workspace.brush, pointer.scene, pointer.viewport
        on_labels, role = brush.target == "labels", scan_of(brush.target)
        scan = scene.main(role)
        assert scan
        if on_labels:
            self.context.view.overlays["moving_labels"].visible = True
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
        hold(self.context, self._stroke)

    def go_on(self, pointer: Pointer, previous: Pointer) -> None:
        stroke, point = self._stroke, self._stroke.facing.flatten([pointer.world])
        if abs(pointer.viewport.depth_mm - stroke.depth_mm) > 1e-6:  # The wheel has turned: a stroke has one slice.
            self.end()
            self._stroke = replace(stroke, depth_mm=pointer.viewport.depth_mm, path_mm=point)
        else:
            self._stroke = replace(stroke, path_mm=np.vstack([stroke.path_mm, point]))
        hold(self.context, self._stroke)

    def end(self) -> None:
        paint(self.context, self._stroke)


class Erase(Paint):
    name, title, icon, shortcut = "erase", "Erase", "eraser", "E"
    tip = "Erase from the mask that is chosen in the Fix tab, or from all the carried labels"
    erases = True


class PickLabel(_OnTarget):
    name, title, icon, shortcut = "pick_label", "Pick label", "eyedropper", "Shift+B"
    tip = "Click a carried label to paint with it"
    cursor = Qt.CursorShape.PointingHandCursor

    @classmethod
    def prepare(cls, context: Context) -> None:
        context.workspace.brush.target = "labels"
        super().prepare(context)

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
        self.context.workspace.brush.label = self._label
        self.context.view.tool = Paint.name


FIXING_TOOLS: tuple[type[FixingTool], ...] = (DragScan, RotateScan, PlaceLandmarks, Paint, Erase, PickLabel)
