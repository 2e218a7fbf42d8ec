"""What changes in the views by itself: the flicker and the playing warp."""

import math

from PySide6.QtCore import QElapsedTimer, QObject, QTimer

from regviewer.model.displays.comparisons import Flicker
from regviewer.model.tasks import TaskModel
from regviewer.ui.services.jobs import Repaints
from regviewer.ui.widgets.binding import track

_FRAME_MS = 40
_THERE_AND_BACK_MS = 3000


class Playback(QObject):
    """Runs the timers of a task's view, for as long as `parent` lives."""

    def __init__(self, model: TaskModel, repaints: Repaints, parent: QObject) -> None:
        super().__init__(parent)
        self._model, self._repaints = model, repaints
        self._clock = QElapsedTimer()
        self._frames, self._turns = QTimer(self, interval=_FRAME_MS), QTimer(self)
        self._frames.timeout.connect(self._next_frame)
        self._turns.timeout.connect(self._turn)
        track(self, model, self._follow_playing, "playing")
        track(self, model, self._follow_flicker, "scene", "comparison", "options")

    def _follow_playing(self) -> None:
        if self._model.view.playing:
            self._clock.start()
            self._frames.start()
        else:
            self._frames.stop()

    def _next_frame(self) -> None:
        # Frames are dropped rather than queued, so that every view shows the same share.
        if not self._repaints.waiting:
            swing = (1 - math.cos(2 * math.pi * self._clock.elapsed() / _THERE_AND_BACK_MS)) / 2
            # Short of all, or the overlays of the whole result would flash up at each turn.
            self._model.view.played = min(swing, 0.999)

    def _flicker(self) -> Flicker | None:
        shown = self._model.view.shown_comparison(self._model.scene)
        return shown if isinstance(shown, Flicker) else None

    def _follow_flicker(self) -> None:
        if (flicker := self._flicker()) is None:
            self._turns.stop()
        elif (interval := round(1000 / flicker.rate)) != self._turns.interval() or not self._turns.isActive():
            self._turns.start(interval)

    def _turn(self) -> None:
        if flicker := self._flicker():
            flicker.turn()
