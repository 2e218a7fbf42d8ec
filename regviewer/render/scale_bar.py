"""A bar of a round length, in the bottom right corner of a slice."""

import numpy as np
from vtkmodules.vtkRenderingCore import vtkRenderer

from regviewer.model.picture import Lines
from regviewer.model.viewport import Viewport
from regviewer.render.annotations import INSET, NOTE_COLOUR, text_actor
from regviewer.render.lines import LineActor

_TICK_PIXELS = 5


class ScaleBar:
    def __init__(self, renderer: vtkRenderer) -> None:
        self._backing, self._bar = LineActor(), LineActor()
        for line in (self._backing, self._bar):
            line.show(None)
            line.actor.SetLayerNumber(2)
            renderer.AddViewProp(line.actor)
        self._label = text_actor(renderer, 2, 0)

    def show(self, viewport: Viewport | None, scale: float, *, warm: bool = False) -> None:
        """`scale` is device pixels to a logical one."""
        self._label.SetVisibility(viewport is not None)
        if viewport is None:
            # Black on black, to compile the shader for wide lines ahead of need.
            self._backing.show(Lines(np.eye(2)[np.newaxis], (0, 0, 0), 0.8) if warm else None, 3 * scale)
            self._bar.show(None)
            return
        length_mm, pixel_mm, inset = viewport.scale_bar_mm, viewport.pixel_mm, round(INSET * scale)
        (_, bottom), (right, _) = viewport.bounds_mm
        corner = np.array([right, bottom]) + np.array([-1, 1]) * (inset + 0.5) * pixel_mm
        tick = _TICK_PIXELS * scale * pixel_mm
        self._backing.show(Lines(corner + np.array([[(-length_mm, 0), (0, 0)]]), (0, 0, 0), 0.8), 3 * scale)
        outline = np.array([[(-length_mm, tick), (-length_mm, 0), (0, 0), (0, tick)]])
        self._bar.show(Lines(corner + outline, NOTE_COLOUR), scale)
        self._label.SetInput(f"{length_mm:g} mm")
        self._label.SetPosition(viewport.size[0] - inset, inset + round((_TICK_PIXELS + 3) * scale))
