"""The Fix tab: where the next run starts, its landmarks and masks, and corrections to the carried labels."""

from numpy.typing import ArrayLike
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractButton,
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QRadioButton,
    QSizePolicy,
    QTableWidgetItem,
    QWidget,
)

from engine.image import LabelMap
from engine.measure.volumes import region_counts
from engine.transforms import Affine
from regviewer.model.brush import RADIUS_LIMITS_MM, Target, scan_of
from regviewer.model.initialisation import delete_landmark, landmark_errors_mm, next_landmark_scan, start_magnitude
from regviewer.model.jobs import Job
from regviewer.model.planes import as_point
from regviewer.model.result import same_transform
from regviewer.model.scene import MASK_TITLES, ScanRole
from regviewer.model.tasks.register import RegisterModel
from regviewer.model.workspace import Workspace
from regviewer.ui.services.commands import Actions
from regviewer.ui.tasks.register.loading import SceneLoader
from regviewer.ui.tasks.register.tools import Erase, Paint, PickLabel, PlaceLandmarks
from regviewer.ui.widgets import (
    DropTarget,
    ElidedText,
    Text,
    column,
    icon_button,
    named,
    plain_tip,
    push_button,
    row,
    small,
    tool_button,
)
from regviewer.ui.widgets.binding import bind, track
from regviewer.ui.widgets.panels import Tab
from regviewer.ui.widgets.tables import swatch, table
from regviewer.ui.widgets.theme import icon

_COLUMNS = {
    "#": "The pair's number in the slices",
    "Fixed": "Right, anterior and superior millimetres in the fixed scan. Click to go there",
    "Moving": "Right, anterior and superior millimetres in the moving scan. Click to go there",
    "Error": "The distance in millimetres between the pair's points, after the run on show",
}
_MOST_ROWS = 5

_FOCUS = "The run compares the scans only inside this mask"
_IGNORE = "The run leaves out what is in this mask, such as a lesion that the other scan lacks"
_RADIO_STYLE = """
QRadioButton::indicator { width: 11px; height: 11px; border-radius: 6px; border: 1px solid gray; }
QRadioButton::indicator:checked { background: palette(highlight); border-color: palette(highlight); }
"""
_TARGETS: dict[Target, tuple[str, str]] = {
    "fixed_mask": ("Fixed: focus here", _FOCUS),
    "fixed_ignore": ("Fixed: ignore this", _IGNORE),
    "moving_mask": ("Moving: focus here", _FOCUS),
    "moving_ignore": ("Moving: ignore this", _IGNORE),
    "labels": ("Carried labels", "Correct the labels that the run on show carried onto the fixed scan"),
}


class FixTab(Tab):
    """The last step that can be undone, above a section each for the start, the landmarks and the brush."""

    def __init__(self, model: RegisterModel, actions: Actions, loader: SceneLoader) -> None:
        super().__init__()
        self._model = model
        self._last = ElidedText("", "muted")
        buttons = (small(icon_button(actions[name])) for name in ("edit.undo", "edit.redo"))
        self.body.addLayout(row(self._last, *buttons, stretch=self._last, spacing=0))
        self.body.addWidget(StartSection(model, actions))
        self.body.addWidget(LandmarkSection(model, actions))
        self.body.addWidget(BrushSection(model, actions, loader))
        self.body.addStretch(1)
        track(self, model, self._refresh, "undoable")

    def _refresh(self) -> None:
        steps = self._model.workspace.undoable
        self._last.setText(f"Last: {steps[-1].title}" if steps else "Nothing to undo")
        self._last.setToolTip(self._last.text())


class _Section(QWidget):
    """One part of the tab. Its heading has a small button for each of the `commands`."""

    def __init__(self, model: RegisterModel, actions: Actions, title: str, *commands: str) -> None:
        super().__init__()
        self._model, self._actions = model, actions
        self.body = column(spacing=4, margins=(0, 0, 0, 4))
        self.setLayout(self.body)
        heading = Text(title, "heading")
        self.header = row(heading, *self.buttons(*commands), stretch=heading, spacing=0)
        self.body.addLayout(self.header)

    def buttons(self, *commands: str) -> list[QAbstractButton]:
        return [small(icon_button(self._actions[name])) for name in commands]

    def tools(self, *names: str) -> QBoxLayout:
        buttons = [push_button(self._actions[f"tool.{name}"], "choice") for name in names]
        for button, name in zip(buttons, names, strict=True):
            button.setIcon(self._actions[f"tool.{name}"].icon())
        return row(*buttons, spacing=4)


class StartSection(_Section):
    """Where the next run starts, and what is on show meanwhile."""

    def __init__(self, model: RegisterModel, actions: Actions) -> None:
        super().__init__(model, actions, "Start", "start.show", "start.reset")
        self._start, self._shown = Text("", "muted", wrap=True), Text("", "warning", wrap=True)
        self.body.addLayout(self.tools("drag_scan", "rotate_scan"))
        self.body.addWidget(self._start)
        self.body.addWidget(self._shown)
        track(self, model, self._refresh, "scene", "history")

    def _refresh(self) -> None:
        self._start.setText(_next_start(self._model.workspace))
        self._shown.say(_on_show(self._model.workspace))


