"""Text at the edges of a slice."""

from collections.abc import Mapping

from vtkmodules.vtkRenderingCore import vtkRenderer, vtkTextActor

from regviewer.model.colours import Colour

LETTER_COLOUR: Colour = (1.0, 0.84, 0.3)
_NOTE_COLOUR: Colour = (0.72, 0.77, 0.84)
_INSET = 6
# Across and up: 0 at the start, 1 in the middle and 2 at the end, which are also VTK's codes for justification.
_EDGES = {"left": (0, 1), "right": (2, 1), "top": (1, 2), "bottom": (1, 0)}
_NOTES = {"top left": (0, 2), "top right": (2, 2), "bottom left": (0, 0), "bottom right": (2, 0)}


class Annotations:
    """Orientation letters on the edges, and notes in the corners. VTK reads markup in text: give it no user's text."""

    def __init__(self, renderer: vtkRenderer) -> None:
        self._actors = {place: vtkTextActor() for place in _EDGES | _NOTES}
        for place, actor in self._actors.items():
            across, up = (_EDGES | _NOTES)[place]
            look = actor.GetTextProperty()
            look.SetJustification(across)
            look.SetVerticalJustification(up)
            look.SetFontSize(17 if place in _EDGES else 13)
            look.SetBold(place in _EDGES)
            look.SetColor(*(LETTER_COLOUR if place in _EDGES else _NOTE_COLOUR))
            # A dark backing keeps the text readable where a zoomed scan lies under it.
            look.SetBackgroundColor(0, 0, 0)
            look.SetBackgroundOpacity(0.8)
            actor.SetLayerNumber(2)
            renderer.AddViewProp(actor)

    def show(self, texts: Mapping[str, str], size: tuple[int, int]) -> None:
        for place, actor in self._actors.items():
            actor.SetInput(texts.get(place, ""))
            actor.SetVisibility(bool(texts.get(place)))
            across, up = (_EDGES | _NOTES)[place]
            actor.SetPosition(_INSET + across * (size[0] // 2 - _INSET), _INSET + up * (size[1] // 2 - _INSET))
