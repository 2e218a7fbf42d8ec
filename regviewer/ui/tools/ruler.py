"""Measuring a distance."""

import math

from regviewer.model.overlays.rulers import Rulers
from regviewer.model.planes import as_point
from regviewer.ui.context import Context
from regviewer.ui.tools.tool import Pointer, Tool

_SHORTEST_PIXELS = 3


def rulers_of(context: Context) -> Rulers:
    rulers = context.view.overlays[Rulers.name]
    assert isinstance(rulers, Rulers)
    return rulers


class Ruler(Tool):
    name, title, icon, shortcut = "ruler", "Ruler", "ruler", "U"
    tip = "Drag to measure a distance; Shift+U clears the rulers"

    def press(self, pointer: Pointer) -> None:
        self._start, self._earlier = pointer, rulers_of(self.context).ends

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        start, facing = self._start, pointer.viewport.facing
        # Both ends stay in the first slice, even if the wheel turns during the drag.
        end = facing.lift(facing.flatten(pointer.world), start.viewport.depth_mm)
        dragged = math.hypot(pointer.x - start.x, pointer.y - start.y) >= _SHORTEST_PIXELS
        added = ((as_point(start.world), as_point(end)),) if dragged else ()
        rulers_of(self.context).update(ends=self._earlier + added, visible=True)