def _next_start(workspace: Workspace) -> str:
    scene = workspace.scene
    if scene.start and scene.grid:
        unused = " Forget it (×) to start from the landmarks." if scene.landmarks else ""
        if not isinstance(scene.start, Affine):
            return f"The next run starts from the transform that you opened, with its warp.{unused}"
        shift_mm, degrees = start_magnitude(scene.start, scene.grid)
        return f"The next run starts where you put the scan: shifted {shift_mm:.1f} mm, turned {degrees:.1f}°.{unused}"
    if scene.landmarks:
        more = " Three pairs or more also set the rotation." if len(scene.landmarks) < 3 else ""
        return f"The next run starts from the landmarks.{more}"
    return "The next run finds its own start."


def _on_show(workspace: Workspace) -> str:
    scene = workspace.scene
    if scene.given_start is None or scene.preview is not None:
        return ""
    if scene.result is None:
        kept = workspace.history[-1:]
        return f"On show: your start, not a result. Run {kept[0].number} is kept under History." if kept else ""
    run = scene.result.registration
    used = run.guidance.given_start(run.fixed_grid, run.moving_grid)
    if used is not None and same_transform(used, scene.given_start):
        return ""
    return f"On show: run {scene.result.number}, not this start. Register to use it."


class LandmarkSection(_Section):
    """The landmark pairs, each with its target registration error after the run on show."""

    def __init__(self, model: RegisterModel, actions: Actions) -> None:
        super().__init__(model, actions, "Landmarks", "landmarks.open", "landmarks.save", "landmarks.clear")
        self._prompt, self._summary = Text("", "strong", wrap=True), Text("", "muted", wrap=True)
        self.table = named(table(_COLUMNS, stretched=(1, 2)), "landmarks")
        self.table.setToolTip("Click a row to go there")
        self._delete = named(small(tool_button(icon("delete-outline"), "Delete the chosen pair (Del)")), "pair.delete")
        tools = self.tools(PlaceLandmarks.name)
        tools.addWidget(self._delete)
        self.body.addLayout(tools)
        for widget in (self._prompt, self.table, self._summary):
            self.body.addWidget(widget)
        self._listed: object = None
        self._delete.clicked.connect(self._delete_chosen)
        key = QShortcut(QKeySequence(Qt.Key.Key_Delete), self.table, context=Qt.ShortcutContext.WidgetShortcut)
        key.activated.connect(self._delete_chosen)
        self.table.itemSelectionChanged.connect(lambda: self._delete.setEnabled(bool(self.table.selectedItems())))
        self.table.cellClicked.connect(self._go)
        self._delete.setEnabled(False)
        track(self, model, self._list, "scene")
        track(self, model, self._say_next, "scene", "tool", "comparison", "options")

    def _points(self) -> list[dict[ScanRole, ArrayLike]]:
        landmarks, unpaired = self._model.scene.landmarks, self._model.scene.unpaired
        whole = zip(landmarks.fixed, landmarks.moving, strict=True) if landmarks else ()
        points: list[dict[ScanRole, ArrayLike]] = [{"fixed": fixed, "moving": moving} for fixed, moving in whole]
        return [*points, {unpaired.scan: unpaired.point}] if unpaired else points

    def _list(self) -> None:
        scene = self._model.scene
        if (listed := (scene.landmarks, scene.unpaired, scene.result and scene.result.finished)) == self._listed:
            return
        self._listed, points, errors = listed, self._points(), landmark_errors_mm(scene)
        self.table.clearSelection()
        self.table.setRowCount(len(points))
        for index, pair in enumerate(points):
            error = f"{errors[index]:.1f}" if errors is not None and index < len(errors) else ""
            for place, text in enumerate(
                (str(index + 1), _place(pair.get("fixed")), _place(pair.get("moving")), error)
            ):
                item = QTableWidgetItem(text)
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                item.setToolTip(text)
                self.table.setItem(index, place, item)
        rows = min(len(points), _MOST_ROWS) * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(
            self.table.horizontalHeader().sizeHint().height() + rows + 2 * self.table.frameWidth()
        )
        self.table.setVisible(bool(points))
        self.table.scrollToBottom()
        summary = "" if errors is None else f"Error: mean {errors.mean():.1f} mm, largest {errors.max():.1f} mm."
        self._summary.say(summary)

    def _say_next(self) -> None:
        scene, scans = self._model.scene, self._model.shown_scans
        number, scan = len(scene.landmarks or ()) + 1, scans[0] if len(scans) == 1 else next_landmark_scan(scene)
        if not scene.has_pair or self._model.view.tool != PlaceLandmarks.name:
            self._prompt.say("")
        elif scene.unpaired and scene.unpaired.scan == scan:
            self._prompt.say(f"Pair {number}: a click moves its point on the {scan} scan.")
        else:
            self._prompt.say(f"Pair {number}: click {'the same' if scene.unpaired else 'a'} point on the {scan} scan.")

    def _go(self, index: int, column: int) -> None:
        pair, view = self._points()[index], self._model.view
        role: ScanRole = "moving" if (column == 2 and "moving" in pair) or "fixed" not in pair else "fixed"
        if len(self._model.shown_scans) == 1:
            view.comparison = role
        self._model.go_to(self._model.shown_scene.image_from_view(role).inverse.map_points(pair[role]))

    def _delete_chosen(self) -> None:
        if chosen := self.table.selectedItems():
            delete_landmark(self._model.workspace, chosen[0].row())


