"""What changes in the views by itself: the flicker, the playing warp, and the return to the result."""

import math
import weakref

from PySide6.QtCore import QElapsedTimer, QObject, QTimer

from regviewer.model.displays.comparisons import Flicker
from regviewer.model.tasks import TaskModel
from regviewer.ui.services.jobs import Repaints
from regviewer.ui.widgets.binding import track

_FRAME_MS = 40
_THERE_AND_BACK_MS = 3000


class Playback(QObject):
    def __init__(self, model: TaskModel, repaints: Repaints, parent: QObject) -> None:
        super().__init__(parent)
        self._model, self._repaints = model, repaints
        self._seen: dict[str, object] = {}
        self._previewing = False
        self._clock = QElapsedTimer()
        self._frames, self._turns = QTimer(self, interval=_FRAME_MS), QTimer(self)
        self._frames.timeout.connect(self._next_frame)
        self._turns.timeout.connect(self._turn)
        track(self, model, self._follow_scene, "scene")
        track(self, model, self._follow_playing, "playing")
        track(self, model, self._follow_flicker, "scene", "comparison", "options")

    def _changed(self, key: str, *things: object) -> bool:
        """Since the last call with this key. Nothing is kept alive."""
        now = [thing and weakref.ref(thing) for thing in things]
        before, self._seen[key] = self._seen.get(key, now), now
        return before != now

    def _follow_scene(self) -> None:
        """New work is shown whole, and rulers go with the scan that they measured."""
        scene, view = self._model.scene, self._model.view
        if self._changed("reference", scene.reference and scene.reference.image):
            self._model.rulers.ends = ()
        new_scans = self._changed("scans", *(layer and layer.image for layer in (scene.fixed, scene.moving)))
        new_run = self._changed("run", scene.result and scene.result.registration)
        was_previewing, self._previewing = self._previewing, scene.preview is not None
        if new_scans or new_run or (self._previewing and not was_previewing):
            view.update(before=False, played=1.0, playing=False, hidden=())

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
