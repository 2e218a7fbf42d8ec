"""Inspect: a button for each comparison, a tick box for each overlay, and the slider that plays the warp."""

from PySide6.QtWidgets import QCheckBox, QGridLayout, QMenu, QPushButton, QStackedWidget, QWidget

from regviewer.model.comparisons import TENSOR_MAPS
from regviewer.model.drawing import Display, Overlay
from regviewer.model.overlays import MAIN_OVERLAYS, TENSOR_OVERLAYS
from regviewer.ui.binding import bind
from regviewer.ui.commands.view import has_warp, show_what_moves
from regviewer.ui.context import Context
from regviewer.ui.option_controls import ROW_HEIGHT, option_controls, slider
from regviewer.ui.panels.task import Panel
from regviewer.ui.playback import Playback
from regviewer.ui.theme import icon
from regviewer.ui.widgets import Text, follow, icon_button, named, push_button, row, tool_button

_BUTTONS_A_ROW, _TICKS_A_ROW = 4, 3
_PLAY_WIDTH = 100


class _OptionsRow(QStackedWidget):
    """One line of the options of one display. It keeps its height, so that nothing jumps from under the mouse."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self._most = most
        self._pages: dict[Display | None, QWidget] = {None: QWidget()}
        self.addWidget(self._pages[None])
        self.setFixedHeight(ROW_HEIGHT)

    def show_for(self, display: Display | None) -> None:
        if display is not None and display not in self._pages:
            self._pages[display] = option_controls(display, display.options[: self._most], display.name, in_a_row=True)
            self.addWidget(self._pages[display])
        self.setCurrentWidget(self._pages[display])


class InspectPanel(Panel):
    """Of the overlays' options it has room for one, of the overlay last switched on. The Layers tab has them all."""

    title = "Inspect"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        Playback(context, self)
        self._switched_on: list[Overlay] = []
        self._comparison_options, self._overlay_options = _OptionsRow(2), _OptionsRow(1)
        more = named(tool_button(icon("layers-outline"), "Windows, colours and every overlay's options"), "layers.open")
        more.clicked.connect(lambda: context.view.update(tab="layers"))
        self._played = slider("warp.played", "How much of the warp is applied, on top of the affine part")
        self._played.setFixedWidth(_PLAY_WIDTH)
        bind(self._played, context.view, "played")
        self._played.actionTriggered.connect(lambda: context.view.update(playing=False))
        self._played.actionTriggered.connect(lambda: show_what_moves(context))
        play = icon_button(context.actions["warp.play"])
        self.header.addLayout(row(Text("Warp", "muted"), self._played, play, more, spacing=4))
        self.body.setSpacing(3)

        usual = (name for name, each in context.view.comparisons.items() if type(each) not in TENSOR_MAPS)
        names = [*(f"show.{name}" for name in usual), "warp.before"]
        buttons = [push_button(context.actions[name], "choice") for name in names]
        for first in range(0, len(buttons), _BUTTONS_A_ROW):
            self.body.addLayout(line := row(*buttons[first : first + _BUTTONS_A_ROW], spacing=3))
        line.insertSpacing(line.count() - 1, 14)
        self._tensor_row = self._tensor_buttons()
        self.body.addWidget(self._tensor_row)
        self.body.addWidget(self._comparison_options)

        ticks = QGridLayout()
        ticks.setHorizontalSpacing(8)
        ticks.setVerticalSpacing(2)
        for index, kind in enumerate(MAIN_OVERLAYS):
            ticks.addWidget(follow(QCheckBox(), context.actions[f"overlay.{kind.name}"]), *divmod(index, _TICKS_A_ROW))
        self.body.addLayout(ticks)
        self._latest = Text()
        self.body.addLayout(row(self._latest, self._overlay_options, stretch=self._overlay_options, spacing=10))

        context.track(self, self._refresh, "scene", "comparison", "options")

    def _tensor_buttons(self) -> QWidget:
        """The row takes no room unless there are tensors."""
        actions, holder = self.context.actions, QWidget()
        lines = named(QPushButton("Directions"), "directions.menu")
        lines.setToolTip("Draw the principal direction of each tensor as a line")
        lines.setMenu(menu := QMenu(lines))
        menu.addActions([actions[f"overlay.{kind.name}"] for kind in TENSOR_OVERLAYS])
        maps = (push_button(actions[f"show.{kind.name}"], "choice") for kind in TENSOR_MAPS)
        holder.setLayout(row(*maps, lines, spacing=3))
        return holder

    def _refresh(self) -> None:
        scene, view = self.context.scene, self.context.view
        self._tensor_row.setVisible(view.comparisons[TENSOR_MAPS[0].name].available(self.context.channel_scene))
        self._played.setEnabled(has_warp(self.context) and not view.before)
        self._comparison_options.show_for(view.shown_comparison(scene))
        visible = [each for each in view.overlays.values() if each.visible and type(each) in MAIN_OVERLAYS]
        self._switched_on = [each for each in dict.fromkeys((*self._switched_on, *visible)) if each.visible]
        shown = view.shown_overlays(scene)
        latest = next((each for each in reversed(self._switched_on) if each.options and each in shown), None)
        self._latest.setText(latest.title_in(view.shown_scene(scene)) if latest else "")
        self._overlay_options.show_for(latest)