def _place(point: ArrayLike | None) -> str:
    return "…" if point is None else ", ".join(str(round(value)) for value in as_point(point))


class BrushSection(_Section):
    """What the brush paints, and how widely."""

    def __init__(self, model: RegisterModel, actions: Actions, loader: SceneLoader) -> None:
        super().__init__(model, actions, "Masks and labels")
        self._loader = loader
        self._brush = brush = model.workspace.brush
        self.radius = QDoubleSpinBox(decimals=1, singleStep=0.5, suffix=" mm")
        self.radius.setKeyboardTracking(False)
        self.radius.setRange(*RADIUS_LIMITS_MM)
        self.radius.setToolTip("The brush's radius ([ and ])")
        self.radius.valueChanged.connect(lambda value: brush.update(radius_mm=value))
        ball = named(QCheckBox("3-D ball"), "ball")
        ball.setToolTip("Also paint the slices on either side, as far as the radius")
        bind(ball, brush, "ball")
        self.body.addLayout(self.tools(Paint.name, Erase.name))
        self.body.addLayout(row(Text("Radius", "muted"), self.radius, ball, stretch=self.radius))
        self._choices: dict[Target, QRadioButton] = {}
        self._states: dict[Target, Text] = {}
        for target in _TARGETS:
            self.body.addWidget(self._target_row(target))
        self.labels = QComboBox(maxVisibleItems=20, placeholderText="Choose or pick a label")
        self.labels.setToolTip("The label that the brush paints")
        self.labels.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.labels.activated.connect(self._choose_label)
        self.body.addLayout(row(self.labels, *self.buttons(f"tool.{PickLabel.name}"), stretch=self.labels, spacing=2))
        self._listed: object = None
        self.body.setSpacing(3)
        track(self, model, self._refresh, "scene")
        track(self, brush, self._refresh, "target", "radius_mm", "label")

    def _target_row(self, target: Target) -> QWidget:
        (title, tip), line, state = _TARGETS[target], QWidget(), Text("", "muted")
        choice = named(QRadioButton(title), f"target.{target}")
        choice.setToolTip(tip)
        choice.setStyleSheet(_RADIO_STYLE)
        choice.setAutoExclusive(False)
        choice.clicked.connect(lambda: self._choose(target))
        state.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        state.setContentsMargins(0, 0, 4, 0)
        if target == "labels":
            buttons = self.buttons("labels.save", "labels.discard")
        else:
            buttons = self.buttons(f"load.{target}", f"save.{target}", f"remove.{target}")
            DropTarget(line, lambda paths: self._loader.open_as(target, paths))
        line.setLayout(row(choice, state, *buttons, stretch=state, spacing=0))
        self._choices[target], self._states[target] = choice, state
        return line

    def _choose(self, target: Target) -> None:
        self._brush.target = target
        self._refresh()
        if self._model.view.tool not in (Paint.name, Erase.name):
            self._model.view.tool = Paint.name
        Paint.prepare(self._model)

    def _choose_label(self) -> None:
        self._brush.label = self.labels.currentData()
        self._choose("labels")

    def _refresh(self) -> None:
        scene, brush = self._model.scene, self._brush
        carried = bool(scene.result and scene.moving_labels)
        for target, choice in self._choices.items():
            choice.setChecked(target == brush.target)
            choice.setEnabled(carried if target == "labels" else scene.scan(scan_of(target)) is not None)
        for role in MASK_TITLES:
            layer = scene.layer(role)
            source = layer.image.source if layer else None
            self._states[role].setText("file" if source else "drawn" if layer else "")
            self._states[role].set_kind("warning" if source and source.notices else "muted")
            self._states[role].setToolTip(plain_tip("\n".join((str(source.path), *source.notices)) if source else ""))
        self._states["labels"].setText("corrected" if scene.result and scene.result.corrected_labels else "")
        with QSignalBlocker(self.radius):
            self.radius.setValue(brush.radius_mm)
        if (labels := scene.moving_labels) is not self._listed:
            self._listed = labels
            self._list_labels(labels.image if labels else None)
        self.labels.setCurrentIndex(self.labels.findData(brush.label))
        self.labels.setEnabled(carried)

    def _list_labels(self, labels: LabelMap | None) -> None:
        self.labels.clear()
        self._model.jobs.cancel("list labels")
        if labels is None:
            return

        def done(values: dict[int, int]) -> None:
            for label in values:
                self.labels.addItem(swatch(label, labels), f"{label}  {labels.names.get(label, '')}".rstrip(), label)
            self._refresh()

        self._model.jobs.start("list labels", Job("list the labels", "", lambda _: region_counts(labels), done))
