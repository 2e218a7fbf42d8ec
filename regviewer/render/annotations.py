"""What is drawn over a view: letters, notes, polylines and the scale bar."""

from collections.abc import Mapping, Sequence

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkRenderingCore import (
    vtkActor2D,
    vtkCoordinate,
    vtkPolyDataMapper2D,
    vtkRenderer,
    vtkTextActor,
    vtkTextRenderer,
)

from regviewer.model.colours import Colour
from regviewer.model.drawing import Lines, Note
from regviewer.model.viewport import Viewport
from regviewer.render.windows import to_vtk

LETTER_COLOUR: Colour = (1.0, 0.84, 0.3)
DOUBT_COLOUR: Colour = (1.0, 0.45, 0.3)
NOTE_COLOUR: Colour = (0.72, 0.77, 0.84)
INSET = 6
_LETTER_SIZE, _NOTE_SIZE = 17, 13
# Across and up: 0 at the start, 1 in the middle and 2 at the end, which are also VTK's codes for justification.
_EDGES = {"left": (0, 1), "right": (2, 1), "top": (1, 2), "bottom": (1, 0)}
_NOTES = {"top left": (0, 2), "top right": (2, 2), "bottom left": (0, 0), "bottom right": (2, 0)}


def text_actor(renderer: vtkRenderer, across: int, up: int, *, letter: bool = False) -> vtkTextActor:
    # Otherwise VTK reads "$x$" and "a|b" as markup.
    vtkTextRenderer.GetInstance().SetDefaultBackend(vtkTextRenderer.FreeType)
    actor = vtkTextActor()
    look = actor.GetTextProperty()
    look.SetJustification(across)
    look.SetVerticalJustification(up)
    look.SetFontSize(_LETTER_SIZE if letter else _NOTE_SIZE)
    look.SetBold(letter)
    look.SetColor(*(LETTER_COLOUR if letter else NOTE_COLOUR))
    # A dark backing keeps the text readable where a zoomed scan lies under it.
    look.SetBackgroundColor(0, 0, 0)
    look.SetBackgroundOpacity(0.8)
    actor.SetLayerNumber(2)
    actor.VisibilityOff()
    renderer.AddViewProp(actor)
    return actor


def show_letter(actor: vtkTextActor, text: str, *, doubtful: bool) -> None:
    actor.SetInput(text + "?" * doubtful)
    actor.SetVisibility(bool(text))
    actor.GetTextProperty().SetColor(*(DOUBT_COLOUR if doubtful else LETTER_COLOUR))


class Annotations:
    """Orientation letters on the edges, and notes in the corners."""

    def __init__(self, renderer: vtkRenderer) -> None:
        self._renderer = renderer
        self._actors = {
            place: text_actor(renderer, *anchor, letter=place in _EDGES) for place, anchor in (_EDGES | _NOTES).items()
        }

    def show(self, texts: Mapping[str, str], scale: float, *, doubtful: bool = False) -> None:
        """`scale` is device pixels to a logical one."""
        (width, height), inset = self._renderer.GetSize(), round(INSET * scale)
        for place, actor in self._actors.items():
            if place in _EDGES:
                show_letter(actor, texts.get(place, ""), doubtful=doubtful)
            else:
                actor.SetInput(texts.get(place, ""))
                actor.SetVisibility(bool(texts.get(place)))
            across, up = (_EDGES | _NOTES)[place]
            actor.SetPosition(inset + across * (width // 2 - inset), inset + up * (height // 2 - inset))


class Notes:
    """A picture's texts, each above and to the right of its point, unless that would leave the view."""

    def __init__(self, renderer: vtkRenderer) -> None:
        self._renderer = renderer
        self._actors: list[vtkTextActor] = []

    def show(self, notes: Sequence[tuple[Note, float, float]], scale: float) -> None:
        """Each note comes with its position in pixels from the bottom left corner."""
        (width, height), gap = self._renderer.GetSize(), INSET * scale
        notes = [(note, x, y) for note, x, y in notes if note.text and 0 <= x <= width and 0 <= y <= height]
        while len(self._actors) < len(notes):
            self._actors.append(text_actor(self._renderer, 0, 0))
        for index, actor in enumerate(self._actors):
            actor.SetVisibility(index < len(notes))
        for actor, (note, x, y) in zip(self._actors, notes, strict=False):
            actor.SetInput(note.text)
            actor.GetTextProperty().SetColor(*note.colour)
            size = [0.0, 0.0]
            actor.GetSize(self._renderer, size)
            left = x + gap if x + gap + size[0] <= width else x - gap - size[0]
            bottom = y + gap if y + gap + size[1] <= height else y - gap - size[1]
            actor.SetPosition(round(left), round(bottom))


class LineActor:
    """Drawn in the overlay pass, in the order of adding, so that translucent lines need no depth sorting."""

    def __init__(self) -> None:
        self._data = vtkPolyData()
        in_world = vtkCoordinate()
        in_world.SetCoordinateSystemToWorld()
        mapper = vtkPolyDataMapper2D()
        mapper.SetInputData(self._data)
        mapper.SetTransformCoordinate(in_world)
        mapper.SetTransformCoordinateUseDouble(True)
        self.actor = vtkActor2D()
        self.actor.SetMapper(mapper)

    def show(self, lines: Lines | None, width: float = 1.0) -> None:
        self.actor.SetVisibility(lines is not None)
        if lines is None:
            return
        count, length, _ = lines.points_mm.shape
        xyz = np.zeros((count * length, 3))
        xyz[:, :2] = lines.points_mm.reshape(-1, 2)
        points, cells = vtkPoints(), vtkCellArray()
        points.SetData(to_vtk(xyz))
        cells.SetData(length, to_vtk(np.arange(len(xyz), dtype=np.int64)))
        self._data.SetPoints(points)
        self._data.SetLines(cells)
        look = self.actor.GetProperty()
        look.SetColor(*lines.colour)
        look.SetOpacity(lines.opacity)
        look.SetLineWidth(width)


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
