"""A dozen slices in one view."""

import time

from PySide6.QtWidgets import QWidget

from engine.image import Grid
from regviewer.model.anatomy import anatomy_box
from regviewer.model.lightbox import TILES, Tile, tiles
from regviewer.model.sides import doubtful_scans
from regviewer.model.viewport import Viewport
from regviewer.render.slice_renderer import SliceRenderer
from regviewer.ui.context import Context
from regviewer.ui.slice_view import SliceView

_TURN_S = 0.04


class LightboxView(SliceView):
    """Tiles that do not fit into one turn of the event loop are drawn in the next."""

    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(context, None, parent)
        self._box: Grid | None = None
        # The view's own renderer stays empty, and clears what no tile covers.
        self._renderers = [SliceRenderer(self._window) for _ in range(TILES)]
        self._first = self._held = 0
        for renderer in self._renderers:
            renderer.blank()
        context.track(self, self._measure, "scene")

    @property
    def tiles(self) -> list[Tile]:
        grid, (width, height) = self.context.scene.grid, self._window.GetSize()
        if grid is None or self._box is None:
            return []
        return tiles(self.context.view, grid, self._box, self.orientation, (width, height))

    def _measure(self) -> None:
        scan = self.context.scene.reference
        self._box = anatomy_box(scan.anatomy) if scan else None

    def _follow_crosshair(self) -> None:
        self.request_paint()

    def prepare(self, *, final: bool = False) -> None:
        scene, view, shown, deadline = self.scene, self.context.view, self.tiles, time.perf_counter() + _TURN_S
        comparison = view.shown_comparison(scene)
        if final:
            self._settle()
        # Starting where the last turn stopped, so that constant change starves no tile.
        for index in (*range(self._first, TILES), *range(self._first)):
            renderer = self._renderers[index]
            if index >= len(shown) or comparison is None:
                renderer.blank()
                continue
            tile, viewport = shown[index], shown[index].viewport
            if not (final or self._is_drawn(renderer, viewport)) and time.perf_counter() > deadline:
                self._first = index
                self.request_paint()
                return
            renderer.place(*tile.corner, *viewport.size)
            self._draw(renderer, viewport, scene, comparison)
            here = view.show_crosshair and tile.number == view.slice_number(viewport.grid, viewport.facing)
            renderer.show_crosshair(view.crosshair if here else None, viewport)
            renderer.show_scale(viewport if index == len(shown) - 1 else None)
            renderer.show_text(self._texts(shown, index), doubtful=bool(doubtful_scans(scene, comparison)))

    def _texts(self, shown: list[Tile], index: int) -> dict[str, str]:
        """Letters stand only around the whole. Between two tiles, a letter would seem to belong to both."""
        tile, viewport = shown[index], shown[index].viewport
        (x, y), corners = tile.corner, [each.corner for each in shown]
        outer = {
            "left": x == 0,
            "right": (x + viewport.size[0], y) not in corners,
            "top": y == 0,
            "bottom": (x, y + viewport.size[1]) not in corners,
        }
        texts = {edge: letter for edge, letter in viewport.facing.edge_letters.items() if outer[edge]}
        if index == 0:
            return texts | {"top left": self._title(viewport), "bottom left": f"{tile.number} / {viewport.slice_count}"}
        return texts | {"bottom left": str(tile.number)}

    def _under(self, x: float, y: float) -> tuple[Viewport, float, float] | None:
        """A drag stays in the tile where it began."""
        shown = self.tiles
        if self._drag is None:
            self._held = next((index for index, tile in enumerate(shown) if tile.holds(x, y)), TILES)
        if self._held >= len(shown):
            return None
        tile = shown[self._held]
        return tile.viewport, x - tile.corner[0], y - tile.corner[1]
