"""Looks at each new pair of scans, to suggest a preset."""

from PySide6.QtCore import QObject, Signal

from engine.errors import InputError
from engine.image import Volume
from regviewer.model.suggestion import Suggestion, suggest_preset
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job


class Suggester(QObject):
    """`suggestion` is None until there is one for the scans now open. It never touches the settings."""

    changed = Signal()

    def __init__(self, context: Context, parent: QObject) -> None:
        super().__init__(parent)
        self._context = context
        self._pair: tuple[Volume, Volume] | None = None
        self.suggestion: Suggestion | None = None
        context.track(self, self._follow, "scene")

    def _follow(self) -> None:
        scene = self._context.scene
        pair = (scene.fixed.image, scene.moving.image) if scene.fixed and scene.moving else None
        if pair == self._pair:
            return
        self._pair = pair
        self._take(None)
        self._context.jobs.cancel("suggest")
        if pair is not None:
            self._context.jobs.start("suggest", Job("suggest a preset", "", lambda _: _suggest(*pair), self._take))

    def _take(self, suggestion: Suggestion | None) -> None:
        self.suggestion = suggestion
        self.changed.emit()


def _suggest(fixed: Volume, moving: Volume) -> Suggestion | None:
    try:
        return suggest_preset(fixed, moving)
    except InputError:  # Register says what is wrong with such scans.
        return None
