"""Text and pictures that flow down A4 pages. Lengths are millimetres from the top left corner inside the margins."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from engine.arrays import AnyArray
from regviewer.report.fonts import MM_A_POINT, drawable, families, width_mm
from regviewer.report.text import shortened

_PAGE_MM, _MARGIN_MM = (210, 297), 13
_LEADING, _HEADING_MM = 1.32, 7


@dataclass(frozen=True)
class Pen:
    size: float = 7.5
    bold: bool = False
    colour: str = "#1a1d23"

    @property
    def line_mm(self) -> float:
        return self.size * MM_A_POINT * _LEADING

    def width(self, text: str) -> float:
        return width_mm(text, self.size, self.bold)

    def fitted(self, text: str, width: float) -> str:
        choices = (shortened(text, most) for most in range(len(text), 0, -1))
        return next((choice for choice in choices if self.width(choice) <= width), "")

    def wrapped(self, text: str, width: float, indent: float = 0) -> list[str]:
        """Breaks at spaces, and inside a word only if it is longer than a line."""
        lines, room = [""], width - indent
        for word in text.split():
            for piece in [f" {word}"] if self.width(word) <= width else f" {word}":
                piece = piece if lines[-1] else piece.lstrip()
                if self.width(piece) > room:
                    lines.append("")
                    piece, room = piece.lstrip(), width
                lines[-1] += piece
                room -= self.width(piece)
        return lines


class Sheet:
    """Nothing is drawn until `figures`, so a layout is cheap to try. All that is on it is printed at `scale`."""

    def __init__(self, scale: float) -> None:
        self.scale, self.y = scale, 0.0
        self.width, self.height = ((side - 2 * _MARGIN_MM) / scale for side in _PAGE_MM)
        self.pages: list[list[Callable[[Figure], object]]] = [[]]
        self._heading = ""

    @property
    def room(self) -> float:
        return self.height - self.y

    def heading(self, title: str) -> None:
        """It waits for the next `need`, so that it stays on one page with what follows."""
        self._heading = title

    def need(self, height: float) -> None:
        """Start a new page unless this much is left."""
        title, self._heading = self._heading, ""
        if (_HEADING_MM + max(height, 8) if title else height) > self.room:
            self.pages.append([])
            self.y = 0
        if title:
            self.write(0, self.y + 1.5, title, Pen(9.5, bold=True))
            self.fill(0, self.y + 5.9, self.width, 0.2, "#c5cad3")
            self.y += _HEADING_MM

    def write(self, x: float, y: float, text: str, pen: Pen, align: str = "left", page: int = -1) -> None:
        """One line, whose top is at `y`."""
        text = drawable(text, pen.bold)
        place = self._place(x, y + 0.76 * pen.line_mm)
        font = {"size": pen.size * self.scale, "family": families(text, pen.bold), "weight": 700 if pen.bold else 400}
        self.pages[page].append(lambda figure: figure.text(*place, text, font, color=pen.colour, ha=align))

    def paragraph(self, text: str, pen: Pen, x: float = 0, indent: float = 0) -> None:
        for line in pen.wrapped(text, self.width - x, indent) if text else ():
            self.need(pen.line_mm)
            self.write(x + indent, self.y, line, pen)
            self.y, indent = self.y + pen.line_mm, 0

    def fill(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        left, bottom, *size = self._box(x, y, width, height)
        self.pages[-1].append(
            lambda figure: figure.add_artist(Rectangle((left, bottom), size[0], size[1], color=colour, linewidth=0))
        )

    def picture(self, x: float, y: float, width: float, height: float, pixels: Callable[[], AnyArray]) -> None:
        def paint(figure: Figure) -> None:
            axes = figure.add_axes(self._box(x, y, width, height))
            axes.imshow(pixels(), aspect="auto", interpolation="none")
            axes.set_axis_off()

        self.pages[-1].append(paint)

    def footers(self, text: str, pen: Pen) -> None:
        """Below the last line of every page, with its number."""
        for page in range(len(self.pages)):
            self.write(0, self.height + 3, text, pen, page=page)
            self.write(self.width, self.height + 3, f"Page {page + 1} of {len(self.pages)}", pen, "right", page)

    def figures(self) -> list[Figure]:
        figures = [Figure(figsize=(_PAGE_MM[0] / 25.4, _PAGE_MM[1] / 25.4)) for _ in self.pages]
        for figure, page in zip(figures, self.pages, strict=True):
            for paint in page:
                paint(figure)
        return figures

    def _place(self, x: float, y: float) -> tuple[float, float]:
        return (_MARGIN_MM + x * self.scale) / _PAGE_MM[0], 1 - (_MARGIN_MM + y * self.scale) / _PAGE_MM[1]

    def _box(self, x: float, y: float, width: float, height: float) -> tuple[float, float, float, float]:
        return *self._place(x, y + height), width * self.scale / _PAGE_MM[0], height * self.scale / _PAGE_MM[1]
